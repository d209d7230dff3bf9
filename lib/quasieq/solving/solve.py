"""The entry point: check the arguments, run a method, check its answer."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array, as_floats, as_integer, as_nonnegative
from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import METER, ONE_VARIABLE, Meter, without_numpy_warnings

from ..problems.equilibria import Problem
from ..steps import Step
from .named import as_method
from .report import report
from .result import Result
from .run import Run, Watcher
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
    :param step: the step length of the paper's methods, as a function of ``k = 0, 1, ...`` or of
        ``k`` and ``x``. By default it is ``100 / (k + 1)``. ``"auto"`` and ``"extragradient"`` need
        none, and take ``step(0)`` for the first step of a subgradient method.
    :param tol: the largest gap that counts as success. By default it is the paper's 1e-3 for
        ``"ng1"``, ``"ng2"`` and ``"conditional"``, and else 1e-8 of the size of ``f`` near the
        answer. If given, it also replaces NG1's threshold of 1e-4 on the distance moved.
    :param max_iter: the most steps. By default 2000 for those three, and else 20,000.
    :param callback: called after each step, as in ``scipy.optimize.minimize``: with the iterate,
        or, if its one parameter is named ``intermediate_result``, with an object that has ``x``,
        ``nit``, ``fun`` and ``gap``. To end the run, raise ``StopIteration`` or return True.
    :param history: whether to keep the whole run in the result's ``history``.
    :param progress: whether to show the steps, the time and the gap on standard error.
    :param time_limit: the seconds after which the run ends with the best point so far.
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be one such as Equilibrium(f, C), not {type(problem).__name__}"
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {type(callback).__name__}")
    chosen = as_method(method, step, None if tol is None else as_nonnegative("tol", tol))
    if max_iter is not None:
        chosen = chosen._replace(max_iter=as_integer("max_iter", max_iter, 0))
    outer = METER.get() or Meter()  # that of a run whose function has called this one
    meter = Meter(deadline=min(_deadline(time_limit), outer.deadline))
    run = Run(*_start(problem, x0), chosen, meter, history)
    line, result = ProgressLine() if progress else None, None
    watchers: list[Watcher] = [*filter(None, [line, callback and calling(callback)])]
    token = METER.set(meter)
    try:
        with without_numpy_warnings():
            status = run.drive(step, watchers)
            meter.deadline = min(max(meter.deadline, time.monotonic()) + GRACE, outer.deadline)
            result = report(run, status)
    except RuntimeError as error:  # Python's wrapping of a StopIteration inside a generator
        if isinstance(error.__cause__, StopIteration):
            raise error.__cause__ from None
        raise
    finally:
        METER.reset(token)
        outer.calls += meter.calls
        if line:
            line.close(result)
    return result


def _start(problem: Problem, x0: ArrayLike | None) -> tuple[Problem, Array]:
    """The problem in as many variables as the start has, and the start within its set."""
    if x0 is None:
        problem = problem.in_one_variable()
        return problem, problem.C.middle()
    problem = problem.sized(size := as_floats("x0", x0).size)
    if problem.dim == 1 and size > 1:
        raise ValueError(f"x0 must have shape (1,), but has {size} entries. {ONE_VARIABLE}")
    return problem, problem.C.nearest(as_array("x0", x0, (problem.dim,)))


def _deadline(time_limit: Any) -> float:
    if time_limit is None or (isinstance(time_limit, float) and time_limit == math.inf):
        return math.inf
    return time.monotonic() + as_nonnegative("time_limit", time_limit)
