"""One run of one method on one instance. The judge keeps the clock, the count and the score."""

import contextlib
import copy
import math
import random
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from quasieq import Minimization, Problem
from quasieq.instances import Instance
from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import METER, Meter, OutOfTime, count_call

Method = Callable[[Problem, Array], Iterator[Array]]
_Step = tuple[Any, int, float]  # an iterate or a `_Foul`, then the calls and the seconds so far

# A point may lie this far outside the set, relative to its size. Its projection is what is scored.
FEASIBILITY_TOL = 1e-8
# The iterations grow by this factor from mark to mark, so marks are even on a logarithmic axis.
MARK_GROWTH = 1.1

# Scoring pushes a method out of the processor's cache, which slows a cheap step by half. So a long
# run takes some steps ahead of their scoring. No row depends on this, but for its seconds.
STEPS_PER_STEP_AHEAD = 10  # so the steps wasted beyond a solution are at most a tenth of the run
MAX_STEPS_AHEAD = 63
NEARLY_SOLVED = 10  # within this many times the tolerance, a run takes no step ahead

ALARM_SECONDS = 0.05  # between two looks at a method that may have run out of time
NOTE_LENGTH = 200  # characters
# The functions of a problem, where it has them, whose calls are a method's cost.
COUNTED_FUNCTIONS = "f", "subgradient", "gap", "objective", "jacobian", "pieces", "slopes"

_ONE_AT_A_TIME = threading.RLock()  # a Dask worker's threads would run on each other's clocks


class Rules(NamedTuple):
    """What is the same for every method."""

    tol: float
    max_iter: int
    time_limit: float | None = None


class Mark(NamedTuple):
    """The least error so far, and what it has cost."""

    error: float
    iterations: int
    calls: int
    seconds: float


class JudgedRun(NamedTuple):
    """The ``marks`` along a run, from its start to its end, and a ``note`` if it is unsolved."""

    marks: list[Mark]
    note: str


class _Alarm(BaseException):
    """The time is up. A method's ``except Exception`` does not catch this."""


class Stopwatch:
    """Calls a method's code, and adds up its seconds and its calls of the problem's functions."""

    def __init__(self, time_limit: float | None) -> None:
        self.meter = Meter()
        self.seconds = 0.0
        self._running = False  # whether the method's own code runs, which alone may be interrupted
        self._limit = math.inf if time_limit is None else time_limit

    def __call__(self, function: Callable[..., Any], *args: Any) -> Any:
        """Call the function on the clock, and raise ``OutOfTime`` if that passes the limit."""
        self.meter.deadline = time.monotonic() + self._limit - self.seconds
        token = METER.set(self.meter)
        began = time.perf_counter()
        try:
            self._running = True
            value = function(*args)
        except _Alarm:
            raise OutOfTime from None
        finally:
            self._running = False
            self.seconds += time.perf_counter() - began
            METER.reset(token)
        if self.seconds > self._limit:
            raise OutOfTime
        return value

    def counted(self, problem: Problem) -> Problem:
        """A copy of the problem on which every call counts, if it is made on this clock.

        A call that evaluates the user's functions has been counted by them, once for each
        evaluation. Any other call, such as one of a built-in formula, counts once.
        """
        meter = self.meter
        twin = copy.copy(problem)

        def counting(function: Callable[..., Any]) -> Callable[..., Any]:
            def call(*args: Any, **named: Any) -> Any:
                before = meter.calls
                value = function(*args, **named)
                if meter.calls == before and METER.get() is meter:
                    count_call()
                return value

            return call

        for name in COUNTED_FUNCTIONS:
            function = getattr(problem, name, None)
            if callable(function):
                setattr(twin, name, counting(function))
        return twin

    @contextlib.contextmanager
    def alarm(self) -> Iterator[None]:
        """Where signals can, interrupt even a method that neither yields nor calls the problem."""

        def ring(*_: object) -> None:
            if self._running and time.monotonic() > self.meter.deadline:
                self._running = False
                raise _Alarm

        usable = self._limit < math.inf and _alarm_is_free()
        with contextlib.ExitStack() as stack:
            if sys.platform != "win32" and usable:  # the platform is named again for mypy's sake
                previous_handler = signal.signal(signal.SIGALRM, ring)
                stack.callback(signal.signal, signal.SIGALRM, previous_handler)
                stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                signal.setitimer(signal.ITIMER_REAL, self._limit + ALARM_SECONDS, ALARM_SECONDS)
            yield


def _alarm_is_free() -> bool:
    """Whether the system has an alarm that nobody else uses. Only the main thread may handle it."""
    if sys.platform == "win32" or sys.platform == "emscripten":
        return False
    unset = not any(signal.getitimer(signal.ITIMER_REAL))
    return unset and threading.current_thread() is threading.main_thread()


