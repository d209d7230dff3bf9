"""The two programs on a polyhedron: projecting the origin onto it, and linear minimisation.

Both take ``lower <= u <= upper`` and ``low <= A @ u <= high``, with rows of length 1.
``Constraints.around`` brings a polyhedron into that form, for a move ``u`` from a given point.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from ..arrays import Array, Matrix, dense, finite_limits, last, scaled
from .constraints import Constraints
from .interior import interior_point

try:
    import daqp
except ImportError:  # it has no build for the browser
    daqp = None

DAQP_LIMIT = 400  # variables; DAQP is dense, and beyond this a sparse factorisation is cheaper
DAQP_TOLERANCES = (1e-15, 1e-13, 1e-11)  # tried in turn, since redundant rows need room to round
DAQP_INFINITY = 1e30

HIGHS_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# The sizes to which the costs are scaled, in turn. Those tolerances are absolute, so the larger the
# costs are, the more finely HiGHS tells them apart. But it is also more likely to fail.
COST_SIZES = (1e3, 1.0, 1e-2)
# The statuses of linprog.
SOLVED = 0
INFEASIBLE = 2
UNBOUNDED = 3

OUT_OF_REACH = 1e15  # a limit this many times the size of the problem counts as infinite


def least_norm_point(P: Constraints, size: float, active_set: bool = True) -> Array:
    """The shortest ``u`` in ``P``, whose limits were computed from numbers of about this ``size``.

    DAQP's active-set method is quick and exact. The interior-point method takes over if DAQP is
    absent, not wanted or too costly, or if it fails, as it does by cycling on some sound polyhedra.
    """
    n = len(P.lower)
    low = np.concatenate([P.lower, P.low])
    high = np.concatenate([P.upper, P.high])
    violation = max(low.max(), -high.min())  # at u = 0
    if violation <= 0:
        return np.zeros(n)

    # In this unit the limits are rounded at about EPS, which is what DAQP's tolerances assume.
    unit = max(size, violation)
    low = _within_reach(low / unit)
    high = _within_reach(high / unit)

    daqp_suits = daqp is not None and n <= DAQP_LIMIT
    if active_set and daqp_suits:
        u = _shortest_by_daqp(P.A, low, high)
        if u is not None:
            return unit * u
    return unit * _shortest_by_interior_point(P.A, low, high)


def _shortest_by_daqp(A: Matrix, low: Array, high: Array) -> Array | None:
    """Minimise u @ u / 2, or return None. The limits are those of ``u``, then of ``A @ u``."""
    n = A.shape[1]
    high, low = np.clip([high, low], -DAQP_INFINITY, DAQP_INFINITY)
    for tol in DAQP_TOLERANCES:
        u, _, exit_flag, _ = daqp.solve(np.eye(n), np.zeros(n), dense(A), high, low, primal_tol=tol)
        if exit_flag > 0:
            return np.asarray(u)
    return None


def _shortest_by_interior_point(A: Matrix, low: Array, high: Array) -> Array:
    """The same program, as the variational inequality of the gradient of u @ u / 2."""
    n = A.shape[1]
    P = Constraints(
        lower=low[:n], upper=high[:n], A=A, low=low[n:], high=high[n:], units=np.ones(n)
    )
    identity = sparse.eye_array(n, format="csr")
    iterates = interior_point(
        G=lambda u: u, jacobian=lambda u: identity, constraints=P, x=np.zeros(n), lengths=P.units
    )
    u, _ = last(iterates)
    return u


def minimise_linear(cost: Array, P: Constraints) -> OptimizeResult:
    """Minimise ``cost @ u`` by HiGHS. The result is that of ``linprog``, for rescaled costs."""
    low = _within_reach(P.low)
    high = _within_reach(P.high)
    equations = np.flatnonzero(low == high)
    row, sign, limit = finite_limits(low, high)
    program = {
        "A_ub": scaled(P.A[row], -sign, np.ones(len(cost))),
        "b_ub": -sign * limit,
        "A_eq": P.A[equations],
        "b_eq": high[equations],
        "bounds": np.column_stack([_within_reach(P.lower), _within_reach(P.upper)]),
    }
    largest_cost = np.abs(cost).max()
    if largest_cost != 0:
        cost = cost / largest_cost

    # Presolve may report an unbounded program as infeasible, so it comes second.
    for presolve in (False, True):
        for cost_size in COST_SIZES:
            options = {**HIGHS_TOLERANCES, "presolve": presolve}
            found = linprog(cost_size * cost, **program, options=options)
            if found.status in (SOLVED, UNBOUNDED):
                return found
    return found


def _within_reach(limits: Array) -> Array:
    """The limits, with infinity in the place of those that are out of reach."""
    return np.where(abs(limits) > OUT_OF_REACH, np.copysign(np.inf, limits), limits)
