"""What ``method=`` may be. A name stands for a generator, its defaults, and when to check it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import function_name
from quasieq_numerics.stages.candidate import Iterate
from quasieq_numerics.stages.cutting_planes import cutting_planes
from quasieq_numerics.stages.extragradient import extragradient

from .. import algorithm, default_solver
from ..better_step import conditional_subgradient
from ..steps import Step, checked_rule
from .run import Method, Run

SPACING = 1.1  # the steps grow by this factor between two checks, each of which may cost a search


def _now_and_then(run: Run) -> bool:
    return run.nit > SPACING * run.checked_at or (run.gap_is_free and run.tol is not None)


def _when_it_is_free(run: Run) -> bool:
    """The default solver polishes first, and says itself when it is at rest."""
    if run.gap_is_free:
        return run.oracle.best_response(run.x).gain <= (run.tol or 0.0)
    return run.nit == 0 and run.tol is not None


def _at_every_step(run: Run) -> bool:
    """NG2 stops at a gap below the tolerance, and none is below 0."""
    return bool(run.tol)


def _papers(run: Run, step: Step | None, conditional: bool = False) -> Iterator[Array]:
    """The paper's method, which tells the history each subgradient and step."""
    rule, blocked = checked_rule(step), partial(conditional_subgradient, run.problem)

    def subgradient(x: Array) -> Array:
        run.direction = blocked(x) if conditional else run.oracle.raw_subgradient(x)
        return run.direction

    def length(k: int, x: Array) -> float:
        run.length = rule(k, x)
        return run.length

    return algorithm.normal_subgradient(run.problem, run.x, length, subgradient)


def _first(run: Run, step: Step | None) -> float | None:
    return None if step is None else checked_rule(step)(0, run.x)


def _auto(run: Run, step: Step | None) -> Iterator[Iterate]:
    return default_solver.default(run.problem, run.oracle, run.x, _first(run, step))


def _extragradient(run: Run, step: Step | None) -> Iterator[Array]:
    return extragradient(run.oracle, run.x, _first(run, step))


def _cutting_planes(run: Run, step: Step | None) -> Iterator[Iterate]:
    return cutting_planes(run.oracle, run.x)


_PAPER = algorithm.MAX_ITER, algorithm.SMALL_GAP
AUTO = Method("auto", _auto, _when_it_is_free)
METHODS = {
    method.name: method
    for method in (
        AUTO,
        Method("ng1", _papers, lambda run: False, *_PAPER, algorithm.SHORT_STEP, reports_last=True),
        Method("ng2", _papers, _at_every_step, *_PAPER, reports_last=True),
        Method("conditional", partial(_papers, conditional=True), _at_every_step, *_PAPER),
        Method("extragradient", _extragradient, _now_and_then),
        Method("cutting_planes", _cutting_planes, _when_it_is_free),
    )
}


def as_method(method: Any, step: Step | None, tol: float | None) -> Method:
    """The method of this name or generator function, with the user's tolerance if there is one."""
    if isinstance(method, str) and method in METHODS:
        named = METHODS[method]
        return named if tol is None else named._replace(tol=tol, short=named.short and tol)
    if not callable(method):
        raise ValueError(
            f"method must be one of {', '.join(METHODS)}, or a generator function; got {method!r}"
        )
    if step is not None:
        raise ValueError("step= is for the named methods; bind yours with functools.partial")
    name = function_name(method)

    def iterates(run: Run, step: Step | None) -> Iterator[Array]:
        if not isinstance(found := method(run.problem, run.x.copy()), Iterator):
            raise TypeError(f"the method {name} must yield its iterates, not return {found!r:.40}")
        return found

    return Method(name, iterates, _now_and_then, tol=tol, ours=False)
