"""Slices of a set: where one player may move under shared constraints, while the others stay."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..programs.constraints import Constraints
from .base import ConvexSet
from .box import Box
from .intersection import Intersection
from .polyhedron import Polyhedron, polyhedron_from_rows
from .rows import Rows


def slice_of(C: ConvexSet, x: Array, columns: slice) -> ConvexSet:
    """The points ``y`` for which ``x``, with ``y`` in these columns, lies in ``C``.

    ``C`` must be known by its constraints, and hold ``x``. So the slice holds ``x[columns]``.
    """
    P = C.constraints
    assert P is not None
    own = x[columns]
    base = _linear_slice(P, x, columns, own)

    # The whole point is embedding @ y + others.
    embedding = sparse.eye_array(len(x), format="csr")[:, columns]
    others = x.copy()
    others[columns] = 0.0
    curves = [curve.through(embedding, others) for curve in P.curves]

    part = Intersection(base, curves, known=own) if curves else base
    part.keep_feasible = C.keep_feasible
    return part


def _linear_slice(P: Constraints, x: Array, columns: slice, own: Array) -> Box | Polyhedron:
    """The slice of the bounds and the linear rows, around its point ``own``.

    Each row may change by the slack that it has at ``x``, and an equation by nothing. A slack that
    rounding has made negative counts as 0, so that the slice is never empty.
    """
    values = P.A @ x
    is_equation = P.low == P.high
    least_change = np.where(is_equation, 0.0, np.minimum(P.low - values, 0.0))
    greatest_change = np.where(is_equation, 0.0, np.maximum(P.high - values, 0.0))
    A = P.A[:, columns]
    own_share = A @ own
    rows = Rows(A, low=own_share + least_change, high=own_share + greatest_change)
    polyhedron = polyhedron_from_rows(rows, (P.lower[columns], P.upper[columns]), known=own)
    if len(polyhedron.constraints.low) == 0:  # each row has become a bound, or has been dropped
        return Box(polyhedron.lower, polyhedron.upper)
    return polyhedron
