"""The one loop that takes points from a method, and its books: budget, history and best point."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from quasieq_numerics.arguments import as_floats
from quasieq_numerics.arrays import ROUNDING, Array, norm
from quasieq_numerics.calls import Meter, OutOfTime
from quasieq_numerics.gap.escape import runs_away
from quasieq_numerics.gap.verdict import Verdict
from quasieq_numerics.oracle.oracle import Oracle
from quasieq_numerics.sets.divergence import FAR, REMOTE, remoteness
from quasieq_numerics.stages.candidate import Candidate
from quasieq_numerics.stages.schedule import MAX_ITER

from ..problems.equilibria import Problem
from ..status import Status
from ..steps import Step

Watcher = Callable[["Run"], object]  # sees the run after each step; a true value stops it


class Method(NamedTuple):
    """A generator, and how the driver is to treat it."""

    name: str
    iterates: Callable[["Run", Step | None], Iterator[Any]]
    due: Callable[["Run"], bool]
    """Whether the latest point is to be checked. One that comes twice in a row always is."""
    max_iter: int = MAX_ITER
    tol: float | None = None
    """With None, each check finds its own tolerance."""
    short: float = 0.0
    """A move that is shorter ends the run."""
    reports_last: bool = False
    """Whether the result is the last iterate, as in the paper, and not the best."""
    ours: bool = True
    """Another's points are screened, and count as steps even where they stay."""


class Run:
    """The state of one run."""

    def __init__(
        self, problem: Problem, x: Array, method: Method, meter: Meter, history: bool
    ) -> None:
        self.problem, self.method, self.meter, self.tol = problem, method, meter, method.tol
        self.start, self.x, self.best, self.least, self.nit = x, x, x, math.inf, 0
        self.path: list[tuple[Array, Array, float]] | None = [] if history else None
        self.direction, self.length = x, 0.0
        """The subgradient and the length of the step under way, if the method tells them."""
        self.answer: tuple[Array, Verdict] | None = None
        self.strayed, self.fault = False, ""
        self.checked_at = -1
        """The number of steps at the latest check."""
        self._checked: Array | None = None

    @cached_property
    def oracle(self) -> Oracle:
        return self.problem.oracle(self.start)

    def drive(self, step: Step | None, watchers: Sequence[Watcher]) -> Status:
        """Take points until one is a solution, or something else ends the run."""
        method = self.method
        try:
            self.problem.validate(self.oracle, self.x)
            self._rank(self.x)
            iterates, at_rest = method.iterates(self, step), False
            while not ((at_rest or method.due(self)) and self.check()):
                if self.nit >= method.max_iter:
                    return Status.MAX_ITER
                self.meter.check()
                before, x = self.x, next(iterates)
                if isinstance(x, Candidate):
                    at_rest = True
                    continue
                if not method.ours and (x := self._screened(x)) is None:
                    return Status.INVALID_POINT
                if (at_rest := x is before or (x == before).all()) and method.ours:
                    continue
                if (distance := remoteness(self.problem.C, x, self.start)) > FAR:
                    return Status.DIVERGED
                self.strayed |= distance > REMOTE
                self._advance(before if at_rest else x)
                if any(watcher(self) for watcher in watchers):
                    return Status.CALLBACK
                if method.short and norm(x - before) < method.short:
                    return Status.SHORT_STEP
            return Status.CONVERGED
        except StopIteration as end:
            if getattr(end, "__notes__", None):  # the user's function raised it
                raise
            told = isinstance(end.value, Status) and end.value is not Status.CONVERGED
            return end.value if told else Status.STALLED
        except OutOfTime:
            return Status.TIME_LIMIT

    def _advance(self, x: Array) -> None:
        if self.path is not None:
            g = self.direction if self.length else self.x - x
            self.path.append((x, g / (norm(g) or 1.0), self.length or norm(g)))
        self.x, self.nit = x, self.nit + 1
        if not self.method.reports_last:
            self._rank(x)

    def _screened(self, given: Any) -> Array | None:
        """A copy of another's point, or None if it misses the set by more than a sum's rounding."""
        C = self.problem.C
        x, fault = _as_point(given, C.dim)
        if not fault and not C.contains(x):
            x, outside, terms = C.retract(x), x, abs(x) + abs(self.x)
            if (abs(x - outside) > ROUNDING * terms + self.oracle.scale.resolution(terms)).any():
                fault = f"a point outside the set, at the distance {norm(x - outside):.3g}"
        self.fault = fault and f"At step {self.nit + 1} it yielded {fault}."
        return None if fault else x

    @property
    def gap_is_free(self) -> bool:
        """Whether the gap costs no more than a step."""
        return self.problem.exact and self.problem.C.cheap_projection

    def fun(self, x: Array) -> float | None:
        return self.oracle.value(x) if self.oracle.objective else None

    def _rank(self, x: Array, gap: float = math.inf) -> None:
        """The best point has the least objective, or else the least gap that has been seen."""
        if (value := self.fun(x)) is None:
            value = self.oracle.best_response(x).gain if self.gap_is_free else gap
        if value <= self.least and value < math.inf:
            self.best, self.least = x, value

    def check(self, x: Array | None = None, whole: bool = False) -> bool:
        """Whether ``x`` is an answer. By default it is the latest point, unless that is higher."""
        if x is None:
            value = self.fun(x := self.x)
            rounding = 8 * self.oracle.scale.eps * abs(self.least)
            x = x if value is None or value <= self.least + rounding else self.best
        self.checked_at = self.nit
        if x is not self._checked or whole:
            self._checked, self.verdict = x, self.problem.check(self.oracle, x, self.tol, whole)
            self._rank(x, self.verdict.gap)
            if self.verdict.solved and self.problem.C.contains(x) and not self._runs_away(x):
                self.answer = x, self.verdict
        return self.answer is not None

    def _runs_away(self, x: Array) -> bool:
        return self.tol is None and runs_away(self.oracle, x, self.verdict.gap, self.start)


def _as_point(given: Any, dim: int) -> tuple[Array, str]:
    """A copy as a vector, and what is wrong with it."""
    try:
        x = np.atleast_1d(as_floats("x", given))
    except (TypeError, ValueError):
        return np.empty(0), f"{given!r:.40}, which is no vector of numbers"
    if x.shape != (dim,):
        return x, f"an array of shape {x.shape}, and not ({dim},)"
    return x, "" if np.isfinite(x).all() else "a point that is not finite: it holds NaN or infinity"
