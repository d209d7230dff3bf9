"""Boxes, and the reading of bounds."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import as_array, as_floats, as_integer
from ..arrays import Array, Window, clip, in_box
from ..programs.constraints import Constraints, Curve, bound_rows
from .base import ConvexSet

ENDLESS = 1e16  # a bound this far out, such as 1e20, is someone's way of writing infinity
MEANT = 1e6  # unless the whole interval lies farther out than this: then it is the scale


class Box(ConvexSet):
    """The points with ``lower <= x <= upper``; the projection clips each coordinate.

    A bound may be infinite, or None for no bound. Two scalar bounds make a box of ``dim``
    variables: by default one, or in a list of constraints as many as the others have.
    """

    exact_linear_minimum = has_constraints = True

    def __init__(
        self, lower: ArrayLike | None, upper: ArrayLike | None, dim: int | None = None
    ) -> None:
        lower, upper = limit("lower", lower, -np.inf), limit("upper", upper, np.inf)
        self.spreads = dim is None and not (lower.ndim or upper.ndim)
        self.lower, self.upper = bounds(lower, upper, 1 if self.spreads else dim)
        self.dim, self.bounding_box = self.lower.size, endless(self.lower, self.upper)

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        return clip(z, self.lower, self.upper)

    @cached_property
    def constraints(self) -> Constraints:
        no_rows = np.empty((0, self.dim)), np.empty(0), np.empty(0)
        return Constraints(*self.bounding_box, *no_rows, np.ones(self.dim))

    @cached_property
    def given_constraints(self) -> list[list[Curve]]:
        return [[bound_rows(self.lower, self.upper)]]

    def within(self, window: Window) -> "Box":
        return self if self.bounded else Box(*window)

    def contains(self, x: Array) -> bool:
        return in_box(x, self.lower, self.upper)

    def tangent(self, x: Array, v: Array) -> Array:
        return np.where(np.where(v < 0, x > self.lower, x < self.upper), v, 0.0)

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        return (z == x) & (self.lower < self.upper)

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        return np.where(g > 0, window[0], window[1])


def limit(name: str, value: Any, absent: float) -> Array:
    """One side of a pair of bounds as floats, with ``absent`` wherever it holds None."""
    if value is None:
        return np.array(absent)
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        listed = value.tolist() if isinstance(value, np.ndarray) else value
        value = [absent if entry is None else entry for entry in listed] if listed else listed
    return as_floats(name, value)


def bounds(lower: Any, upper: Any, dim: int | None) -> Window:
    """Check a pair of bounds, and spread scalars over ``dim`` coordinates."""
    given = {"lower": limit("lower", lower, -np.inf), "upper": limit("upper", upper, np.inf)}
    if dim is None:
        dim = max((b.size for b in given.values() if b.ndim), default=None)
        if dim is None:
            raise ValueError(
                "lower and upper are both scalars: pass arrays, or use a Box with its dim="
            )
    dim = as_integer("dim", dim, 1)
    lo, hi = (
        as_array(name, b if b.ndim else np.full(dim, b), (dim,), infinite=True)
        for name, b in given.items()
    )
    for i in np.flatnonzero((lo > hi) | (lo == np.inf) | (hi == -np.inf)):
        raise ValueError(f"the set is empty: lower[{i}] = {lo[i]:g} and upper[{i}] = {hi[i]:g}")
    lo.flags.writeable = hi.flags.writeable = False
    return lo, hi


def endless(lo: Array, hi: Array) -> Window:
    """Read huge bounds as infinite, unless the other bound shows that the scale is meant."""
    far = ENDLESS * np.maximum(abs(np.clip(0.0, lo, hi)) / MEANT, 1.0)
    return np.where(lo <= -far, -np.inf, lo), np.where(hi >= far, np.inf, hi)
