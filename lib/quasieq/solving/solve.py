"""The entry point: validate the arguments, run a method, and report on its answer."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_integer, as_nonnegative
from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import METER, Meter, without_numpy_warnings

from ..problems.equilibria import Problem
from ..steps import Step
from .named import as_method
from .report import report
from .result import Result
from .run import Run, Watcher
from .start import sized_with_start
from .watchers import ProgressLine, calling

GRACE = 1.0  # seconds past the time limit in which to check the best point


def solve(
    problem: Problem,
    x0: ArrayLike | None = None,
    method: str | Callable[[Problem, Array], Iterator[ArrayLike]] = "auto",
    step: Step | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[..., Any] | None = None,
    *,
    history: bool = False,
    progress: bool = False,
    time_limit: float | None = None,
) -> Result:
    """Solve an equilibrium problem, and check the answer.

    :param problem: any of the problem classes.
    :param x0: the start, which is projected onto the set. By default, the set's middle.
    :param method: ``"auto"``; the paper's ``"ng1"`` or ``"ng2"``; ``"conditional"``, which is NG2
        with a better direction; ``"extragradient"``; ``"cutting_planes"``; or a generator function
        of the problem and the start, such as those of :mod:`quasieq.methods`.
    :param step: the step length of ``"ng1"``, ``"ng2"`` and ``"conditional"``, as a function of
        ``k = 0, 1, ...`` or of ``k`` and ``x``. By default it is ``100 / (k + 1)``. The methods
        ``"auto"`` and ``"extragradient"`` use only ``step(0)``, as a first step length.
    :param tol: the largest gap that counts as success. By default it is the paper's 1e-3 for
        ``"ng1"``, ``"ng2"`` and ``"conditional"``, and else 1e-8 of the size of ``f`` near the
        answer. If given, it also replaces NG1's threshold of 1e-4 on the distance moved.
    :param max_iter: the most steps. By default 2000 for those three, and else 20,000.
    :param callback: called after each step, as in ``scipy.optimize.minimize``: with the iterate,
        or, if its one parameter is named ``intermediate_result``, with an object that has ``x``,
        ``nit``, ``fun`` and ``gap``. To end the run, raise ``StopIteration`` or return True.
    :param history: whether to keep the whole run in the result's ``history``.
    :param progress: whether to show the steps, the time and the gap on standard error.
    :param time_limit: the seconds after which the run ends with what it has found.
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be one such as Equilibrium(f, C), not {type(problem).__name__}"
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {type(callback).__name__}")
    if tol is not None:
        tol = as_nonnegative("tol", tol)
    chosen = as_method(method, step, tol)
    if max_iter is not None:
        chosen = chosen._replace(max_iter=as_integer("max_iter", max_iter, least=0))
    deadline = _deadline(time_limit)
    problem, x = sized_with_start(problem, x0)

    line = ProgressLine() if progress else None
    watchers: list[Watcher] = []
    if line:
        watchers.append(line)
    if callback:
        watchers.append(calling(callback))

    outer = METER.get() or Meter()  # that of another run, if one of its functions called solve
    meter = Meter(deadline=min(deadline, outer.deadline))
    run = Run(problem, x, chosen, meter, history)
    result = None
    try:
        with _counting(meter, outer), without_numpy_warnings():
            ending = run.drive(step, watchers)
            with_grace = max(meter.deadline, time.monotonic()) + GRACE
            meter.deadline = min(with_grace, outer.deadline)
            result = report(run, ending)
    except RuntimeError as error:
        # Python turns a StopIteration from a user's function into this, inside a generator.
        if isinstance(error.__cause__, StopIteration):
            raise error.__cause__ from None
        raise
    finally:
        if line:
            line.close(result)
    return result


def _deadline(time_limit: Any) -> float:
    """The time on the monotonic clock at which the run must end."""
    infinite = isinstance(time_limit, float) and time_limit == math.inf
    if time_limit is None or infinite:
        return math.inf
    return time.monotonic() + as_nonnegative("time_limit", time_limit)


@contextmanager
def _counting(meter: Meter, outer: Meter) -> Iterator[None]:
    """In this block, calls of the user's functions count on ``meter``, and so on ``outer`` too."""
    token = METER.set(meter)
    try:
        yield
    finally:
        METER.reset(token)
        outer.calls += meter.calls
