"""From a run that has ended to its result: which point to return, and whether it is a solution."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from quasieq_numerics.arrays import Array, norm
from quasieq_numerics.calls import OutOfTime
from quasieq_numerics.gap.multipliers import multipliers
from quasieq_numerics.gap.verdict import Verdict
from quasieq_numerics.stages.cutting_planes import MAX_CUTTING_DIM

from ..status import Status
from . import messages
from .named import AUTO
from .result import History, Result
from .run import DEFAULT_MAX_ITER, CheckedPoint, Ending, Run


class _Conclusion(NamedTuple):
    """The point that a run returns, and what is known of it."""

    x: Array
    verdict: Verdict
    success: bool
    status: Status
    objective: float | None


def report(run: Run, ending: Ending) -> Result:
    """The result of a run. However it ended, it is a success only if a check accepts its point."""
    problem = run.problem
    try:
        end = _conclude(run, ending)
    except OutOfTime:
        end = _conclude_unchecked(run)
    evidence = _evidence(run, end.verdict)
    exact_on_whole_set = problem.exact and problem.C.bounded
    message = _message(run, end, evidence, ending.fault)
    prices = _multipliers(run, end)
    return Result(
        x=end.x.copy(),
        gap=float(end.verdict.gap),
        success=end.success,
        certified=bool(exact_on_whole_set and math.isfinite(end.verdict.gap)),
        status=end.status,
        message=message,
        nit=run.nit,
        tol=float(end.verdict.tol),
        method=run.method.name,
        history=_history(run),
        evidence=evidence,
        fun=end.objective,
        nfev=run.meter.calls,
        certificate=end.verdict.certificate,
        _prices=prices,
    )


def _conclude(run: Run, ending: Ending) -> _Conclusion:
    x, verdict, accepted = ending.answer or _last_check(run, ending.status)
    default_has_minimised = _is_default(run) and run.oracle.objective and run.nit > 0
    if accepted and default_has_minimised:
        # The check's witness is the lowest point that has been seen, so it is the better answer.
        # Nothing lower was found, so its estimated gap is 0, and it is not checked again.
        x = verdict.witness
        verdict = verdict._replace(gap=0.0)
    objective = run.objective(x)
    success = accepted and not ending.fault
    if success:
        run.problem.C.confirm_convex(x)
        status = _status_of_success(ending.status)
    else:
        status = _status_of_failure(run, ending.status, verdict.gap)
    return _Conclusion(x, verdict, success, status, objective)


def _last_check(run: Run, status: Status) -> CheckedPoint:
    """NG1 and NG2 end on their last iterate. Others end on it if it passes, or on their best."""
    whole = status is not Status.TIME_LIMIT  # the whole gap may take long to find
    if run.method.reports_last:
        return run.check(run.x, whole)
    check = run.check(run.point_to_check())
    return check if check.accepted else run.check(run.best, whole)


def _conclude_unchecked(run: Run) -> _Conclusion:
    """No time is left for a check, so the gap is unknown."""
    x = run.x if run.method.reports_last else run.best
    value_is_known = x is run.best and run.least < math.inf
    objective = run.least if value_is_known and run.oracle.objective else None
    verdict = Verdict(solved=False, gap=math.nan, tol=run.method.tol or 0.0, witness=x, slope=x)
    return _Conclusion(x, verdict, False, Status.TIME_LIMIT, objective)


def _status_of_success(status: Status) -> Status:
    """A method that gave up may yet have passed a solution on its way."""
    gave_up = status in (Status.STALLED, Status.DIVERGED, Status.NOT_FINITE)
    return Status.CONVERGED if gave_up else status


def _status_of_failure(run: Run, status: Status, gap: float) -> Status:
    """The likely cause of a failure, where that says more than the rule that ended the run."""
    if status in (Status.TIME_LIMIT, Status.INVALID_POINT):
        return status
    if math.isnan(gap):
        return Status.NOT_FINITE
    spent_full_budget = status is Status.MAX_ITER and run.nit >= DEFAULT_MAX_ITER
    tried_all = status is Status.STALLED or spent_full_budget
    return Status.DIVERGED if tried_all and run.went_far else status


def _is_default(run: Run) -> bool:
    return run.method.iterates is AUTO.iterates


def _evidence(run: Run, verdict: Verdict) -> str:
    if run.problem.exact:
        return "exact"
    return "subgradients" if verdict.certificate else "samples"


def _message(run: Run, end: _Conclusion, evidence: str, fault: str) -> str:
    which_gap = messages.about_gap(run.problem, end.x, end.verdict.gap)
    if end.success:
        return messages.of_success(end.status, evidence, which_gap)
    left_out_kinks = _is_default(run) and run.problem.dim > MAX_CUTTING_DIM
    return messages.of_failure(end.status, fault, which_gap, end.verdict, left_out_kinks)


def _multipliers(run: Run, end: _Conclusion) -> Callable[[], list[Array] | None] | None:
    """A function that gives the constraints' multipliers, which few users ask for."""
    C = run.problem.C
    if not end.success or C.given_constraints is None:
        return None
    slope, tol = end.verdict.slope, end.verdict.tol
    compute = partial(multipliers, C.given_constraints, end.x, slope, run.oracle.scale, tol)
    if C.exact_linear_minimum:
        return compute
    # The constraints are the user's own functions, which may change once the run is over.
    found = compute()
    return partial(list, found) if found else None


def _history(run: Run) -> History | None:
    """A move that tells no subgradient is recorded by its own direction and length."""
    if run.moves is None:
        return None
    points = [run.start]
    directions = []
    lengths = []
    for move in run.moves:
        g = points[-1] - move.x if move.g is None else move.g
        points.append(move.x)
        directions.append(g / (norm(g) or 1.0))
        lengths.append(move.alpha or norm(g))
    return History(
        np.array(points),
        np.array(directions).reshape(-1, run.problem.dim),
        np.array(lengths),
        run.problem.gap,
    )
