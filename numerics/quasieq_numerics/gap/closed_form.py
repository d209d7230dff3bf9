"""The verdict on a point whose best response, and so whose gap, is known without a search."""

import math
from collections.abc import Callable

from ..arrays import Array
from ..oracle.oracle import Oracle, minimising
from .probes import sample_gradients
from .search import Search
from .tolerance import Tolerance
from .verdict import Verdict


def verdict_by_best_response(
    oracle: Oracle, x: Array, tol: float | None, gradient: Callable[[Array], Array]
) -> Verdict:
    """Whether ``x`` solves the oracle's problem. ``gradient(y)`` is that of ``f(x, .)``."""
    (gap, witness), tolerance = oracle.best_response(x), Tolerance(oracle, x, tol)
    if not gap <= (tol := tolerance.at(gap, witness)):
        return Verdict(False, gap, tol, witness, x * math.nan)
    certificate = None
    if (
        not oracle.C.exact_linear_minimum
    ):  # the lowest point came from an iteration, so let subgradients back it
        section = minimising(oracle.section(x), oracle.C, oracle.scale, gradient)
        center = witness if gap > tolerance.noise else x
        found = sample_gradients(section, center, tolerance.level, Search(section, center).look)
        certificate = found.certificate
    return Verdict(True, gap, tol, witness, gradient(x), certificate)
