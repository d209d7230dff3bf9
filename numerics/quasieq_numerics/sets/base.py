"""What the solver asks of a closed convex set, each answer derived from the projection alone."""

import sys
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import as_array
from ..arrays import ROUNDING, Array, Window, cache_latest, clip, in_box, max_abs, norm, normalised
from ..programs.constraints import Constraints, Curve

TINY_MOVE = 1e-7  # in widths: the step of a one-sided difference of the projection
OFF_THE_SET = 1e-9  # a projection may move a point of the set by this fraction of its size
DISTANT = 1e7  # in sizes of the set: seen from here, its nearest point is its outermost


class ConvexSet:
    """A subclass supplies ``dim`` and ``nearest``, and overrides what it knows in closed form."""

    dim: int
    exact_linear_minimum = False
    """Whether ``minimise_linear`` is a closed form or a linear program."""
    cheap_projection = True
    """Whether a projection is so cheap that a method may take thousands."""
    has_constraints = False
    """Whether a function may be called all over the bounding box, as differences by axis do."""
    keep_feasible = False
    """Whether the user has asked that no function be called outside the set even so."""

    def project(self, x: ArrayLike) -> Array:
        """Return the point of the set nearest to ``x``."""
        return self.nearest(as_array("x", x, (self.dim,)))

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        """The projection in the norm of ``z / w``, for ``w`` from ``widths``."""
        raise NotImplementedError

    # What the set is made of.

    @cached_property
    def constraints(self) -> Constraints | None:
        """The set as bounds and rows, if it is known in that form."""
        return None

    @cached_property
    def given_constraints(self) -> list[list[Curve]] | None:
        """The constraints as the user gave them, item by item, for their multipliers."""
        return None

    # How large it is.

    @cached_property
    def bounding_box(self) -> Window:
        """A box around the set."""
        x, far = self.point, DISTANT * max(1.0, norm(self.point))

        def ends(distance: float) -> Array:
            moves = (distance * (np.arange(self.dim) == i) for i in range(self.dim))
            return np.array([self.nearest(x + move)[i] for i, move in enumerate(moves)])

        def side(sign: int) -> Array:
            near, beyond = ends(sign * far), ends(sign * 100 * far)
            still_growing = abs(beyond - x) > 1.5 * abs(near - x)
            return np.where(still_growing, sign * np.inf, beyond)

        return np.minimum(side(-1), x), np.maximum(side(1), x)

    @cached_property
    def boxed(self) -> bool:
        """Whether the bounding box is finite."""
        return bool(np.isfinite(self.bounding_box).all())

    @cached_property
    def bounded(self) -> bool:
        """Whether the set is known to be bounded."""
        return self.boxed

    @cached_property
    def size(self) -> float:
        """The size of the set's own data, and at least 1: a length where the set has no end."""
        return max(max_abs([*self.bounding_box, self.point]), 1.0)

    def horizon(self, x: Array) -> float:
        """How far from ``x`` the gap looks, in a direction in which the set has no end."""
        return max(float(np.abs(x).max()), self.size)

    def window(self, x: Array, factor: float = 1.0) -> Window:
        """The bounding box, with each infinite side moved in to the horizon times a factor."""
        if self.boxed:
            return self.bounding_box
        (lo, hi), r = (
            self.bounding_box,
            self.widths(x) if self.bounded else factor * self.horizon(x),
        )
        return np.where(np.isinf(lo), x - r, lo), np.where(np.isinf(hi), x + r, hi)

    def within(self, window: Window) -> "ConvexSet":
        """The part of the set in a window, where that is as simple a set; else all of it."""
        return self

    def widths(self, x: Array) -> Array:
        """A positive length for each coordinate; all equal unless ``nearest`` takes weights."""
        return self._fixed_widths if self.boxed else self._widths(x)

    @cached_property
    def _fixed_widths(self) -> Array:
        return self._widths(np.abs(self.bounding_box).max(axis=0))

    @cache_latest
    def _widths(self, x: Array) -> Array:
        (lo, hi), own = self.bounding_box, np.maximum(abs(x), self.size)
        w = np.where(np.isinf(hi), x + own, hi) - np.where(np.isinf(lo), x - own, lo)
        widest = w.max() or np.abs(x).max() or 1.0
        return np.where(self.has_constraints & (w > ROUNDING * abs(x)), w, widest)

    # Points of the set.

    @cached_property
    def point(self) -> Array:
        """One that is near 0."""
        return self.nearest(np.zeros(self.dim))

    def contains(self, x: Array) -> bool:
        """Whether ``x`` lies in the set, up to rounding."""
        if self.constraints is not None:
            return self.constraints.hold(x)
        return norm(self.nearest(x) - x) <= OFF_THE_SET * norm(x) + sys.float_info.min

    def confirm_convex(self, x: Array) -> None:
        """Raise if the set turns out, at its point ``x``, not to be convex."""

    def retract(self, z: Array) -> Array:
        """A point of the set that is near ``z`` if ``z`` is near the set, found cheaply."""
        return self.nearest(z)

    def middle(self) -> Array:
        """The default start: the point nearest to the bounding box's middle, or else to 0."""
        lo, hi = self.bounding_box
        if not self.boxed:
            lo, hi = np.where(np.isfinite(lo) & np.isfinite(hi), (lo, hi), 0.0)
        return self.nearest((lo + hi) / 2)

    def random_point(self, rng: np.random.Generator, x: Array, window: Window) -> Array:
        """A random point of the set within a window around its point ``x``."""
        lo, hi = window
        return pull_into(x, self.retract(lo + (hi - lo) * rng.random(self.dim)), window)

    @cached_property
    def inner_point(self) -> Array:
        """A point in the relative interior: a mean of random points."""
        rng, x = np.random.default_rng(0), self.middle()
        return np.mean([self.random_point(rng, x, self.window(x)) for _ in range(20)], axis=0)

    # Its shape near a point.

    def tangent(self, x: Array, v: Array) -> Array:
        """The projection of ``v`` onto the tangent cone at ``x``, by a difference."""
        t = TINY_MOVE * self.widths(x).max() / (norm(v) or 1.0)
        return (self.nearest(x + t * v) - x) / t

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        """The derivative of the projection ``x`` of ``z``, in units of ``w``; or a mask."""
        moves = np.diag(TINY_MOVE * w)
        return np.array([(self.nearest(z + move, w) - x) / w for move in moves]).T / TINY_MOVE

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        """A point of the set at which ``g @ y`` is least; within the window if it is unbounded."""
        if (direction := normalised(g)) is None:
            return x
        move = self.widths(x).max() * direction
        path = (self.nearest(x - t * move) for t in np.geomspace(1, DISTANT / 10, 7))
        return min((y if self.bounded else pull_into(x, y, window) for y in path), key=g.dot)


def pull_into(x: Array, y: Array, window: Window) -> Array:
    """Move ``y`` towards ``x`` until it lies in the window."""
    if in_box(y, *window):
        return y
    excess = np.abs(y - clip(y, *window))
    out = excess > ROUNDING * np.abs(y).max()
    return x + (1 - (excess[out] / abs(y - x)[out]).max()) * (y - x) if out.any() else y
