"""The multipliers of the constraints at a solution.

At an exact solution, ``g + J.T @ y = 0`` for a subgradient ``g`` and the Jacobian ``J`` of the
constraints. An entry of ``y`` is positive only if its row is at its upper limit, and negative only
if it is at its lower one. A computed solution meets none of this exactly, so ``y`` is fitted.
"""

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, row_norms, scaled
from ..programs import polyhedral
from ..programs.constraints import Constraints, Curve
from ..scale import Scale

ACTIVE_SLACK = 1e-5  # in lengths: a limit that is nearer to x than this may always get a multiplier
TIE_BREAK = 1e-9  # a cost that favours small multipliers, where the active rows are dependent


def multipliers(
    given: list[list[Curve]], x: Array, g: Array, scale: Scale, tol: float
) -> list[Array] | None:
    """An array of multipliers for each item of the ``given`` constraints, or None if none is found.

    The fit is free of units: ``x`` is measured in its lengths, each row of ``J`` is scaled to the
    length 1, and ``g`` is scaled so that its largest entry is 1.
    """
    curves = [curve for item in given for curve in item]
    jacobians = [sparse.csr_array(curve.jacobian(x)) for curve in curves]
    J = sparse.csr_array(sparse.vstack(jacobians))
    values = np.concatenate([curve.value(x) for curve in curves])
    high = np.concatenate([curve.high for curve in curves])
    low = np.concatenate([curve.low for curve in curves])

    lengths = scale.lengths(x)
    row_sizes = row_norms(J, lengths)
    g_size = float(np.abs(g * lengths).max()) or 1.0

    # A gap of tol can leave x about tol / g_size inside a limit that binds at the true solution.
    max_slack = max(ACTIVE_SLACK, min(tol / g_size, scale.eps**0.25))
    slacks = np.maximum(np.array([high - values, values - low]) / row_sizes, 0.0)
    side, row = np.nonzero(slacks < max_slack)  # the active limits; side 0 is the upper one
    outward = np.where(side == 0, 1.0, -1.0)
    normals = scaled(J[row], outward / row_sizes[row], lengths)
    if not (np.isfinite(normals.data).all() and np.isfinite(g).all()):
        return None

    costs = slacks[side, row] / max_slack + TIE_BREAK
    weights = _fit(normals, target=-g * lengths / g_size, costs=costs)
    if weights is None:
        return None
    # Both limits of a row may be active, as in an equation. Its multiplier is then their sum.
    by_row = np.bincount(row, weights=outward * weights, minlength=len(values))
    return _by_item(given, by_row * g_size / row_sizes)


def _fit(normals: Matrix, target: Array, costs: Array) -> Array | None:
    """The ``w >= 0`` that minimises ``|normals.T @ w - target|_1 + costs @ w``.

    This is a linear program in ``w`` and in the positive and negative parts of the residual.
    """
    n = len(target)
    identity = sparse.eye_array(n)
    all_costs = np.concatenate([costs, np.ones(2 * n)])
    unknowns = len(all_costs)
    feasible = Constraints(
        lower=np.zeros(unknowns),
        upper=np.full(unknowns, np.inf),
        A=sparse.csr_array(sparse.hstack([normals.T, identity, -identity])),
        low=target,
        high=target,
        units=np.ones(unknowns),
    )
    found = polyhedral.minimise_linear(all_costs, feasible)
    if found.status != polyhedral.SOLVED:
        return None
    return found.x[: len(costs)]


def _by_item(given: list[list[Curve]], y: Array) -> list[Array]:
    """Split ``y`` among the items, with each curve's sign. A sign of 0 leaves that curve out."""
    arrays = []
    start = 0
    for item in given:
        parts = []
        for curve in item:
            end = start + len(curve.low)
            if curve.sign != 0:
                parts.append(curve.sign * y[start:end] + 0.0)  # adding 0 turns -0.0 into 0.0
            start = end
        if parts:
            arrays.append(np.concatenate(parts))
    return arrays
