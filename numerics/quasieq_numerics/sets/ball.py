"""Euclidean balls."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arguments import as_array, as_number
from ..arrays import EPS, Array, Matrix, Window, norm
from ..programs.constraints import Constraints, Curve
from .base import ConvexSet
from .box import Box

SPHERE = 16 * EPS  # the thickness that rounding gives the sphere, beside the radius and the point


class Ball(ConvexSet):
    """The points within ``radius`` of ``center``; the projection moves along the ray to it."""

    exact_linear_minimum = has_constraints = True

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = as_array("center", center, None)
        self.radius = as_number("radius", radius)
        if self.radius < 0:
            raise ValueError(f"the set is empty: radius = {self.radius:g} is negative")
        self.dim, self.inner_point = self.center.size, self.center
        self.bounding_box = self.center - self.radius, self.center + self.radius

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        r, safe = norm(z - self.center), self.radius * (1 - 4 * EPS)  # so rounding stays inside
        return z if r <= self.radius else self.center + safe / r * (z - self.center)

    @cached_property
    def constraints(self) -> Constraints:
        """One smooth row, which on the sphere has the gradient of the distance to the centre."""
        box, half = Box(*self.bounding_box).constraints, np.array([self.radius / 2])
        row = Curve("the ball", self._row, self._normal, self._hessian, -np.inf - half, half)
        return replace(box, curves=(row,)) if self.radius else box

    def _row(self, x: Array) -> Array:
        return np.array([(x - self.center) @ ((x - self.center) / self.radius) / 2])

    def _normal(self, x: Array) -> Array:
        return (x - self.center)[None] / self.radius

    def _hessian(self, x: Array, y: Array) -> Matrix:
        return y[0] / self.radius * sparse.eye_array(self.dim, format="csr")

    @cached_property
    def given_constraints(self) -> list[list[Curve]] | None:
        return [list(self.constraints.curves)] if self.radius else None

    def contains(self, x: Array) -> bool:
        return norm(x - self.center) <= self.radius + SPHERE * (self.radius + norm(x))

    def widths(self, x: Array) -> Array:
        return np.full(self.dim, 2 * self.radius or 1.0)

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        out, r = z - self.center, norm(z - self.center)
        if r <= self.radius:
            return np.eye(self.dim)
        return self.radius / r * (np.eye(self.dim) - np.outer(out / r, out / r))

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        return self.nearest(self.center - 2 * self.radius * (g / norm(g))) if g.any() else x
