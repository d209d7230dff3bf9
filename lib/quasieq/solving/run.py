"""The loop that takes points from a method, until one is a solution or a limit is reached."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from quasieq_numerics.arrays import Array, norm
from quasieq_numerics.calls import Meter, OutOfTime
from quasieq_numerics.gap.escape import runs_away
from quasieq_numerics.gap.verdict import Verdict
from quasieq_numerics.oracle.oracle import Oracle
from quasieq_numerics.oracle.screening import InvalidPoint, screened
from quasieq_numerics.sets.divergence import FAR_OUT, RUNAWAY, remoteness
from quasieq_numerics.stages.candidate import Candidate

from ..problems.equilibria import Problem
from ..status import Status
from ..steps import Step

DEFAULT_MAX_ITER = 20_000  # for a method that sets no limit of its own
TIE = 8  # objective values are equal if they differ by no more than this many rounding errors

Watcher = Callable[["Run"], object]  # sees the run after each step; a true value stops it


class Method(NamedTuple):
    """A generator of iterates, and the rules that stop it."""

    name: str
    iterates: Callable[[Problem, Oracle, Array, Step | None], Iterator[Any]]
    """From a problem, its oracle, the start and a step rule to the iterates."""
    check_is_due: Callable[["Run"], bool]
    """Whether to check the latest point, even if the method does not ask for that."""
    max_iter: int = DEFAULT_MAX_ITER
    tol: float | None = None
    """The largest gap of a solution. With None, each check takes it from the size of ``f``."""
    short_step: float = 0.0
    """A move that is shorter ends the run."""
    reports_last: bool = False
    """Whether the result is the last iterate, as in the paper, and not the best."""
    built_in: bool = True
    """False for a user's method. Its points are validated, and a repeated one counts as a step."""


class Move(NamedTuple):
    """A step to ``x``. The paper's method also tells its subgradient and its step length."""

    x: Array
    g: Array | None = None
    alpha: float | None = None


class CheckedPoint(NamedTuple):
    """The problem's verdict on the point ``x``, and whether the run accepts ``x`` as its answer."""

    x: Array
    verdict: Verdict
    accepted: bool


class Ending(NamedTuple):
    """Why the loop ended: with an accepted ``answer``, a method's ``fault``, or neither."""

    status: Status
    answer: CheckedPoint | None = None
    fault: str = ""


