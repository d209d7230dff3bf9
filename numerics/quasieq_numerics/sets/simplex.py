"""Simplices: the polyhedra whose projection and lowest point need only a sort."""

import numpy as np

from ..arguments import as_integer, as_number
from ..arrays import Array, Window
from .polyhedron import Polyhedron


class Simplex(Polyhedron):
    """The points with ``x >= 0`` and ``sum(x) == total``.

    The projection is ``max(x - t, 0)``, where sorting finds the ``t`` that gives the right sum.
    """

    cheap_projection = True

    def __init__(self, dim: int, total: float = 1.0) -> None:
        dim, self.total = as_integer("dim", dim, 1), as_number("total", total)
        if self.total < 0:
            raise ValueError(f"the set is empty: total = {self.total:g} is negative")
        super().__init__(A_eq=np.ones((1, dim)), b_eq=[self.total], lower=0)
        self.upper = np.full(dim, self.total)
        self.bounding_box, self.inner_point = (self.lower, self.upper), self.point

    def _first_point(self) -> Array:
        return np.full(self.dim, self.total / self.dim)

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        z = z - z.max()
        t = (np.cumsum(np.sort(z)[::-1]) - self.total) / np.arange(1, self.dim + 1)
        return np.maximum(z - t.max(), 0.0)

    def retract(self, z: Array) -> Array:
        return self.nearest(z)

    def widths(self, x: Array) -> Array:
        return np.full(self.dim, self.total or 1.0)

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        free = 1.0 * (x > 0)
        return np.diag(free) - np.outer(free, free / max(free.sum(), 1.0))

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        return self.total * (np.arange(self.dim) == g.argmin())
