"""The last word on a run: check its answer, name the evidence, and say it in plain words."""

import math
from functools import partial

import numpy as np

from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import OutOfTime
from quasieq_numerics.gap.multipliers import multipliers
from quasieq_numerics.gap.verdict import Verdict
from quasieq_numerics.stages.cutting_planes import MAX_CUTTING_DIM
from quasieq_numerics.stages.schedule import MAX_ITER

from ..status import Status
from .named import AUTO
from .result import History, Result
from .run import Run

SUSPECTS = (
    "There may be no solution, a subgradient that you gave may be wrong, or tol may lie below the "
    "noise in f."
)
# What happened, and what to try if it was not enough.
MESSAGES = {
    Status.CONVERGED: ("The gap fell within the tolerance.", ""),
    Status.ZERO_SUBGRADIENT: (
        "The subgradient is zero.",
        "A zero gradient is not a GP subgradient: try method='auto' or another x0.",
    ),
    Status.FIXED_POINT: (
        "The step led back to the same point.",
        "Check the subgradient, or try a longer step or method='auto'.",
    ),
    Status.SHORT_STEP: (
        "The last step was shorter than the threshold.",
        "A short step does not prove a solution: try method='auto'.",
    ),
    Status.MAX_ITER: (
        "The budget of steps was spent.",
        f"Raise max_iter, restart from x, or try another method. {SUSPECTS}",
    ),
    Status.STALLED: (
        "Further steps brought no progress.",
        f"{SUSPECTS} Test these with quasieq.checks, or try another x0 or a larger tol.",
    ),
    Status.DIVERGED: (
        "The iterates ran away towards infinity.",
        "There may be no solution: check the signs, or bound the set.",
    ),
    Status.NOT_FINITE: (
        "A function returned NaN or infinity on C.",
        "Shrink C to where it is defined, or mend its formula.",
    ),
    Status.INVALID_POINT: ("The method is at fault.", "It must yield finite points of the set."),
    Status.CALLBACK: ("The callback stopped the run.", "Pass x as x0 to go on."),
    Status.TIME_LIMIT: ("The time limit passed.", "Raise time_limit, or pass x as x0 to go on."),
}
EVIDENCE = {
    "exact": "",
    "subgradients": "Subgradients surround the best point that was found.",
    "samples": "The evidence is of the weak kind: only that samples found nothing better.",
}
UNBACKED = "It is within the tolerance, but a small estimate alone is no evidence."
LARGE = (
    f"With more than {MAX_CUTTING_DIM} variables the default solver leaves out its stage for "
    "kinks, and does best with a sparse jacobian= or hessian=."
)


def report(run: Run, status: Status) -> Result:
    """Check the last or the best point of a run that has ended, and say what was found."""
    problem, C, method = run.problem, run.problem.C, run.method
    default = method.iterates is AUTO.iterates
    try:
        x, verdict = run.answer or _last_check(run, status)
        if run.answer and default and run.oracle.objective and run.nit:
            x, verdict = verdict.witness, verdict._replace(gap=0.0)  # the check's point is no worse
        fun = run.fun(x)
        if success := run.answer is not None and not run.fault:
            C.confirm_convex(x)
    except OutOfTime:
        x, status, success = run.x if method.reports_last else run.best, Status.TIME_LIMIT, False
        fun = run.least if x is run.best and run.least < math.inf and run.oracle.objective else None
        verdict = Verdict(False, math.nan, run.tol or 0.0, x, x)
    if not success and status not in (Status.TIME_LIMIT, Status.INVALID_POINT):
        spent = status is Status.STALLED or (status is Status.MAX_ITER and run.nit >= MAX_ITER)
        status = Status.DIVERGED if run.strayed and spent else status
        status = Status.NOT_FINITE if math.isnan(verdict.gap) else status
    elif success and status in (Status.STALLED, Status.DIVERGED, Status.NOT_FINITE):
        status = Status.CONVERGED
    evidence = "exact" if problem.exact else "subgradients" if verdict.certificate else "samples"
    happened, advice = MESSAGES[status]
    words = ["Solved.", happened, EVIDENCE[evidence]] if success else ["Not solved.", happened]
    words += [run.fault, _which_gap(run, x, verdict.gap)]
    if not success:
        unbacked = not verdict.solved and verdict.gap <= verdict.tol
        large = default and C.dim > MAX_CUTTING_DIM
        words += [UNBACKED * unbacked, LARGE * large, advice]
    prices = None
    if success and C.given_constraints is not None:
        prices = partial(
            multipliers, C.given_constraints, x, verdict.slope, run.oracle.scale, verdict.tol
        )
        if not C.exact_linear_minimum:  # the user's constraints may change once the run is over
            prices = partial(list, found) if (found := prices()) else None
    return Result(
        x=x.copy(),
        gap=float(verdict.gap),
        success=success,
        certified=bool(problem.exact and C.bounded and math.isfinite(verdict.gap)),
        status=status,
        message=" ".join(filter(None, words)),
        nit=run.nit,
        tol=float(verdict.tol),
        method=method.name,
        history=_history(run),
        evidence=evidence,
        fun=fun,
        nfev=run.meter.calls,
        certificate=verdict.certificate,
        _prices=prices,
    )


def _last_check(run: Run, status: Status) -> tuple[Array, Verdict]:
    """The point to report and its verdict; with the whole gap, unless the time is up."""
    x = run.x
    if run.method.reports_last or not run.check():
        x = run.x if run.method.reports_last else run.best
        run.check(x, whole=status is not Status.TIME_LIMIT)
    return run.answer or (x, run.verdict)


def _which_gap(run: Run, x: Array, gap: float) -> str:
    C = run.problem.C
    if math.isnan(gap):
        return ""
    kind = "exact" if run.problem.exact else "an estimate, found by a search"
    if not C.bounded:
        endless = "is unbounded" if C.exact_linear_minimum else "may be unbounded"
        kind += f", and local: C {endless}, so y stays within {C.horizon(x):.3g} of x"
    return f"The gap is {kind}."


def _history(run: Run) -> History | None:
    if run.path is None:
        return None
    return History(
        np.array([run.start, *(row[0] for row in run.path)]),
        np.array([row[1] for row in run.path]).reshape(-1, run.problem.dim),
        np.array([row[2] for row in run.path]),
        run.problem.gap,
    )
