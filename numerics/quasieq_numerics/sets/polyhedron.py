"""Polyhedra, dense or sparse."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import orth

from ..arguments import as_array, as_matrix
from ..arrays import (
    ROUNDING,
    Array,
    Matrix,
    Window,
    cache_latest,
    clip,
    dense,
    fixed_random_points,
    row_norms,
    stacked,
)
from ..programs import polyhedral
from ..programs.constraints import Constraints, Curve, bound_rows, linear_rows
from ..programs.scaling import column_units, implied_bounds
from .base import ConvexSet
from .box import bounds, endless

EMPTY = "the polyhedron is empty: its constraints contradict each other"
SMALL, FULL = 20_000, 0.2  # a matrix with so few entries, or this share of nonzeros, is kept dense
LOOSE = 1e5  # a bound this many units away says nothing about the size of the set
REFINEMENTS = 3  # of a projection; each removes the rounding of the one before
DETAIL = 1e-3  # HiGHS's tolerances blur a point that is this small beside the set


class Polyhedron(ConvexSet):
    """The points with ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and ``lower <= x <= upper``.

    The names are those of ``scipy.optimize.linprog``, but the bounds default to infinity.
    The matrices may be sparse. An empty polyhedron is an error.
    """

    exact_linear_minimum = has_constraints = True
    cheap_projection = False
    constraints: Constraints

    def __init__(
        self,
        A_ub: ArrayLike | None = None,
        b_ub: ArrayLike | None = None,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        lower: ArrayLike | None = -np.inf,
        upper: ArrayLike | None = np.inf,
    ) -> None:
        given = [_rows("ub", A_ub, b_ub), _rows("eq", A_eq, b_eq)]
        dims = {rows[0].shape[1] for rows in given if rows}
        if len(dims) > 1:
            raise ValueError(f"A_ub and A_eq must have equally many columns, not {sorted(dims)}")
        box = bounds(lower, upper, dims.pop() if dims else None)
        (A1, b1), (A2, b2) = (rows or (np.empty((0, len(box[0]))), np.empty(0)) for rows in given)
        low, high = np.concatenate([np.full_like(b1, -np.inf), b2]), np.concatenate([b1, b2])
        self._build(stacked([A1, A2]), low, high, box)

    @classmethod
    def from_rows(
        cls, A: Matrix, low: Array, high: Array, box: Window, known: Array | None = None
    ) -> Self:
        """The points of the box with ``low <= A @ x <= high``, of which one may be ``known``."""
        self = cls.__new__(cls)
        self._build(A, low, high, box, known)
        return self

    def _build(
        self, A: Matrix, low: Array, high: Array, box: Window, known: Array | None = None
    ) -> None:
        self.dim, self._given = A.shape[1], (A, low, high, box)
        A, low, high, (self.lower, self.upper) = _tidied(A, low, high, box)
        if known is not None:
            self.lower, self.upper = np.minimum(self.lower, known), np.maximum(self.upper, known)
        box = endless(self.lower, self.upper)
        units = column_units(A, low, high, box)
        self.constraints = Constraints(*box, A, low, high, units)
        self._in_rows = np.ones(len(low)) @ abs(A) > 0
        self.point = self._first_point() if known is None else known

    def _first_point(self) -> Array:
        """Any point of the set. Only HiGHS, which sees it in its own units, may call it empty."""
        P, origin = self.constraints, np.clip(0.0, self.lower, self.upper)
        if P.hold(origin):
            return origin
        quick = self.dim <= polyhedral.DAQP_LIMIT and polyhedral.daqp
        if quick and P.hold(x := self._step(origin, P.units)):
            return x
        found = polyhedral.minimise_linear(np.zeros(self.dim), P.around(origin, P.units))
        if found.status == polyhedral.INFEASIBLE:
            raise ValueError(EMPTY)
        x = self.nearest(origin if found.x is None else origin + P.units * found.x, P.units)
        if not P.hold(x):
            raise ValueError(f"{EMPTY}, or so nearly that no point meets them all up to rounding")
        return x

    @cached_property
    def given_constraints(self) -> list[list[Curve]]:
        A, low, high, box = self._given
        return [[linear_rows(A, low, high), bound_rows(*box, sign=0.0)]]

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        P, x = self.constraints, clip(z, self.lower, self.upper)
        if P.hold(x):
            return x
        x = self._step(z, np.ones(self.dim) if w is None else w)
        for k in range(REFINEMENTS):  # in the set's own units, where each row's rounding shows
            if P.hold(x):
                break
            x = self._step(x, P.units, active_set=k == 0)
        return x

    def _step(self, z: Array, w: Array, active_set: bool = True) -> Array:
        move = polyhedral.shortest(self.constraints.around(z, w), np.abs(z / w).max(), active_set)
        return clip(z + w * move, self.lower, self.upper)

    def retract(self, z: Array) -> Array:
        return self.nearest(clip(z, *self.bounding_box), self._weights)

    @cached_property
    def _weights(self) -> Array:
        return self.widths(self.point)

    @cached_property
    def bounding_box(self) -> Window:
        """The bounds, with the loose ones replaced by those that the rows imply."""
        P = self.constraints
        implied = implied_bounds(P.A, P.low, P.high, (P.lower, P.upper))
        given = np.array([P.lower, P.upper])
        lo, hi = np.where(abs(given - self.point) > LOOSE * P.units, implied, given)
        return endless(np.minimum(lo, self.point), np.maximum(hi, self.point))

    @cached_property
    def bounded(self) -> bool:
        """A cone holds a ray if and only if some generic cost or its opposite falls on it."""
        if self.boxed:
            return True
        P, (lo, hi), free = self.constraints, self.bounding_box, np.isinf(self.bounding_box)
        if not self._in_rows[free.any(axis=0)].all() or free.all(axis=0).sum() > len(P.low):
            return False  # the rows are too few to hold the variables that have no bounds
        P = replace(P, lower=lo, upper=hi).around(self.point, P.units)
        lower, upper = (np.where(np.isinf(b), np.sign(b), 0.0) for b in (P.lower, P.upper))
        low, high = (np.where(np.isinf(b), b, 0.0) for b in (P.low, P.high))
        cone, cost = (
            Constraints(lower, upper, P.A, low, high, P.units),
            1 + fixed_random_points(1, self.dim)[0],
        )
        rays = (polyhedral.minimise_linear(sign * cost, cone).x for sign in (-1, 1))
        return not any(ray is None or abs(ray).max() > 0.5 for ray in rays)  # one would reach 1

    def _natural(self, x: Array) -> Array:
        """The rows' units, enlarged until ``x`` measures at most 1 in them."""
        units = self.constraints.units
        return units * np.abs(x / units)[self._in_rows].max(initial=1.0)

    @cache_latest
    def widths(self, x: Array) -> Array:
        lo, hi = self.bounding_box
        width, natural = hi - lo, np.where(self._in_rows, self._natural(x), self.horizon(x))
        loose = np.isinf(width) | (self._in_rows & (width > LOOSE * natural))
        return np.where(loose | (width <= ROUNDING * (abs(x) + natural)), 2 * natural, width)

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        P, near = self.constraints, ROUNDING * (abs(x) + w)
        free, active = P.lower < P.upper, P.low == P.high
        if not np.array_equal(z, x):  # or else nothing pushed back, and only the equations hold x
            free = np.minimum(x - P.lower, P.upper - x) > near
            active = np.minimum(P.A @ x - P.low, P.high - P.A @ x) <= abs(P.A) @ near
        rows = dense(P.A[np.flatnonzero(active)]) * w
        rows = rows / row_norms(rows, np.ones(self.dim))[:, None] * free
        normals = orth(rows.T, ROUNDING) if rows.size else rows.T
        return np.diag(1.0 * free) - normals @ normals.T

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        """A linear program on the move from ``x``. An unbounded one gives infinite entries."""
        if not g.any():
            return x
        P, w = self.constraints, self.widths(x)
        if not self.bounded:
            P = replace(P, lower=np.minimum(window[0], x), upper=np.maximum(window[1], x))
        detail = np.abs(x / w).max() or np.min(P.units / w)
        for unit in [detail * w, w] if 1e-100 < detail < DETAIL else [w]:
            Q = P.around(x, unit)  # x is in the set, whatever rounding says
            Q = replace(Q, low=np.minimum(Q.low, 0.0), high=np.maximum(Q.high, 0.0))
            equal = P.low == P.high
            Q.low[equal] = Q.high[equal] = 0.0
            found = polyhedral.minimise_linear(g * unit, Q)
            if found.status == polyhedral.SOLVED:
                return self.nearest(np.clip(x + unit * found.x, P.lower, P.upper), w)
        if found.status == polyhedral.UNBOUNDED:
            return np.where(g == 0, x, np.copysign(np.inf, -g))
        raise ValueError(f"a linear program on C failed ({found.message}); rescale its constraints")


