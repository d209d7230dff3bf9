"""The two programs on a polyhedron: the shortest move into it, and the lowest point of it.

Both take ``lower <= u <= upper`` and ``low <= A @ u <= high``, with rows of length 1.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from ..arrays import Array, dense, finite_limits, last, scaled
from .constraints import Constraints
from .interior import interior_point

try:
    import daqp
except ImportError:  # it has no build for the browser
    daqp = None

DAQP_LIMIT = 400  # variables; DAQP is dense, and beyond this a sparse factorisation is cheaper
DAQP_TOLERANCES = (1e-15, 1e-13, 1e-11)  # redundant rows need room for their rounding
OUT_OF_REACH = 1e15  # a limit this many times the size of the problem is none
HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
GAINS = (1e3, 1.0, 1e-2)  # the larger the costs, the finer HiGHS tells them apart, until it fails
SOLVED, INFEASIBLE, UNBOUNDED = 0, 2, 3  # linprog's statuses


def shortest(P: Constraints, size: float, active_set: bool = True) -> Array:
    """The shortest ``u``, for data that were rounded at ``size``.

    DAQP's active-set method is quick and exact. Where it is absent, too dear or fails, as it does
    by cycling on some sound polyhedra, the interior-point method takes over.
    """
    low, high = np.concatenate([P.lower, P.low]), np.concatenate([P.upper, P.high])
    n, violation = len(P.lower), max(low.max(), -high.min())
    if violation <= 0:
        return np.zeros(n)
    scale = max(size, violation)
    low, high = _within_reach(low / scale), _within_reach(high / scale)
    if daqp and active_set and n <= DAQP_LIMIT:
        limits = np.clip([high, low], -1e30, 1e30)  # DAQP's infinity
        for tol in DAQP_TOLERANCES:
            u, _, flag, _ = daqp.solve(np.eye(n), np.zeros(n), dense(P.A), *limits, primal_tol=tol)
            if flag > 0:
                return scale * np.asarray(u)
    P = Constraints(low[:n], high[:n], P.A, low[n:], high[n:], np.ones(n))
    identity = sparse.eye_array(n, format="csr")
    u, _ = last(interior_point(lambda u: u, lambda u: identity, P, np.zeros(n), P.units))
    return scale * u


def minimise_linear(cost: Array, P: Constraints) -> OptimizeResult:
    """Minimise ``cost @ u`` by HiGHS. The result is that of ``linprog``."""
    low, high = _within_reach(P.low), _within_reach(P.high)
    equal = np.flatnonzero(low == high)
    row, sign, limit = finite_limits(low, high)
    rows = scaled(P.A[row], -sign, np.ones(len(cost))), -sign * limit
    box = np.column_stack([_within_reach(P.lower), _within_reach(P.upper)])
    cost = cost / (np.abs(cost).max() or 1.0)
    # Presolve may report an unbounded program as infeasible, so it comes second.
    for presolve in (False, True):
        for gain in GAINS:
            options = {**HIGHS, "presolve": presolve}
            found = linprog(gain * cost, *rows, P.A[equal], high[equal], box, options=options)
            if found.status in (SOLVED, UNBOUNDED):
                return found
    return found


def _within_reach(limits: Array) -> Array:
    return np.where(abs(limits) > OUT_OF_REACH, np.copysign(np.inf, limits), limits)
