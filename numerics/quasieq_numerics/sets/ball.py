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

JUST_INSIDE = 1 - 4 * EPS  # a projection aims at this part of the radius, so rounding stays inside
THICKNESS = 16 * EPS  # that which rounding gives the sphere, relative to radius + |x|


class Ball(ConvexSet):
    """The points with ``|x - center| <= radius``.

    The projection moves a point ``z`` outside along the ray to the centre, and so gives
    ``center + radius * (z - center) / |z - center|``.
    """

    exact_linear_minimum = True
    has_constraints = True

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = as_array("center", center, None)
        self.radius = as_number("radius", radius)
        if self.radius < 0:
            raise ValueError(f"the set is empty: radius = {self.radius:g} is negative")
        self.dim = self.center.size
        self.inner_point = self.center
        self.bounding_box = self.center - self.radius, self.center + self.radius

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        offset = z - self.center
        distance = norm(offset)
        if distance <= self.radius:
            return z
        return self.center + self.radius * JUST_INSIDE / distance * offset

    @cached_property
    def constraints(self) -> Constraints:
        """The bounding box, and the row ``|x - center|**2 / (2 * radius) <= radius / 2``.

        Unlike the distance to the centre, this row is smooth. On the sphere the two have the same
        gradient, so its multiplier is the price of the radius.
        """
        box = Box(*self.bounding_box).constraints
        if self.radius == 0:
            return box
        row = Curve(
            name="the ball",
            value=self._row,
            jacobian=self._normal,
            hessian=self._hessian,
            low=np.array([-np.inf]),
            high=np.array([self.radius / 2]),
        )
        return replace(box, curves=(row,))

    def _row(self, x: Array) -> Array:
        offset = x - self.center
        return np.array([offset @ (offset / self.radius) / 2])

    def _normal(self, x: Array) -> Array:
        return (x - self.center)[np.newaxis] / self.radius

    def _hessian(self, x: Array, y: Array) -> Matrix:
        return y[0] / self.radius * sparse.eye_array(self.dim, format="csr")

    @cached_property
    def given_constraints(self) -> list[list[Curve]] | None:
        return [list(self.constraints.curves)] if self.radius else None

    def widths(self, x: Array) -> Array:
        diameter = 2 * self.radius
        return np.full(self.dim, diameter or 1.0)

    def contains(self, x: Array) -> bool:
        return norm(x - self.center) <= self.radius + THICKNESS * (self.radius + norm(x))

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        """Outside the ball, a move along the ray is lost, and one across it is shrunk."""
        offset = z - self.center
        distance = norm(offset)
        if distance <= self.radius:
            return np.eye(self.dim)
        normal = offset / distance
        return self.radius / distance * (np.eye(self.dim) - np.outer(normal, normal))

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        """``center - radius * g / |g|``, found by a projection so that rounding stays inside."""
        if not g.any():
            return x
        return self.nearest(self.center - 2 * self.radius * (g / norm(g)))