def run(method: Method, instance: Instance, rules: Rules, seed: int = 0) -> JudgedRun:
    """Take iterates until one is solved, or the budget ends, or the method breaks a rule.

    Every iterate must be feasible. If the error is cheap, every iterate is scored too. Otherwise
    only the latest is, whenever a mark is due and at the end.
    """
    problem = instance.problem
    watch = Stopwatch(rules.time_limit)
    error, error_is_cheap = _error_function(instance)
    with _ONE_AT_A_TIME, _seeded(seed), np.errstate(all="ignore"), watch.alarm():
        start = problem.C.project(instance.x0)
        least = min(math.inf, error(start))  # `min` passes over a NaN that comes second
        marks = [Mark(least, iterations=0, calls=0, seconds=0.0)]
        points = _iterates(method, watch.counted(problem), start.copy())

        k = 0
        waiting = deque[_Step]()  # the steps that have been taken, and not yet looked at
        unscored = None  # the latest feasible point, until its error is measured
        note = ""  # why the run must end, once there is a reason
        while least > rules.tol and not note:
            if not waiting:
                waiting += _take(watch, points, _steps_at_once(k, least, rules))
            point, calls, seconds = waiting.popleft()
            try:
                if isinstance(point, _Foul):
                    raise point
                k += 1
                unscored = _feasible(problem, point)
            except _Foul as foul:
                note = str(foul)
                if not foul.last_point_counts:
                    unscored = None
            if k == rules.max_iter and not note:
                note = f"used all {k} iterations"

            mark_is_due = note != "" or k >= MARK_GROWTH * marks[-1].iterations
            score_is_due = error_is_cheap or mark_is_due
            if score_is_due and unscored is not None:
                least = min(least, error(unscored))
                unscored = None
            if mark_is_due or least <= rules.tol:
                marks.append(Mark(max(0.0, least), k, calls, seconds))
    solved = least <= rules.tol
    return JudgedRun(marks, note="" if solved else note)


def _error_function(instance: Instance) -> tuple[Callable[[Array], float], bool]:
    """The error, and whether it is cheap enough for every step. A search for the gap is not."""
    problem, _, solution = instance
    if instance.error:
        return instance.error, True
    if isinstance(problem, Minimization) and solution is not None:
        return partial(problem.f, solution), True  # the objective, less its least value
    return problem.gap, problem.exact


def _steps_at_once(k: int, least: float, rules: Rules) -> int:
    """How many steps to take in a row, after ``k`` of them have brought the error to ``least``."""
    far_from_solved = least > NEARLY_SOLVED * rules.tol
    ahead = min(k // STEPS_PER_STEP_AHEAD, MAX_STEPS_AHEAD) if far_from_solved else 0
    return min(1 + ahead, rules.max_iter - k)


class _Foul(Exception):
    """Why a run ends early, as one short line of printable text.

    If the ``last_point_counts``, the last feasible point is still scored, and may solve the run.
    """

    def __init__(self, reason: str, last_point_counts: bool = False) -> None:
        beginning = reason[: 2 * NOTE_LENGTH]  # with room for the spaces that are dropped below
        printable = "".join(c if c.isprintable() else " " for c in beginning)
        super().__init__(" ".join(printable.split())[:NOTE_LENGTH])
        self.last_point_counts = last_point_counts


def _iterates(method: Method, problem: Problem, x: Array) -> Iterator[Array]:
    yield from method(problem, x)  # so that whatever precedes its first step is on the clock too


def _take(watch: Stopwatch, points: Iterator[Array], count: int) -> Iterator[_Step]:
    """Take ``count`` steps. If the method ends sooner, the last is a ``_Foul`` that says why."""
    try:
        for _ in range(count):
            point = copy.copy(watch(next, points))  # the method may go on to change it in place
            yield point, watch.meter.calls, watch.seconds
        return
    except StopIteration:
        foul = _Foul("stopped by itself", last_point_counts=True)
    except OutOfTime:
        foul = _Foul("ran out of time")
    except (Exception, SystemExit) as error:
        foul = _Foul(f"raised {type(error).__name__}: {error}")
    yield foul, watch.meter.calls, watch.seconds


def _feasible(problem: Problem, point: Any) -> Array:
    """The point's projection onto the set, or a ``_Foul`` if it is no point or lies too far out."""
    try:
        nearest = problem.C.project(point)  # which checks its shape, and that it is finite
    except (TypeError, ValueError) as error:
        fault, _, _advice = str(error).partition(";")
        raise _Foul(f"yielded a bad point: {fault}") from None
    if isinstance(point, np.ndarray) and point.tobytes() == nearest.tobytes():
        return nearest  # the usual case, and the quickest test for it
    distance = abs(nearest - as_array("x", point, nearest.shape)).max()
    if distance > FEASIBILITY_TOL * max(1.0, abs(nearest).max()):
        raise _Foul(f"yielded an infeasible point, {distance:.2g} outside the set")
    return nearest


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """A method that draws from the global generators gets the same numbers wherever it runs."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(random.getrandbits(32))  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
