"""How long each coordinate is. Every step, radius and tolerance is a multiple of these lengths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import EPS, Array, cache_latest

SMALL = 1e-2  # a coordinate near 0 has no size to speak of, and gets this share of the typical one
ZERO = 1e-8  # a share under which a coordinate is taken for a 0 that has been blurred


@dataclass(frozen=True, eq=False)
class Scale:
    """A coordinate's length is its own size, but no more than the set's width along it."""

    widths: Callable[[Array], Array]
    eps: float = EPS
    """The rounding unit of the user's functions."""
    zero: float = SMALL
    """The share of the typical size under which a coordinate counts as near 0."""

    @cached_property
    def fine(self) -> "Scale":
        """The same, except that even a tiny coordinate keeps its own size, unless it is a 0."""
        return replace(self, zero=min(self.zero, ZERO))

    def typical(self, x: Array) -> Array:
        """The size of the whole point, or of 1, in each coordinate's units. Bounds may be loose."""
        w = self.widths(x)
        return np.minimum(w, np.maximum(np.abs(x / w).max() * w, 1.0))

    @cache_latest
    def lengths(self, x: Array) -> Array:
        size, typical = abs(x), self.typical(x)
        return np.where(size > self.zero * typical, np.minimum(size, typical), SMALL * typical)

    def steps(self, x: Array, power: float = 1 / 3) -> Array:
        """Steps for differences. At this power of ``eps``, truncation and rounding balance.

        It is 1/3 for central differences, 1/2 for one-sided ones, and 1/4 for second ones.
        """
        return np.maximum(self.eps**power * self.lengths(x), self.resolution(x))

    def resolution(self, x: Array) -> Array:
        """The shortest move that the user's functions can tell from rounding."""
        return 16 * self.eps * abs(x)
