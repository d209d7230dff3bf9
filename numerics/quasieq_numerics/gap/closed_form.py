"""The verdict on a point whose best response, and so whose gap, is known without a search."""

import math
from collections.abc import Callable

from ..arrays import Array
from ..oracle.oracle import Oracle, minimising
from .gradient_sampling import sample_gradients
from .search import Search
from .tolerance import Tolerance
from .verdict import Verdict


def verdict_by_best_response(
    oracle: Oracle, x: Array, tol: float | None, gradient: Callable[[Array], Array]
) -> Verdict:
    """Whether ``x`` solves the oracle's problem. ``gradient(y)`` is that of ``f(x, .)``.

    The best response comes from linear minimisation on the set. Where that is exact, the gap needs
    no further evidence. Where it is an iteration, we also look for a certificate.
    """
    gap, witness = oracle.best_response(x)
    tolerance = Tolerance(oracle, x, tol)
    tol = tolerance.at(gap, witness)
    if not gap <= tol:  # or it is NaN
        return Verdict(solved=False, gap=gap, tol=tol, witness=witness, slope=x * math.nan)

    certificate = None
    if not oracle.C.exact_linear_minimum:
        section = minimising(oracle.section(x), oracle.C, oracle.scale, gradient)
        centre = witness if gap > tolerance.noise else x
        found = sample_gradients(section, centre, tolerance.level, Search(section, centre).look)
        certificate = found.certificate
    return Verdict(
        solved=True, gap=gap, tol=tol, witness=witness, slope=gradient(x), certificate=certificate
    )
