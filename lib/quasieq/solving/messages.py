"""The message of a result: what happened, which gap is meant, and what to try after a failure."""

import math

from quasieq_numerics.arrays import Array
from quasieq_numerics.gap.verdict import Verdict
from quasieq_numerics.stages.cutting_planes import MAX_CUTTING_DIM

from ..problems.equilibria import Problem
from ..status import Status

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
NO_EVIDENCE = "It is within the tolerance, but a small estimate alone is no evidence."
MANY_VARIABLES = (
    f"With more than {MAX_CUTTING_DIM} variables the default solver leaves out its stage for "
    "kinks, and does best with a sparse jacobian= or hessian=."
)


def of_success(status: Status, evidence: str, which_gap: str) -> str:
    happened, _ = MESSAGES[status]
    return _joined(["Solved.", happened, EVIDENCE[evidence], which_gap])


def of_failure(
    status: Status, fault: str, which_gap: str, verdict: Verdict, left_out_kinks: bool
) -> str:
    happened, advice = MESSAGES[status]
    sentences = ["Not solved.", happened, fault, which_gap]
    if verdict.gap <= verdict.tol and not verdict.solved:
        sentences.append(NO_EVIDENCE)
    if left_out_kinks:
        sentences.append(MANY_VARIABLES)
    return _joined([*sentences, advice])


def about_gap(problem: Problem, x: Array, gap: float) -> str:
    """Whether the gap is exact, and whether it covers the whole set."""
    if math.isnan(gap):
        return ""
    C = problem.C
    kind = "exact" if problem.exact else "an estimate, found by a search"
    if not C.bounded:
        unbounded = "is unbounded" if C.exact_linear_minimum else "may be unbounded"
        kind += f", and local: C {unbounded}, so y stays within {C.horizon(x):.3g} of x"
    return f"The gap is {kind}."


def _joined(sentences: list[str]) -> str:
    return " ".join(sentence for sentence in sentences if sentence)
