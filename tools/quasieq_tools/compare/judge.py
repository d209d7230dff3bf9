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
_Step = tuple[Any, int, float]  # an iterate or a foul, and the calls and the seconds so far

FEASIBLE = 1e-8  # a point may lie this far out, beside its size; its projection is what is scored
SPACING = 1.1  # between the steps that are recorded, which are then even on a logarithmic axis
# Scoring pushes a method out of the processor's cache, which slows a cheap step by half. So a
# long run takes several steps before they are scored, one more for every AHEAD_EVERY that it has
# made, while its error is FAR times the tolerance. No row depends on this, but for its seconds.
AHEAD, AHEAD_EVERY, FAR = 63, 10, 10
RING_SECONDS = 0.05  # between two looks at a method that may have run out of time
NOTE_LENGTH = 200
FUNCTIONS = "f", "subgradient", "gap", "objective", "jacobian", "pieces", "slopes"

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


class Outcome(NamedTuple):
    """The ``marks`` along a run, the last at its end, and a ``note`` if it is unsolved."""

    marks: list[Mark]
    note: str


class _Alarm(BaseException):
    """The time is up. A method's ``except Exception`` does not catch this."""


class Stopwatch:
    """Calls a method's code, and adds up its seconds and its calls of the problem's functions."""

    def __init__(self, time_limit: float | None) -> None:
        self.meter, self.seconds, self._running = Meter(), 0.0, False
        self._limit = math.inf if time_limit is None else time_limit

    def __call__(self, function: Callable[..., Any], *args: Any) -> Any:
        self.meter.deadline = time.monotonic() + self._limit - self.seconds
        token, began = METER.set(self.meter), time.perf_counter()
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
        """A copy of the problem on which each call counts, as the evaluations that it takes."""
        meter, twin = self.meter, copy.copy(problem)

        def counting(function: Callable[..., Any]) -> Callable[..., Any]:
            def call(*args: Any, **named: Any) -> Any:
                before = meter.calls
                value = function(*args, **named)
                if meter.calls == before and METER.get() is meter:
                    count_call()
                return value

            return call

        for name in FUNCTIONS:
            if callable(function := getattr(problem, name, None)):
                setattr(twin, name, counting(function))
        return twin

    @contextlib.contextmanager
    def alarm(self) -> Iterator[None]:
        """Where signals can, interrupt even a method that neither yields nor calls the problem."""

        def ring(*_: object) -> None:
            if self._running and time.monotonic() > self.meter.deadline:
                self._running = False
                raise _Alarm

        with contextlib.ExitStack() as stack:
            if sys.platform != "win32" and self._limit < math.inf and _alarm_is_free():
                stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, ring))
                stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                signal.setitimer(signal.ITIMER_REAL, self._limit + RING_SECONDS, RING_SECONDS)
            yield


def _alarm_is_free() -> bool:
    if sys.platform == "win32" or sys.platform == "emscripten":
        return False
    unset = not any(signal.getitimer(signal.ITIMER_REAL))
    return unset and threading.current_thread() is threading.main_thread()


def run(method: Method, instance: Instance, rules: Rules, seed: int = 0) -> Outcome:
    """Take iterates until one is solved, or the budget ends, or the method breaks a rule."""
    problem, watch = instance.problem, Stopwatch(rules.time_limit)
    error, cheap = measure(instance)
    with _ONE_AT_A_TIME, _seeded(seed), np.errstate(all="ignore"), watch.alarm():
        start = problem.C.project(instance.x0)
        least, k, unscored, note = min(math.inf, error(start)), 0, None, ""
        marks = [Mark(least, 0, 0, 0.0)]
        points, waiting = _iterates(method, watch.counted(problem), start.copy()), deque[_Step]()
        while least > rules.tol and not note:
            if not waiting:
                more = min(k // AHEAD_EVERY, AHEAD) if least > FAR * rules.tol else 0
                waiting += _take(watch, points, min(1 + more, rules.max_iter - k))
            point, calls, seconds = waiting.popleft()
            try:
                if isinstance(point, _Foul):
                    raise point
                k += 1
                unscored = _feasible(problem, point)
            except _Foul as foul:
                note, unscored = str(foul), unscored if foul.fair else None
            if k == rules.max_iter and not note:
                note = f"used all {k} iterations"
            due = k >= SPACING * marks[-1].iterations
            if unscored is not None and (cheap or due or note):
                least, unscored = min(least, error(unscored)), None  # which passes over a NaN
            if due or note or least <= rules.tol:
                marks.append(Mark(max(0.0, least), k, calls, seconds))
    return Outcome(marks, "" if least <= rules.tol else note)


def measure(instance: Instance) -> tuple[Callable[[Array], float], bool]:
    """The error, and whether it is cheap enough for every step. A search for the gap is not."""
    problem, _, solution = instance
    if instance.error:
        return instance.error, True
    if isinstance(problem, Minimization) and solution is not None:
        return partial(problem.f, solution), True
    return problem.gap, problem.exact


class _Foul(Exception):
    """Why a run ends. After a ``fair`` end, its last point is still scored."""

    def __init__(self, reason: str, fair: bool = False) -> None:
        words = "".join(c if c.isprintable() else " " for c in reason[: 2 * NOTE_LENGTH]).split()
        super().__init__(" ".join(words)[:NOTE_LENGTH])
        self.fair = fair


def _iterates(method: Method, problem: Problem, x: Array) -> Iterator[Array]:
    yield from method(problem, x)  # so that whatever precedes its first step is on the clock too


def _take(watch: Stopwatch, points: Iterator[Array], count: int) -> Iterator[_Step]:
    """So many steps, or fewer and then the reason."""
    try:
        for _ in range(count):
            yield copy.copy(watch(next, points)), watch.meter.calls, watch.seconds
        return
    except StopIteration:
        foul = _Foul("stopped by itself", fair=True)
    except OutOfTime:
        foul = _Foul("ran out of time")
    except (Exception, SystemExit) as error:
        foul = _Foul(f"raised {type(error).__name__}: {error}")
    yield foul, watch.meter.calls, watch.seconds


def _feasible(problem: Problem, point: Any) -> Array:
    """The point's projection."""
    try:
        nearest = problem.C.project(point)  # which checks its shape, and that it is finite
    except (TypeError, ValueError) as error:
        raise _Foul(f"yielded a bad point: {str(error).split(';')[0]}") from None
    if isinstance(point, np.ndarray) and point.tobytes() == nearest.tobytes():
        return nearest
    distance = abs(nearest - as_array("x", point, nearest.shape)).max()
    if distance > FEASIBLE * max(1.0, abs(nearest).max()):
        raise _Foul(f"yielded an infeasible point, {distance:.2g} outside the set")
    return nearest


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """A method that draws from the global generators gets the same numbers wherever it runs."""
    ours, numpys = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(random.getrandbits(32))  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(ours)
        np.random.set_state(numpys)  # noqa: NPY002
