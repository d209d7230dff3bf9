"""Runs of those solvers, one at a time, before the judge of comparisons."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from quasieq_numerics.arrays import Array

from ...compare import comparison, judge
from ...compare.problems.cases import Case
from .rivals import STEPS, TARGET, Solver

TRIALS = 6  # cases to tune on
TICK = 1e-6  # a coarse clock may not have moved


class Outcome(NamedTuple):
    gap: float
    seconds: float

    @property
    def solved(self) -> bool:
        return self.gap <= TARGET


def timed(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    watch = judge.Stopwatch(None)
    return watch(function, *args), max(watch.seconds, TICK)


def attempt(solver: Solver, setting: Any, case: Case) -> Outcome:
    def method(*_: Any) -> Iterator[Array]:
        found = solver.run(case, setting)
        yield from found if isinstance(found, Iterator) else [found]

    with warnings.catch_warnings(action="ignore"):
        end = judge.run(method, case.instance(), judge.Rules(TARGET, STEPS)).marks[-1]
    return Outcome(end.error, max(end.seconds, TICK))


def tuned(solver: Solver, cases: Sequence[Case]) -> list[Outcome]:
    """The outcomes under the setting that does best on the first few cases."""
    tried = {s: [attempt(solver, s, case) for case in cases[:TRIALS]] for s in solver.settings}
    best = min(tried, key=lambda s: comparison.rank(*np.transpose(tried[s]), tol=TARGET))
    return tried[best] + [attempt(solver, best, case) for case in cases[TRIALS:]]


def ratios(outcomes: Sequence[Sequence[Outcome]]) -> Array:
    times = [[o.seconds if o.solved else np.inf for o in row] for row in outcomes]
    return comparison.ratios(np.array(times))
