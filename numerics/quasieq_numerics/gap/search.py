"""The lowest point of a function that has been seen, and the ways to look for a lower one."""

import math
from itertools import islice

import numpy as np

from ..arrays import Array, dense, max_abs
from ..oracle.domain import Outside, may_refuse
from ..oracle.oracle import Oracle
from ..sets.base import pull_into
from ..stages.samples import MANY_SAMPLES, SAMPLES, extremes, samples

# The sizes of these numbers are empirical.
BACKTRACK = 5  # each trial of a line search is this many times shorter than the one before
NEGLIGIBLE = 25  # a line search ends at a change this many times smaller than the best drop
MAX_SADDLE_DIM = 30  # the most variables for which a Hessian is worth its calls
MAX_AXES_TO_END = 30  # the most axes whose two ends are looked at
# While the function seems constant on an unbounded set, the window is widened by these factors.
WIDENINGS = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)


class Search:
    """Looks at the oracle's objective in a window around ``x``, and keeps the lowest point.

    The window is the set's bounding box, cut off where that has no end.
    """

    def __init__(self, oracle: Oracle, x: Array) -> None:
        self.oracle = oracle
        self.C = oracle.C
        self.x = x
        self.window = self.C.window(x)
        self.value_at_x = oracle.value(x)
        self.best = x
        self.least = self.value_at_x
        """The value at the ``best`` point."""
        self.varies = False
        """Whether any value has differed from that at ``x``."""
        self._value = may_refuse(oracle.value, self.C)
        self._samples = samples(self.C, x, self.window)

    @property
    def gap(self) -> float:
        """The largest drop that has been found. It is NaN if the function is NaN inside the set."""
        return self.value_at_x - self.least

    def look(self, y: Array) -> float:
        """The value at ``y``, or NaN if it is refused. Only a point of the set can be the best."""
        if not self.C.bounded:
            y = pull_into(self.x, y, self.window)
        try:
            value = self._value(y)
        except Outside:
            return math.nan
        if value != self.value_at_x:
            self.varies = True
        # A NaN inside the set must be reported. So it counts as lower than all, and is kept.
        lower = not value >= self.least and not math.isnan(self.least)
        if lower and self.C.contains(y):
            self.best = y
            self.least = value
        return value

    def sample(self, count: int) -> None:
        """Look at so many more random points of the set."""
        for y in islice(self._samples, count):
            self.look(y)

    def line_search(self, start: Array, direction: Array | None, small: float) -> None:
        """Backtrack along a direction, from the set's whole width until the change is ``small``.

        It does not stop at the first drop, since the gap is the largest one. Nor does it stop at a
        change of exactly 0, since a plateau may hide a drop nearer to the start.
        """
        if direction is None:
            return
        C = self.C
        length = max_abs(direction / C.widths(start))
        if not 0 < length < math.inf:
            return
        move = direction / length
        value_at_start = self.oracle.value(start)
        scale = self.oracle.scale

        on_chord = False
        while (abs(move) > scale.eps * scale.lengths(start)).any():
            y = start + move if on_chord else C.retract(start + move)
            change = abs(self.look(y) - value_at_start)
            best_drop = value_at_start - self.least
            if 0 < change <= max(small, best_drop / NEGLIGIBLE):
                return
            # Retracting each trial bends the path along the boundary. If that is costly, go on only
            # while it pays, and else backtrack along the chord to y, which lies in the set.
            if C.cheap_projection:
                if (y == start).all():  # the direction leads straight out of the set
                    return
            elif on_chord or not self.least < value_at_start:
                on_chord = True
                move = y - start
            move = move / BACKTRACK

    def leave_saddle(self, point: Array, small: float) -> None:
        """Search both ways along the most negative curvature: gradients surround a saddle too."""
        if len(point) > MAX_SADDLE_DIM:
            return
        lengths = self.oracle.scale.typical(point)
        hessian = np.nan_to_num(dense(self.oracle.jacobian(point)), posinf=0, neginf=0)
        # With L = diag(lengths), take L H L plus its transpose: symmetric, and free of units.
        HL = hessian * lengths
        curvatures, directions = np.linalg.eigh(lengths[:, None] * HL + HL.T * lengths)
        if curvatures[0] < 0:
            for sign in (1, -1):
                self.line_search(point, sign * lengths * directions[:, 0], small)

    def sample_whole_set(self) -> None:
        """Look at extreme and random points, which see across a flat region as no slope can.

        While every value is the same, take many more, and on an unbounded set go ever farther out.
        """
        for y in extremes(self.C, self.best, self.window, MAX_AXES_TO_END):
            self.look(y)
        self.sample(SAMPLES)

        factors = [1.0] if self.C.bounded else [1.0, *WIDENINGS]
        for seed, factor in enumerate(factors, start=1):
            if self.varies:
                return
            self.window = self.C.window(self.x, factor)
            points = samples(self.C, self.x, self.window, seed)
            for y in islice(points, MANY_SAMPLES):
                if self.look(y) != self.value_at_x:
                    break