class Run:
    """One run of a method: its latest point ``x``, its best point, and its ``nit`` steps."""

    def __init__(
        self, problem: Problem, x: Array, method: Method, meter: Meter, history: bool
    ) -> None:
        self.problem = problem
        self.method = method
        self.meter = meter  # counts the calls of the user's functions, and has the deadline
        self.start = x
        self.x = x
        self.nit = 0
        self.moves: list[Move] | None = [] if history else None
        self.best = x
        self.least = math.inf  # the objective at the best point, or else the gap there
        self.went_far = False  # whether an iterate has been far out on an unbounded set
        self.checked_at = -1  # the number of steps at the latest check
        self._latest_check: CheckedPoint | None = None

    @cached_property
    def oracle(self) -> Oracle:
        return self.problem.oracle(self.start)

    def drive(self, step: Step | None, watchers: Sequence[Watcher]) -> Ending:
        """Run the method to its end."""
        try:
            self.problem.validate(self.oracle, self.x)
            self._keep_if_best(self.x)
            iterates = self.method.iterates(self.problem, self.oracle, self.x, step)
            return self._loop(iterates, watchers)
        except StopIteration as end:
            if getattr(end, "__notes__", None):  # we add a note to what a user's function raises
                raise
            return Ending(_status_of_stop(end.value))
        except InvalidPoint as what:
            return Ending(Status.INVALID_POINT, fault=f"At step {self.nit + 1} it yielded {what}.")
        except OutOfTime:
            return Ending(Status.TIME_LIMIT)

    def _loop(self, iterates: Iterator[Any], watchers: Sequence[Watcher]) -> Ending:
        """A method asks for a check by yielding a ``Candidate``, or by staying where it is."""
        method = self.method
        asks_for_check = False
        while True:
            if asks_for_check or method.check_is_due(self):
                check = self.check(self.point_to_check())
                if check.accepted:
                    return Ending(Status.CONVERGED, answer=check)
            if self.nit >= method.max_iter:
                return Ending(Status.MAX_ITER)
            self.meter.check()

            iterate = next(iterates)  # raises StopIteration if the method stops by itself
            if isinstance(iterate, Candidate):
                asks_for_check = True
                continue
            move = self._as_move(iterate)
            stays = move.x is self.x or (move.x == self.x).all()
            asks_for_check = stays
            if stays and method.built_in:
                continue
            if stays:
                move = Move(self.x)  # the same array, at which the oracle remembers its values
            if status := self._take(move, watchers):
                return Ending(status)

    def _as_move(self, iterate: Any) -> Move:
        if not self.method.built_in:
            return Move(screened(iterate, self.x, self.oracle))
        return iterate if isinstance(iterate, Move) else Move(iterate)

    def _take(self, move: Move, watchers: Sequence[Watcher]) -> Status | None:
        """Make the move, and return the status if it ends the run."""
        times_farther = remoteness(self.problem.C, move.x, self.start)
        if times_farther > RUNAWAY:
            return Status.DIVERGED
        if times_farther > FAR_OUT:
            self.went_far = True

        previous = self.x
        self.x = move.x
        self.nit += 1
        if self.moves is not None:
            self.moves.append(move)
        if not self.method.reports_last:
            self._keep_if_best(self.x)

        for watcher in watchers:
            if watcher(self):
                return Status.CALLBACK
        if self.method.short_step and norm(self.x - previous) < self.method.short_step:
            return Status.SHORT_STEP
        return None

    @property
    def gap_is_cheap(self) -> bool:
        """Whether the gap costs no more than a step."""
        return self.problem.exact and self.problem.C.cheap_projection

    def objective(self, x: Array) -> float | None:
        """The objective's value in a minimisation, and otherwise None."""
        return self.oracle.value(x) if self.oracle.objective else None

    def _keep_if_best(self, x: Array, gap: float = math.inf) -> None:
        """The best point has the least objective, or else the least gap that has been seen."""
        value = self.objective(x)
        if value is None:
            value = self.oracle.best_response(x).gain if self.gap_is_cheap else gap
        if value <= self.least and value < math.inf:
            self.best = x
            self.least = value

    def point_to_check(self) -> Array:
        """The latest point, unless an earlier one has a lower objective."""
        value = self.objective(self.x)
        rounding = TIE * self.oracle.scale.eps * abs(self.least)
        if value is None or value <= self.least + rounding:
            return self.x
        return self.best

    def check(self, x: Array, whole: bool = False) -> CheckedPoint:
        """Whether ``x`` is an answer. ``whole`` asks for the whole gap, even if it is too large."""
        self.checked_at = self.nit
        latest = self._latest_check
        just_checked = latest is not None and latest.x is x
        if latest and just_checked and not whole:
            return latest
        verdict = self.problem.check(self.oracle, x, self.method.tol, whole)
        self._keep_if_best(x, verdict.gap)
        self._latest_check = CheckedPoint(x, verdict, self._accepts(x, verdict))
        return self._latest_check

    def _accepts(self, x: Array, verdict: Verdict) -> bool:
        if not (verdict.solved and self.problem.C.contains(x)):
            return False
        if self.method.tol is not None:
            return True
        # The default tolerance grows with x, so far enough out any gap would pass.
        return not runs_away(self.oracle, x, verdict.gap, self.start)


def _status_of_stop(returned: object) -> Status:
    """A method may return why it has stopped. But only a check can say that it has converged."""
    if isinstance(returned, Status) and returned is not Status.CONVERGED:
        return returned
    return Status.STALLED
