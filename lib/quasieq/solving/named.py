"""What ``solve`` takes as ``method``. A name stands for a generator and the rules that stop it.

``"ng1"`` and ``"ng2"`` are the two versions in the paper's experiments. Both are the generator of
``algorithm.py``, and visit the same points. NG1 stops after a short move, and NG2 at a small gap.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import function_name
from quasieq_numerics.oracle.oracle import Oracle
from quasieq_numerics.stages.cutting_planes import cutting_planes
from quasieq_numerics.stages.extragradient import extragradient

from ..algorithm import MAX_ITER, SHORT_STEP, SMALL_GAP, normal_subgradient
from ..better_step import conditional_subgradient
from ..default_solver import default
from ..problems.equilibria import Problem
from ..steps import Step, checked_rule
from .run import Method, Move, Run

CHECK_SPACING = 1.1  # the number of steps grows by this factor from one costly check to the next


# The iterates of each method.


class _PapersMoves(Iterator[Move]):
    """The iterates of the paper's method, each with the subgradient and the step that led to it."""

    def __init__(
        self, problem: Problem, x: Array, step: Step | None, subgradient: Callable[[Array], Array]
    ) -> None:
        self._rule = checked_rule(step)
        self._subgradient = subgradient
        self._iterates = normal_subgradient(problem, x, self._noted_step, self._noted_subgradient)

    def _noted_step(self, k: int, x: Array) -> float:
        self._alpha = self._rule(k, x)
        return self._alpha

    def _noted_subgradient(self, x: Array) -> Array:
        self._g = self._subgradient(x)
        return self._g

    def __next__(self) -> Move:
        x = next(self._iterates)
        return Move(x, self._g, self._alpha)


def _paper(problem: Problem, oracle: Oracle, x: Array, step: Step | None) -> Iterator[Move]:
    return _PapersMoves(problem, x, step, oracle.raw_subgradient)


def _conditional(problem: Problem, oracle: Oracle, x: Array, step: Step | None) -> Iterator[Move]:
    return _PapersMoves(problem, x, step, partial(conditional_subgradient, problem))


def _auto(problem: Problem, oracle: Oracle, x: Array, step: Step | None) -> Iterator[Any]:
    return default(problem, oracle, x, _first_step(step, x))


def _extragradient(problem: Problem, oracle: Oracle, x: Array, step: Step | None) -> Iterator[Any]:
    return extragradient(oracle, x, _first_step(step, x))


def _cutting_planes(problem: Problem, oracle: Oracle, x: Array, step: Step | None) -> Iterator[Any]:
    return cutting_planes(oracle, x)


def _first_step(step: Step | None, x: Array) -> float | None:
    return None if step is None else checked_rule(step)(0, x)


# When a check is due. Whatever the rule, the point on which a run ends is checked.


def _never(run: Run) -> bool:
    return False


def _at_every_step(run: Run) -> bool:
    """This is NG2's stop. A tolerance of 0 turns it off."""
    return bool(run.method.tol)


def _now_and_then(run: Run) -> bool:
    """Whenever the steps have grown by a tenth; or always, if there is a tol and a cheap gap."""
    if run.nit > CHECK_SPACING * run.checked_at:
        return True
    return run.gap_is_cheap and run.method.tol is not None


def _once_the_gap_is_small(run: Run) -> bool:
    """For a method that asks for its own checks, and so needs few others.

    If the gap is cheap, a check is due once it is at most ``tol``, or 0 if there is none.
    Otherwise only the start is checked, and only if there is a ``tol``.
    """
    tol = run.method.tol
    if run.gap_is_cheap:
        return run.oracle.best_response(run.x).gain <= (tol or 0.0)
    return run.nit == 0 and tol is not None


AUTO = Method("auto", _auto, _once_the_gap_is_small)
NG1 = Method(
    "ng1",
    _paper,
    check_is_due=_never,
    max_iter=MAX_ITER,
    tol=SMALL_GAP,
    short_step=SHORT_STEP,
    reports_last=True,
)
NG2 = Method(
    "ng2",
    _paper,
    check_is_due=_at_every_step,
    max_iter=MAX_ITER,
    tol=SMALL_GAP,
    reports_last=True,
)
CONDITIONAL = Method("conditional", _conditional, _at_every_step, max_iter=MAX_ITER, tol=SMALL_GAP)
EXTRAGRADIENT = Method("extragradient", _extragradient, _now_and_then)
CUTTING_PLANES = Method("cutting_planes", _cutting_planes, _once_the_gap_is_small)
METHODS = {m.name: m for m in (AUTO, NG1, NG2, CONDITIONAL, EXTRAGRADIENT, CUTTING_PLANES)}


def as_method(method: Any, step: Step | None, tol: float | None) -> Method:
    """The method of this name or generator function, with the user's tolerance if there is one."""
    if isinstance(method, str) and method in METHODS:
        return _with_tolerance(METHODS[method], tol)
    if not callable(method):
        raise ValueError(
            f"method must be one of {', '.join(METHODS)}, or a generator function; got {method!r}"
        )
    if step is not None:
        raise ValueError("step= is for the named methods; bind yours with functools.partial")
    name = function_name(method)

    def iterates(problem: Problem, oracle: Oracle, x: Array, step: Step | None) -> Iterator[Any]:
        returned = method(problem, x.copy())
        if not isinstance(returned, Iterator):
            raise TypeError(
                f"the method {name} must yield its iterates, not return {returned!r:.40}"
            )
        return returned

    return Method(name, iterates, _now_and_then, tol=tol, built_in=False)


def _with_tolerance(method: Method, tol: float | None) -> Method:
    if tol is None:
        return method
    if method.short_step:  # NG1 stops by the length of a move, so the tolerance is that too
        return method._replace(tol=tol, short_step=tol)
    return method._replace(tol=tol)
