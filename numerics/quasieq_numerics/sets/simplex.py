"""Simplices: the polyhedra whose projection needs only a sort."""

import numpy as np

from ..arguments import as_integer, as_number
from ..arrays import Array, Window
from .polyhedron import Polyhedron


class Simplex(Polyhedron):
    """The points with ``x >= 0`` and ``sum(x) == total``.

    The projection of ``z`` is ``max(z - t, 0)``, where sorting finds the ``t`` that gives the
    right sum.
    """

    cheap_projection = True

    def __init__(self, dim: int, total: float = 1.0) -> None:
        dim = as_integer("dim", dim, 1)
        self.total = as_number("total", total)
        if self.total < 0:
            raise ValueError(f"the set is empty: total = {self.total:g} is negative")
        super().__init__(A_eq=np.ones((1, dim)), b_eq=[self.total], lower=0)
        self.upper = np.full(dim, self.total)
        self.bounding_box = self.lower, self.upper
        self.inner_point = self.point

    def _first_point(self) -> Array:
        """The barycentre."""
        return np.full(self.dim, self.total / self.dim)

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        """If the ``k`` largest entries stay positive, then ``t = (their sum - total) / k``.

        No other ``k`` gives a larger value than the right one, so ``t`` is the largest of them.
        """
        z = z - z.max()  # the projection is the same, and a huge z cannot swamp the total
        descending = np.sort(z)[::-1]
        thresholds = (np.cumsum(descending) - self.total) / np.arange(1, self.dim + 1)
        return np.maximum(z - thresholds.max(), 0.0)

    def widths(self, x: Array) -> Array:
        return np.full(self.dim, self.total or 1.0)

    def retract(self, z: Array) -> Array:
        return self.nearest(z)

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        """The projector onto the moves that keep the zeros of ``x``, and its sum."""
        support = (x > 0).astype(float)
        count = max(support.sum(), 1.0)
        return np.diag(support) - np.outer(support, support / count)

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        """The vertex that puts the whole total on the least entry of ``g``."""
        axis = np.zeros(self.dim)
        axis[g.argmin()] = 1.0
        return self.total * axis
