"""Cartesian products of sets."""

from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ..arrays import Array, Window
from ..programs.constraints import Constraints, Curve
from .base import ConvexSet
from .convert import as_set
from .polyhedron import compact


class Product(ConvexSet):
    """The Cartesian product of sets; the projection treats each block by itself."""

    def __init__(self, *sets: Any) -> None:
        if not sets:
            raise ValueError("sets is empty: a Product needs at least one set")
        self.sets = tuple(as_set(C) for C in sets)
        ends = [0, *accumulate(C.dim for C in self.sets)]
        self.dim = ends[-1]
        self.factors = [(C, slice(*pair)) for C, pair in zip(self.sets, pairwise(ends))]
        self.exact_linear_minimum = all(C.exact_linear_minimum for C in self.sets)
        self.cheap_projection = all(C.cheap_projection for C in self.sets)
        self.has_constraints = all(C.has_constraints for C in self.sets)
        self.keep_feasible = any(C.keep_feasible for C in self.sets)

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        return np.concatenate([C.nearest(z[i], w if w is None else w[i]) for C, i in self.factors])

    @cached_property
    def constraints(self) -> Constraints | None:
        parts = [C.constraints for C in self.sets if C.constraints is not None]
        if len(parts) < len(self.sets):
            return None
        lower, upper, low, high, units = (
            np.concatenate([getattr(P, name) for P in parts])
            for name in ("lower", "upper", "low", "high", "units")
        )
        A = compact(sparse.block_diag([sparse.csr_array(P.A) for P in parts]))
        curves = [self._embedded(c, i) for P, (_, i) in zip(parts, self.factors) for c in P.curves]
        return Constraints(lower, upper, A, low, high, units, tuple(curves))

    @cached_property
    def given_constraints(self) -> list[list[Curve]] | None:
        if any(C.given_constraints is None for C in self.sets):
            return None
        return [
            [self._embedded(curve, i) for curve in item]
            for C, i in self.factors
            for item in C.given_constraints or ()
        ]

    def _embedded(self, rows: Curve, columns: slice) -> Curve:
        pick = sparse.eye_array(self.dim, format="csr")[columns]
        return rows.through(pick, np.zeros(pick.shape[0]))

    @cached_property
    def bounding_box(self) -> Window:
        lo, hi = np.hstack([C.bounding_box for C in self.sets])
        return lo, hi

    @cached_property
    def bounded(self) -> bool:
        return all(C.bounded for C in self.sets)

    @cached_property
    def size(self) -> float:
        return max(C.size for C in self.sets)

    @cached_property
    def inner_point(self) -> Array:
        return np.concatenate([C.inner_point for C in self.sets])

    def widths(self, x: Array) -> Array:
        return np.concatenate([C.widths(x[i]) for C, i in self.factors])

    def contains(self, x: Array) -> bool:
        return all(C.contains(x[i]) for C, i in self.factors)

    def confirm_convex(self, x: Array) -> None:
        for C, i in self.factors:
            C.confirm_convex(x[i])

    def retract(self, z: Array) -> Array:
        return np.concatenate([C.retract(z[i]) for C, i in self.factors])

    def tangent(self, x: Array, v: Array) -> Array:
        return np.concatenate([C.tangent(x[i], v[i]) for C, i in self.factors])

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        parts = [C.projection_derivative(z[i], x[i], w[i]) for C, i in self.factors]
        if all(D.ndim == 1 for D in parts):
            return np.hstack(parts)
        return block_diag(*(np.diag(1.0 * D) if D.ndim == 1 else D for D in parts))

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        lo, hi = window
        return np.concatenate(
            [C.minimise_linear(g[i], x[i], (lo[i], hi[i])) for C, i in self.factors]
        )
