"""What is asked of a closed convex set.

The paper's method needs only ``dim`` and ``project``. All the rest of ``ConvexSet`` serves the
default solver and the search for a gap, and is derived here from the projection alone. So a new
set supplies ``dim`` and ``nearest``, and overrides only what it knows in closed form.
"""

import sys
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import as_array
from ..arrays import ROUNDING, Array, Window, cache_latest, clip, in_box, max_abs, norm, normalised
from ..programs.constraints import Constraints, Curve

DIFFERENCE_STEP = 1e-7  # of a one-sided difference of the projection, in widths of the set
OFF_THE_SET = 1e-9  # a user's projection may move a point of the set by this fraction of its norm
INNER_SAMPLES = 20  # the random points whose mean serves as a point of the relative interior

# The bounding box is found by projecting a distant point, and then one that is farther still.
DISTANT = 1e7  # the first distance, in units of max(1, |point|)
FARTHER = 100  # the second distance, in units of the first
STILL_GROWING = 1.5  # if the projection then gets this many times as far, the set has no end

# A linear function is minimised by projected steps of these lengths, in widths of the set.
DESCENT_STEPS = np.geomspace(1, 1e6, 7)


class ConvexSet:
    """A nonempty closed convex set of points with ``dim`` coordinates."""

    # The projection, which is all that the paper needs.

    dim: int

    def project(self, x: ArrayLike) -> Array:
        """Return the point of the set nearest to ``x``."""
        return self.nearest(as_array("x", x, (self.dim,)))

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        """The projection of a checked array: the ``x`` in the set with least ``|(x - z) / w|``.

        The weights ``w`` come from ``widths``, and None means the Euclidean norm. So a set whose
        widths are all equal may ignore them.
        """
        raise NotImplementedError

    # What the set can do, by which the solver chooses its methods.

    exact_linear_minimum = False
    """Whether ``minimise_linear`` is exact: a closed form or a linear program."""
    cheap_projection = True
    """Whether a projection is so cheap that a method may take thousands."""
    has_constraints = False
    """Whether the set is known by its ``constraints``, and not only by its projection.

    If so, the user's functions may be called all over the bounding box, as finite differences
    along the axes require.
    """
    keep_feasible = False
    """Whether the user has asked that no function be called outside the set even so."""

    # Its constraints, for the methods that use them and for the multipliers.

    @cached_property
    def constraints(self) -> Constraints | None:
        """The set as bounds, linear rows and curves, if it is known in that form."""
        return None

    @cached_property
    def given_constraints(self) -> list[list[Curve]] | None:
        """The constraints as the user gave them, with one list for each array of multipliers."""
        return None

    def confirm_convex(self, x: Array) -> None:
        """Raise if the set turns out, at its point ``x``, not to be convex.

        Only a set with a user's nonlinear constraints has anything to test.
        """

    # Its extent, which gives steps and tolerances their units.

    @cached_property
    def bounding_box(self) -> Window:
        """A box around the set, with an infinite side wherever the set is not known to end."""
        lower = self._side_of_box(-1)
        upper = self._side_of_box(1)
        return np.minimum(lower, self.point), np.maximum(upper, self.point)

    def _side_of_box(self, sign: int) -> Array:
        """The greatest value of each coordinate if ``sign`` is 1, and the least if it is -1.

        Seen from far along an axis, the nearest point of a bounded set is its outermost one. If
        the nearest point follows us as we go farther, then the set has no end that way.
        """
        x = self.point
        distance = DISTANT * max(1.0, norm(x))
        first = self._reach_along_axes(sign * distance)
        second = self._reach_along_axes(sign * FARTHER * distance)
        endless = abs(second - x) > STILL_GROWING * abs(first - x)
        return np.where(endless, sign * np.inf, second)

    def _reach_along_axes(self, distance: float) -> Array:
        """For each axis ``i``, coordinate ``i`` of the projection of ``point + distance * e_i``."""
        reach = np.empty(self.dim)
        for i in range(self.dim):
            axis = np.zeros(self.dim)
            axis[i] = 1.0
            reach[i] = self.nearest(self.point + distance * axis)[i]
        return reach

    @cached_property
    def boxed(self) -> bool:
        """Whether the bounding box is finite."""
        return bool(np.isfinite(self.bounding_box).all())

    @cached_property
    def bounded(self) -> bool:
        """Whether the set is known to be bounded. A polyhedron may be, without being ``boxed``."""
        return self.boxed

    @cached_property
    def size(self) -> float:
        """The largest finite coordinate of the bounding box or of ``point``, and at least 1.

        It stands in for a width in the directions in which the set has no end.
        """
        return max(max_abs([*self.bounding_box, self.point]), 1.0)

    def widths(self, x: Array) -> Array:
        """A positive length for each coordinate: about the set's width along it, seen from ``x``.

        They are all equal, unless ``nearest`` can project in the norm that they weight.
        """
        return self._fixed_widths if self.boxed else self._widths(x)

    @cached_property
    def _fixed_widths(self) -> Array:
        """The widths of a finite bounding box, which are the same from every point."""
        outermost = np.abs(self.bounding_box).max(axis=0)
        return self._widths(outermost)

    @cache_latest
    def _widths(self, x: Array) -> Array:
        """The widths of the bounding box, with each infinite side moved in near ``x``."""
        lower, upper = self.bounding_box
        reach = np.maximum(abs(x), self.size)
        lower = np.where(np.isinf(lower), x - reach, lower)
        upper = np.where(np.isinf(upper), x + reach, upper)
        widths = upper - lower
        widest = widths.max()
        if widest == 0:  # the set is a single point
            widest = np.abs(x).max() or 1.0
        if not self.has_constraints:  # a user's projection takes no weights
            return np.full(self.dim, widest)
        can_move = widths > ROUNDING * abs(x)
        return np.where(can_move, widths, widest)

    # Windows: finite boxes, in which the gap is sought even if the set is unbounded.

    def horizon(self, x: Array) -> float:
        """How far from ``x`` the gap is sought, in a direction in which the set has no end."""
        return max(float(np.abs(x).max()), self.size)

    def window(self, x: Array, factor: float = 1.0) -> Window:
        """The bounding box, with each infinite side moved in to ``factor`` horizons from ``x``.

        If the set is bounded all the same, such a side is moved in to one width from ``x``.
        """
        if self.boxed:
            return self.bounding_box
        lower, upper = self.bounding_box
        reach = self.widths(x) if self.bounded else factor * self.horizon(x)
        lower = np.where(np.isinf(lower), x - reach, lower)
        upper = np.where(np.isinf(upper), x + reach, upper)
        return lower, upper

    def within(self, window: Window) -> "ConvexSet":
        """The part of the set in a window, if that is as simple a set; otherwise all of it."""
        return self

    # Its points, for starts and samples.

    @cached_property
    def point(self) -> Array:
        """A point of the set that is near 0."""
        return self.nearest(np.zeros(self.dim))

    def middle(self) -> Array:
        """The default start: the projection of the middle of the bounding box.

        A coordinate with an infinite side has no middle, and takes 0.
        """
        lower, upper = self.bounding_box
        if not self.boxed:
            finite = np.isfinite(lower) & np.isfinite(upper)
            lower = np.where(finite, lower, 0.0)
            upper = np.where(finite, upper, 0.0)
        return self.nearest((lower + upper) / 2)

    @cached_property
    def inner_point(self) -> Array:
        """A point in the relative interior: a mean of random points."""
        rng = np.random.default_rng(0)
        x = self.middle()
        window = self.window(x)
        return np.mean([self.random_point(rng, x, window) for _ in range(INNER_SAMPLES)], axis=0)

    def random_point(self, rng: np.random.Generator, x: Array, window: Window) -> Array:
        """A random point of the set within a window around its point ``x``. It is not uniform."""
        lower, upper = window
        z = lower + (upper - lower) * rng.random(self.dim)
        return pull_into(x, self.retract(z), window)

    def contains(self, x: Array) -> bool:
        """Whether ``x`` lies in the set, up to rounding."""
        if self.constraints is not None:
            return self.constraints.hold(x)
        return norm(self.nearest(x) - x) <= OFF_THE_SET * norm(x) + sys.float_info.min

    def retract(self, z: Array) -> Array:
        """A retraction: a point of the set that is near ``z`` if ``z`` is near the set.

        It need not be the nearest one, so it may cost much less than the projection.
        """
        return self.nearest(z)

    # Its shape near a point, for better steps, Newton's method and the gap.

    def tangent(self, x: Array, v: Array) -> Array:
        """The projection of ``v`` onto the tangent cone at ``x``.

        That is the limit of ``(project(x + t * v) - x) / t`` as ``t`` falls to 0.
        """
        t = DIFFERENCE_STEP * self.widths(x).max() / (norm(v) or 1.0)
        return (self.nearest(x + t * v) - x) / t

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        """The Jacobian of ``x = nearest(z, w)``, with both ``x`` and ``z`` in units of ``w``.

        Where it is diagonal with entries 0 and 1, a set may return that diagonal as booleans.
        """
        moves = np.diag(DIFFERENCE_STEP * w)
        changes = [(self.nearest(z + move, w) - x) / w for move in moves]
        return np.array(changes).T / DIFFERENCE_STEP

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        """A point ``y`` of the set with least ``g @ y``; within the window if the set is unbounded.

        ``x`` is a point of the set. The projection of ``x - t * g`` tends to a minimiser as ``t``
        grows, but rounding grows too, so the best of several steps is taken.
        """
        direction = normalised(g)
        if direction is None:
            return x
        move = self.widths(x).max() * direction
        path = [self.nearest(x - t * move) for t in DESCENT_STEPS]
        if not self.bounded:
            path = [pull_into(x, y, window) for y in path]
        return min(path, key=g.dot)


def pull_into(x: Array, y: Array, window: Window) -> Array:
    """Move ``y`` towards ``x`` until it lies in the window, which must hold ``x``.

    Unlike clipping, this stays in any convex set that holds both points.
    """
    if in_box(y, *window):
        return y
    excess = np.abs(y - clip(y, *window))
    outside = excess > ROUNDING * np.abs(y).max()
    if not outside.any():
        return y
    retreat = (excess[outside] / abs(y - x)[outside]).max()  # as a fraction of the segment
    return x + (1 - retreat) * (y - x)