def read_matrix(name: str, value: Any) -> Matrix:
    """A checked copy of a dense or sparse matrix of finite numbers."""
    A = as_matrix(name, value)
    entries = A.data if sparse.issparse(A) else A
    as_array(name, entries, entries.shape)
    return A


def _rows(kind: str, A: ArrayLike | None, b: ArrayLike | None) -> tuple[Matrix, Array] | None:
    if A is None and b is None:
        return None
    if A is None or b is None:
        raise ValueError(f"A_{kind} and b_{kind} must be given together")
    rows = read_matrix(f"A_{kind}", A)
    if not rows.shape[1] and not np.size(b):  # two empty lists, as MATLAB writes no constraints
        return None
    return rows, as_array(f"b_{kind}", b, (rows.shape[0],))


def _tidied(A: Matrix, low: Array, high: Array, box: Window) -> tuple[Matrix, Array, Array, Window]:
    """Turn each row with one entry into a bound, which is then kept exactly; drop idle rows."""
    A, (lower, upper) = sparse.csr_array(A, copy=True), np.array(box)
    A.sum_duplicates()
    A.eliminate_zeros()
    used = np.diff(A.indptr)
    first = A.indptr[:-1][used == 1]
    ends = np.sort(np.array([low, high])[:, used == 1] / A.data[first], axis=0)
    np.maximum.at(lower, A.indices[first], ends[0])
    np.minimum.at(upper, A.indices[first], ends[1])
    crossed = lower > upper + ROUNDING / 100 * np.minimum(abs(lower), abs(upper))
    if crossed.any() or ((used == 0) & ((low > 0) | (high < 0))).any():
        raise ValueError(EMPTY)
    kept = np.flatnonzero((used > 1) & (np.isfinite(low) | np.isfinite(high)))
    return compact(A[kept]), low[kept], high[kept], (np.minimum(lower, upper), upper)


def compact(A: Matrix) -> Matrix:
    """A sparse matrix in the form that is quicker to work with."""
    entries = A.shape[0] * A.shape[1]
    return A.toarray() if entries <= SMALL or A.nnz > FULL * entries else sparse.csr_array(A)
