"""How long each coordinate is. Every step, radius and tolerance is a multiple of these lengths.

Variables come in unlike units, so no one step suits them all. The width of the set is a poor guide
too, because people write loose bounds. So a length follows the point: at x = (3, 0.5, 0) in the box
from -1e6 to 1e6, the typical size is 3, and the lengths are (3, 0.5, 0.03).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import EPS, Array, cache_latest

# A coordinate near 0 has no size to speak of. Its length is this share of the typical size.
NEAR_ZERO_SHARE = 1e-2
# Under this share of the typical size, a coordinate is taken for a 0 that errors have blurred.
BLURRED_ZERO = 1e-8
# A move must span this many rounding units of a coordinate before the user's functions show it.
RESOLUTION = 16


@dataclass(frozen=True, eq=False)
class Scale:
    """A coordinate's length is its own size, but no more than the set's width along it."""

    widths: Callable[[Array], Array]
    """From a point to the width of the set along each coordinate."""
    eps: float = EPS
    """The rounding unit of the user's functions."""
    zero: float = NEAR_ZERO_SHARE
    """The share of the typical size under which a coordinate counts as near 0."""

    @cached_property
    def fine(self) -> "Scale":
        """The same, except that even a tiny coordinate keeps its own size, unless it is a 0."""
        return replace(self, zero=min(self.zero, BLURRED_ZERO))

    def typical(self, x: Array) -> Array:
        """The size of the whole point, expressed in the units of each coordinate.

        The widths convert between those units: if the largest coordinate is a tenth of its width,
        every typical size is a tenth of its own. It is raised to 1, but never exceeds the width.
        """
        widths = self.widths(x)
        largest_share = np.abs(x / widths).max()
        return np.minimum(widths, np.maximum(largest_share * widths, 1.0))

    @cache_latest
    def lengths(self, x: Array) -> Array:
        """Each coordinate's own size, up to the typical one. Near 0, a small share of that."""
        size = abs(x)
        typical = self.typical(x)
        has_own_size = size > self.zero * typical
        return np.where(has_own_size, np.minimum(size, typical), NEAR_ZERO_SHARE * typical)

    def steps(self, x: Array, power: float = 1 / 3) -> Array:
        """Steps for finite differences: ``eps**power`` of each length, or else the resolution.

        A central difference with a step h errs by h**2 from truncation, and by eps / h from
        rounding. These balance at the power 1/3. For one-sided differences the power is 1/2, and
        for second differences it is 1/4.
        """
        return np.maximum(self.eps**power * self.lengths(x), self.resolution(x))

    def resolution(self, x: Array) -> Array:
        """The shortest move that the user's functions can tell from rounding."""
        return RESOLUTION * self.eps * abs(x)
