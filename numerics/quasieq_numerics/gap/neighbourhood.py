"""How far from ``x`` a subgradient may be sampled.

Subgradients that surround ``x`` show only that little is to be gained over the points at which they
were taken. So those points must be about as good as ``x``. The ``level`` is the largest change of
the objective that counts as negligible. With a formula for the subgradient, it limits the change on
the way to each point. With finite differences, it limits only the departure from a line or a
parabola. Each move starts long, and is shortened until it keeps that limit.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array, max_abs, norm
from ..oracle.domain import clip_to_domain
from ..oracle.oracle import Oracle

# The sizes of these numbers are empirical.
# The longest move is this many steps of a second difference: eps**(1/4) times the size of x.
LONGEST = 8
SHORTEST = 16  # the shortest move, as a multiple of the least change in x that survives rounding
MAX_SEPARATE_AXES = 64  # beyond this, a radius for each axis costs more than all the subgradients
MAX_SHORTENINGS = 40  # of one move
MARGIN = 1.5  # shorten by this much more than seems needed, so that the next trial passes
MAX_DIVISOR = 100  # of one shortening, unless the objective is so straight that we can predict it

# The growth is the objective's rise over a move, divided by its rise over the first half of it.
# That is 2 along a line, 4 from the bottom of a parabola, and less than 2 from a cusp.
LINEAR_GROWTH = 2.0
LINEAR_WITHIN = 0.02  # a growth this near to 2 is taken for that of a line
CUSP_GROWTH = 1.9  # up to this it is taken for that of a cusp
QUADRATIC_GROWTH = 3  # and above this for that of a parabola


class Neighbourhood:
    """The points around ``x`` that are as good as ``x``, up to the ``level``.

    Values are taken through ``look``, so that the caller hears of any lower point on the way.
    """

    def __init__(
        self, oracle: Oracle, x: Array, level: float, look: Callable[[Array], float]
    ) -> None:
        self.oracle = oracle
        self.x = x
        self.level = level
        self.look = look
        self.value = oracle.value(x)
        self.noise = oracle.noise(x)
        self.longest = LONGEST * oracle.scale.eps**0.25 * oracle.scale.typical(x)
        """The longest move along each axis, however flat the objective is."""
        self.radii = self._measure_radii()
        """The move along each axis that the level allows. Directions are measured in these."""

    def _measure_radii(self) -> Array:
        """Shorten the longest move along each axis, on the side where the set has more room."""
        oracle = self.oracle
        lower, upper = oracle.C.bounding_box
        inward = np.where(upper - self.x > self.x - lower, self.longest, -self.longest)
        into_domain = partial(clip_to_domain, oracle.C)
        if oracle.subgradient_formula and len(self.x) > MAX_SEPARATE_AXES:
            radii = abs(self.shorten(inward, into_domain))
        else:
            moves = [self.shorten(along_axis, into_domain) for along_axis in np.diag(inward)]
            radii = abs(np.sum(moves, axis=0))
        # If the radii were more unequal than this, the rounding of a subgradient's entries along
        # the long ones would outweigh its entries along the short ones.
        least_share = oracle.scale.eps**0.5 * max_abs(radii / self.longest)
        return np.maximum(radii, least_share * self.longest)

    def shorten(
        self, move: Array, place: Callable[[Array], Array], extrapolating: bool = False
    ) -> Array:
        """The move, shortened until the change along it is at most half the level.

        It is never made so short that rounding would swallow it. ``place`` takes each trial point
        to one at which the objective may be called. ``_change`` says what counts as the change, and
        how that depends on ``extrapolating``.
        """
        x = self.x
        scale = self.oracle.scale
        resolution = scale.resolution(x) / self.longest
        shortest = SHORTEST * norm(resolution[move != 0])

        for _ in range(MAX_SHORTENINGS):
            rise = self.look(place(x + move)) - self.value
            half_rise = self.look(place(x + move / 2)) - self.value
            quarter_rise = self.look(place(x + move / 4)) - self.value if extrapolating else None
            change = self._change(rise, half_rise, quarter_rise)
            excess = np.divide(2 * change, self.level) if change else 0.0  # the level may be 0
            room = norm(move / self.longest) / shortest if shortest else math.inf
            if excess <= 1 or room < 2:
                break
            growth = abs(rise / half_rise) if half_rise else LINEAR_GROWTH
            move = move / self._divisor(excess, growth, room)

        on_plateau = abs(rise) <= self.noise
        if self.oracle.subgradient_formula and on_plateau:
            # Equal values give no length, and the plateau may end anywhere. So stay very near.
            too_long = max_abs(move / scale.lengths(x)) / scale.eps**0.5
            move = move / max(1, too_long)
        return move

    def _change(self, rise: float, half_rise: float, quarter_rise: float | None) -> float:
        """The change that the level limits, from the rises over a move, its half and its quarter.

        With a formula for the subgradient, the objective must hardly rise, fall or bend. Finite
        differences need more room than that leaves. For them it is enough that the objective stays
        near a line, since then their tangent plane is still good at ``x``. If the gradient will be
        extrapolated towards ``x``, a parabola is enough. Only then is the quarter's rise given.
        """
        if quarter_rise is not None:
            off_parabola = rise - 6 * half_rise + 8 * quarter_rise  # 0 for each a t + b t**2
            return abs(off_parabola) / 3
        off_line = abs(rise - 2 * half_rise)
        if self.oracle.subgradient_formula:
            return np.maximum(off_line, abs(rise))
        return off_line

    def _divisor(self, excess: float, growth: float, room: float) -> float:
        """By how much to divide a move whose change is ``excess`` times too large; up to ``room``.

        If the change is proportional to a power of the move's length, the answer is that root of
        the excess. The ``growth`` tells which power to expect.
        """
        if self.oracle.subgradient_formula:
            quadratic = growth > QUADRATIC_GROWTH
        else:  # only the departure from a line counts, and that is quadratic except at a cusp
            quadratic = growth > CUSP_GROWTH
        power = 2 if quadratic else 1
        wanted = MARGIN * excess ** (1 / power)
        straight = abs(growth - LINEAR_GROWTH) < LINEAR_WITHIN
        limit = room if straight else min(room, MAX_DIVISOR)
        return np.fmin(wanted, limit)  # if a value was NaN, this is the limit
