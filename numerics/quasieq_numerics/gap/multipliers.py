"""The multipliers of the constraints at a solution."""

import numpy as np
from scipy import sparse

from ..arrays import Array, row_norms, scaled
from ..programs import polyhedral
from ..programs.constraints import Constraints, Curve
from ..scale import Scale

WITHIN = 1e-5  # in lengths: a constraint that is farther from x than this has no price
EVEN = 1e-9  # breaks ties in favour of small multipliers, where the active rows are dependent


def multipliers(
    statement: list[list[Curve]], x: Array, g: Array, scale: Scale, tol: float
) -> list[Array] | None:
    """For each item, the ``y`` in ``g + sum(y @ jacobian(x)) = 0``, times the item's sign.

    An entry is positive where the upper limit binds and negative where the lower one does. A
    linear program makes the equation's residual, plus each slack times its price, least.
    """
    curves = [curve for item in statement for curve in item]
    J = sparse.csr_array(sparse.vstack([sparse.csr_array(c.jacobian(x)) for c in curves]))
    values = np.concatenate([curve.value(x) for curve in curves])
    lengths = scale.lengths(x)
    units, size = row_norms(J, lengths), float(np.abs(g * lengths).max()) or 1.0
    high, low = (np.concatenate([getattr(c, side) for c in curves]) for side in ("high", "low"))
    slacks = np.maximum(np.array([high - values, values - low]) / units, 0.0)
    within = max(WITHIN, min(tol / size, scale.eps**0.25))  # the tolerance leaves x so far inside
    side, row = np.nonzero(slacks < within)
    sign, n = 1.0 - 2 * side, len(x)
    normals, each = scaled(J[row], sign / units[row], lengths), sparse.eye_array(n)
    if not (np.isfinite(normals.data).all() and np.isfinite(g).all()):
        return None
    columns = sparse.csr_array(sparse.hstack([normals.T, each, -each]))
    cost = np.concatenate([slacks[side, row] / within + EVEN, np.ones(2 * n)])
    target, positive = -g * lengths / size, (np.zeros(len(cost)), np.full(len(cost), np.inf))
    P = Constraints(*positive, columns, target, target, np.ones(len(cost)))
    if (found := polyhedral.minimise_linear(cost, P)).status != polyhedral.SOLVED:
        return None
    y = np.bincount(row, sign * found.x[: len(row)], len(values)) * size / units
    parts = iter(np.split(y, np.cumsum([len(curve.low) for curve in curves])))
    items = [[(curve.sign, next(parts)) for curve in item] for item in statement]
    shown = ([sign * part + 0.0 for sign, part in item if sign] for item in items)
    return [np.concatenate(item) for item in shown if item]
