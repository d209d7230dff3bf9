"""The lowest point of a function that has been seen, and the ways to look for a lower one."""

import math
from itertools import islice

import numpy as np

from ..arrays import Array, dense, in_box, max_abs
from ..oracle.domain import Outside, may_refuse
from ..oracle.oracle import Oracle
from ..sets.base import pull_into
from ..stages.samples import SAMPLES, extremes, samples

FARTHER = (1.0, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)  # at each of these distances on an unbounded set
CHORDS = 40  # one chord finds the middle of a plateau on a line; so many for each further variable
SADDLE_LIMIT = 30  # the most variables whose curvature and ends are worth a look


class Search:
    """Looks at points of the set within a window around ``x``, and keeps the best."""

    def __init__(self, oracle: Oracle, x: Array) -> None:
        self.oracle, self.C, self.x, self.window = oracle, oracle.C, x, oracle.C.window(x)
        self.best, self.start, self.varies = x, oracle.value(x), False
        self.least, self._value = self.start, may_refuse(oracle.value, oracle.C)
        self._samples = samples(self.C, x, self.window)

    @property
    def gap(self) -> float:
        """The largest drop that has been found. It is NaN if the function is NaN inside the set."""
        return self.start - self.least

    def look(self, y: Array) -> float:
        """The value at ``y``, which counts only if ``y`` lies in the set."""
        y = y if self.C.bounded else pull_into(self.x, y, self.window)
        try:
            value = self._value(y)
        except Outside:
            return math.nan
        self.varies |= value != self.start
        if not value >= self.least and not math.isnan(self.least) and self.C.contains(y):
            self.best, self.least = y, value
        return value

    def sample(self, count: int) -> None:
        for y in islice(self._samples, count):
            self.look(y)

    def follow(self, x: Array, way: Array | None, small: float) -> None:
        """Look along a way down, from across the set to where the change is only ``small``."""
        if way is None or not 0 < (length := max_abs(way / self.C.widths(x))) < math.inf:
            return
        move, here, scale = way / length, self.oracle.value(x), self.oracle.scale
        chord = False
        while (abs(move) > scale.eps * scale.lengths(x)).any():
            y = x + move if chord else self.C.retract(x + move)
            if 0 < abs(self.look(y) - here) <= max(small, (here - self.least) / 25):
                return
            # Only where projections are cheap does the way bend along the boundary at every scale.
            chord = chord or not (self.C.cheap_projection or self.least < here)
            move = (y - x if chord or self.C.cheap_projection and not (y != x).any() else move) / 5

    def off_a_saddle(self, x: Array, small: float) -> None:
        """Gradients surround a saddle too. Look both ways along the most negative curvature."""
        if len(x) > SADDLE_LIMIT:
            return
        lengths = self.oracle.scale.typical(x)
        H = np.nan_to_num(dense(self.oracle.jacobian(x)), posinf=0, neginf=0) * lengths
        curvatures, ways = np.linalg.eigh(lengths[:, None] * H + H.T * lengths)
        for sign in (1, -1) if curvatures[0] < 0 else ():
            self.follow(x, sign * lengths * ways[:, 0], small)

    def across_the_set(self) -> None:
        """Samples see across flat regions. While all are equal, take more, and farther out."""
        for y in extremes(self.C, self.best, self.window, SADDLE_LIMIT):
            self.look(y)
        self.sample(SAMPLES)
        for seed, distance in enumerate(FARTHER[: 1 if self.C.bounded else None], 1):
            if not self.varies:
                self.window = self.C.window(self.x, distance)
                points = islice(samples(self.C, self.x, self.window, seed), 7 * SAMPLES)
                any(self.look(y) != self.start for y in points)

    def to_the_middle(self, small: float) -> None:
        """On a plateau, move to the middle of chord after chord, until the function drops.

        The points that are no higher form a convex set, which holds all the lower ones. Chords
        between the ends of earlier chords take on that set's shape.
        """
        rng, top, x = np.random.default_rng(0), self.least, self.best
        ends: list[Array] = []

        def inside(y: Array) -> bool:
            return in_box(y, *self.window) and self.C.contains(y) and self.look(y) <= top + small

        def end(move: Array) -> Array:
            near, far = 0.0, 1.0
            while inside(x + far * move) and move.any():
                near, far = far, 4 * far
            while far - near > near / 8 and far > self.oracle.scale.eps:
                t = (near + far) / 2 if near else far / 4
                near, far = (t, far) if inside(x + t * move) else (near, t)
            return x + near * move

        for k in range(1 + CHORDS * (len(x) - 1)):
            if k < 2 * len(x) or k % 4 == 0:
                move = self.C.random_point(rng, x, self.window) - (
                    x if k % 8 == 0 else self.C.inner_point
                )
            else:
                move = np.subtract(*(ends[i] for i in rng.integers(k, 2 * k, 2)))
            ends += [end(move), end(-move)]
            x = (ends[-1] + ends[-2]) / 2
            self.look(x)
            self.look(np.mean(ends[k:], axis=0))
            if self.least < top - small:
                return
