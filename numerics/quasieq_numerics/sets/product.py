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
from .rows import compact


class Product(ConvexSet):
    """The Cartesian product of sets: the points ``(x_1, ..., x_m)`` with each block in its set.

    The projection treats each block by itself. It takes ``(z_1, ..., z_m)`` to
    ``(P_1(z_1), ..., P_m(z_m))``, where ``P_i`` projects onto the ``i``-th set.
    """

    def __init__(self, *sets: Any) -> None:
        if not sets:
            raise ValueError("sets is empty: a Product needs at least one set")
        self.sets = tuple(as_set(C) for C in sets)
        ends = [0, *accumulate(C.dim for C in self.sets)]
        blocks = [slice(start, stop) for start, stop in pairwise(ends)]
        self.dim = ends[-1]
        self.factors = list(zip(self.sets, blocks))  # each set, with its block of coordinates
        self.exact_linear_minimum = all(C.exact_linear_minimum for C in self.sets)
        self.cheap_projection = all(C.cheap_projection for C in self.sets)
        self.has_constraints = all(C.has_constraints for C in self.sets)
        self.keep_feasible = any(C.keep_feasible for C in self.sets)

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        if w is None:
            return np.concatenate([C.nearest(z[block], None) for C, block in self.factors])
        return np.concatenate([C.nearest(z[block], w[block]) for C, block in self.factors])

    @cached_property
    def constraints(self) -> Constraints | None:
        """Those of the factors, side by side; None if some factor has none."""
        parts = [C.constraints for C in self.sets if C.constraints is not None]
        if len(parts) < len(self.sets):
            return None
        curves: list[Curve] = []
        for part, (_, block) in zip(parts, self.factors):
            curves += [self._embedded(curve, block) for curve in part.curves]
        return Constraints(
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
            A=compact(sparse.block_diag([sparse.csr_array(part.A) for part in parts])),
            low=np.concatenate([part.low for part in parts]),
            high=np.concatenate([part.high for part in parts]),
            units=np.concatenate([part.units for part in parts]),
            curves=tuple(curves),
        )

    @cached_property
    def given_constraints(self) -> list[list[Curve]] | None:
        items = []
        for C, block in self.factors:
            if C.given_constraints is None:
                return None
            for item in C.given_constraints:
                items.append([self._embedded(curve, block) for curve in item])
        return items

    def _embedded(self, curve: Curve, block: slice) -> Curve:
        """A constraint on one block, as a constraint on the whole point."""
        selection = sparse.eye_array(self.dim, format="csr")[block]
        return curve.through(selection, shift=np.zeros(selection.shape[0]))

    def confirm_convex(self, x: Array) -> None:
        for C, block in self.factors:
            C.confirm_convex(x[block])

    @cached_property
    def bounding_box(self) -> Window:
        lower, upper = np.hstack([C.bounding_box for C in self.sets])
        return lower, upper

    @cached_property
    def bounded(self) -> bool:
        return all(C.bounded for C in self.sets)

    @cached_property
    def size(self) -> float:
        return max(C.size for C in self.sets)

    def widths(self, x: Array) -> Array:
        return np.concatenate([C.widths(x[block]) for C, block in self.factors])

    @cached_property
    def inner_point(self) -> Array:
        return np.concatenate([C.inner_point for C in self.sets])

    def contains(self, x: Array) -> bool:
        return all(C.contains(x[block]) for C, block in self.factors)

    def retract(self, z: Array) -> Array:
        return np.concatenate([C.retract(z[block]) for C, block in self.factors])

    def tangent(self, x: Array, v: Array) -> Array:
        return np.concatenate([C.tangent(x[block], v[block]) for C, block in self.factors])

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        """A block-diagonal matrix, or only its diagonal if every factor gives only that."""
        parts = [C.projection_derivative(z[block], x[block], w[block]) for C, block in self.factors]
        if all(part.ndim == 1 for part in parts):
            return np.hstack(parts)
        return block_diag(*map(_full_matrix, parts))

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        lower, upper = window
        parts = [
            C.minimise_linear(g[block], x[block], (lower[block], upper[block]))
            for C, block in self.factors
        ]
        return np.concatenate(parts)


def _full_matrix(derivative: Array) -> Array:
    """A projection's derivative as a matrix, also if it was given by its diagonal."""
    return np.diag(derivative.astype(float)) if derivative.ndim == 1 else derivative
