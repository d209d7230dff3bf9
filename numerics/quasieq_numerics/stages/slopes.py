"""Slopes for the cutting planes by finite differences, where ``f`` has kinks and noise.

The cuts enclose the solution in a polytope. The columns of ``axes`` are the semi-axes of an
ellipsoid of about its shape, and spans and distances are multiples of them.

Differences that straddle a kink mix the slopes of its two sides, and their cut may remove the
solution. As the polytope closes in on a kink it grows thin across it. So the differences run along
those axes, and span only a small share of each: then few of them straddle a kink, however near it
is. They lengthen only when noise or a plateau hides the slope.
"""

from contextlib import suppress

import numpy as np

from ..arrays import Array, clip, max_abs
from ..oracle.domain import Outside, may_refuse
from ..oracle.oracle import Oracle, Section
from ..programs.cutting import MIN_SPAN, SIGNAL_TO_NOISE

# The comments say what each number is for. The values themselves are empirical.

# Differences are inexact, so their cut is set back from the centre by this distance. They may be
# taken about as far from the centre, and may mispredict a rise by the same fraction.
SPARE = 0.03
WIDE_SPANS = (0.1, 1.0, 10.0)  # of central differences, tried in turn where one-sided ones fail
SPAN_LIMIT = WIDE_SPANS[0]  # one-sided differences stay under it
SPAN_FACTOR = 10  # by which their span grows or shrinks
SHIFT = 300  # in spans: how far to move away from a kink, so that the differences do not reach it
MAX_RETRIES = 3  # after this many moves away from a kink, the differences are taken as they come
NOISE_INTERVAL = 8  # the noise is measured once in every NOISE_INTERVAL + n one-sided gradients


class Differences:
    """The rises of ``f(x, .)`` along the axes, which are proportional to its slopes.

    One object serves a whole search, since the noise and the span that suits it change slowly.
    """

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        self.least_rise = 0.0
        """A rise must exceed this to stand out from the noise."""
        self._span = MIN_SPAN
        self._widest_span = MIN_SPAN
        self._calls = 0
        self._recent_kinks = 0  # how many have been met since the noise was measured
        self._rng = np.random.default_rng(0)

    @property
    def have_met_noise(self) -> bool:
        """Whether noise has ever hidden the slope from one-sided differences of every span."""
        return self._widest_span >= SPAN_LIMIT

    def one_sided(self, x: Array, axes: Array) -> Array | None:
        """The rises ``f(y + span a) - f(y)`` for each axis ``a``, where ``y`` is ``x`` or near it.

        One more value tests them. If ``f`` is linear near ``y``, the rise along a random mix of
        the moves is the same mix of their rises. If it is not, they have straddled a kink, and are
        taken again a little way off. Returns None if ``f`` is flat, or noise hides its slope.
        """
        if self._calls % (NOISE_INTERVAL + len(x)) == 0:
            self._measure_noise(x)
        self._calls += 1
        f = self.oracle.objective_or_section(x)

        retries = 0
        while self._span < SPAN_LIMIT:
            y = self._base_point(x, axes, retries)
            moves = self._span * axes.T
            signs = self._signs_within_bounds(y, moves)
            moves = signs[:, None] * moves
            mix = abs(self._random_direction(len(moves)))

            all_rises = self._rises(f, y, np.vstack([y + moves, y + mix @ moves]))
            largest = max_abs(all_rises)
            if largest == 0:
                return None
            if largest <= self.least_rise:
                self._span *= SPAN_FACTOR
                self._widest_span = max(self._widest_span, self._span)
                continue

            rises, mixed_rise = all_rises[:-1], all_rises[-1]
            if retries >= MAX_RETRIES or abs(mixed_rise - mix @ rises) < SPARE * largest:
                return signs * rises
            retries += 1
            self._recent_kinks += 1
        return None

    def wide(self, x: Array, axes: Array) -> Array | None:
        """The rises ``f(x + span a) - f(x - span a)``, at the first wide span that shows a slope.

        They may straddle kinks, so they are a last resort. An infinite rise counts as the largest
        finite one, and a NaN as no rise.
        """
        f = self.oracle.objective_or_section(x)
        for span in WIDE_SPANS:
            moves = span * axes.T
            rises = self._values(f, x + moves) - self._values(f, x - moves)
            largest = max_abs(rises)  # of the finite ones
            if largest > self.least_rise:
                return np.nan_to_num(rises, nan=0.0, posinf=largest, neginf=-largest)
        return None

    def _measure_noise(self, x: Array) -> None:
        """Measure it at ``x``. It may have fallen, so give a shorter span another chance."""
        self.least_rise = SIGNAL_TO_NOISE * self.oracle.noise(x)
        self._span = max(self._span / SPAN_FACTOR, MIN_SPAN)
        self._recent_kinks = 0

    def _base_point(self, x: Array, axes: Array, retries: int) -> Array:
        """Where to take the differences: at ``x``, or at a random point by it if that is on a kink.

        In a plain minimisation the kinks stay where they are, so the next centre is likely to miss
        them. In any other problem ``f(x, .)`` may have a kink or an inflection at ``x`` for every
        ``x``. There a recent kink is reason enough to avoid ``x`` even at the first try.
        """
        expects_kink = self._recent_kinks > 0 and not self.oracle.objective
        if retries == 0 and not expects_kink:
            return x
        distance = min(SHIFT * self._span, SPARE)
        direction = self._random_direction(axes.shape[1])
        return self.oracle.C.retract(x + distance * axes @ direction)

    def _signs_within_bounds(self, y: Array, moves: Array) -> Array:
        """For each move from ``y``, -1 if it leaves the bounding box and must turn, and else 1."""
        lower, upper = self.oracle.C.bounding_box
        ends = y + moves
        leaves = ((ends < lower) | (ends > upper)).any(axis=1)
        return np.where(leaves, -1.0, 1.0)

    def _random_direction(self, dim: int) -> Array:
        """A random vector whose length is about 1."""
        return self._rng.normal(size=dim) / dim**0.5

    def _rises(self, f: Section, y: Array, ends: Array) -> Array:
        """``f(end) - f(y)`` for each end. The oracle may remember an objective's value at ``y``."""
        values = self._values(f, ends)
        at_y = self.oracle.value(y) if self.oracle.objective else f(y)
        return values - at_y

    def _values(self, f: Section, points: Array) -> Array:
        """The values of ``f`` at points that may lie a little outside the set.

        Moving a point onto the set bends its difference. So where the set allows it, the points
        are only clipped to its bounding box, unless ``f`` refuses one or is not finite there.
        """
        C = self.oracle.C
        if C.has_constraints:
            with suppress(Outside):
                clipped = clip(points, *C.bounding_box)
                values = np.array(list(map(may_refuse(f, C), clipped)))
                if np.isfinite(values).all():
                    return values
        return np.array([f(C.retract(y)) for y in points])
