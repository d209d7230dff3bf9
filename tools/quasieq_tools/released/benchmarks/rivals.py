"""Solvers as functions from a case and a setting to an answer, or to a method's iterates."""

import contextlib
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from quasieq import Minimization, methods, solve
from quasieq_numerics.arrays import Array

from ...compare import rivals
from ...compare.problems.cases import Case

TARGET, STEPS = 1e-6, 2000
SCALES = (10_000, 1000, 100, 10, 1, 0.1)
REACHES = (0.1, 1, 10, 100, 1000)


class Solver(NamedTuple):
    run: Callable[[Case, Any], Array | Iterator[Array]]
    settings: tuple[Any, ...] = (None,)


def _run(steps: Callable[..., Iterator[Array]], case: Case, **settings: Any) -> Iterator[Array]:
    return steps(case.problem(), case.C.project(case.start), **settings)


def default(case: Case, _: None) -> Array:
    return solve(case.problem(), case.start, max_iter=STEPS).x


def ng2(case: Case, scale: float) -> Iterator[Array]:
    return _run(methods.normal_subgradient, case, step=methods.harmonic(scale))


def natural_residual(case: Case, setting: tuple[str, float]) -> Array:
    with contextlib.suppress(ValueError), np.errstate(all="ignore"):  # it has run away
        return next(_run(rivals.root_finder, case, method=setting[0], reach=setting[1]))
    return case.start


def slsqp(case: Case, reach: float | None) -> Array:
    return next(_run(rivals.slsqp, case, reach=reach))


def solvers(case: Case) -> dict[str, Solver]:
    minimum = isinstance(case.problem(), Minimization)
    return {
        "default": Solver(default),
        "tuned NG2": Solver(ng2, SCALES),
        "extragradient": Solver(lambda case, _: _run(methods.extragradient, case)),
        "root finder": Solver(natural_residual, tuple(product(("hybr", "lm"), REACHES))),
        "SLSQP": Solver(slsqp) if minimum else Solver(slsqp, REACHES),
    }
