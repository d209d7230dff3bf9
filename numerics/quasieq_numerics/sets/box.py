"""Boxes."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Window, clip, in_box
from ..programs.constraints import Constraints, Curve, bound_rows
from .base import ConvexSet
from .bounds import huge_as_infinite, read_bounds, read_side


class Box(ConvexSet):
    """The points with ``lower <= x <= upper``.

    The projection clips each coordinate: it takes ``z`` to ``min(max(z, lower), upper)``.

    A bound may be infinite, or None for no bound. Two scalar bounds make a box of ``dim``
    variables: by default one, or in a list of constraints as many as the others have.
    """

    exact_linear_minimum = True
    has_constraints = True

    def __init__(
        self, lower: ArrayLike | None, upper: ArrayLike | None, dim: int | None = None
    ) -> None:
        lower = read_side("lower", lower, absent=-np.inf)
        upper = read_side("upper", upper, absent=np.inf)
        both_scalars = lower.ndim == 0 and upper.ndim == 0
        # Such a box has one variable by itself, but in a list it spreads over all the variables.
        self.spreads = both_scalars and dim is None
        if self.spreads:
            dim = 1
        self.lower, self.upper = read_bounds(lower, upper, dim)
        self.dim = self.lower.size
        self.bounding_box = huge_as_infinite(self.lower, self.upper)

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        """Each coordinate is clipped by itself, so the weights make no difference."""
        return clip(z, self.lower, self.upper)

    @cached_property
    def constraints(self) -> Constraints:
        lower, upper = self.bounding_box
        return Constraints(
            lower,
            upper,
            A=np.empty((0, self.dim)),
            low=np.empty(0),
            high=np.empty(0),
            units=np.ones(self.dim),
        )

    @cached_property
    def given_constraints(self) -> list[list[Curve]]:
        return [[bound_rows(self.lower, self.upper)]]

    def within(self, window: Window) -> "Box":
        return self if self.bounded else Box(*window)

    def contains(self, x: Array) -> bool:
        return in_box(x, self.lower, self.upper)

    def tangent(self, x: Array, v: Array) -> Array:
        """``v`` without the entries that push against a bound that ``x`` has reached."""
        has_room = np.where(v < 0, x > self.lower, x < self.upper)
        return np.where(has_room, v, 0.0)

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        """The diagonal: True for each coordinate that is neither clipped nor fixed."""
        return (z == x) & (self.lower < self.upper)

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        """The corner of the window that ``-g`` points to."""
        lower, upper = window
        return np.where(g > 0, lower, upper)
