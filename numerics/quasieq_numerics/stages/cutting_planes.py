"""Cutting planes, the stage for kinks: in minimisations, equilibria and games alike."""

from bisect import bisect_left
from collections.abc import Generator
from contextlib import suppress

import numpy as np

from ..arrays import Array, clip, max_abs, norm
from ..oracle.domain import Outside, may_refuse
from ..oracle.oracle import Oracle, Section
from ..programs.cutting import DIGITS, NARROW, by_formula, centres
from ..sets.box import Box
from .candidate import Candidate, Iterate

MAX_CUTTING_DIM = 1000  # variables; at this size the stage takes a quarter of an hour
# All in radii of the polytope. Differences span little, so that few straddle a kink, unless noise
# or a plateau hides the slope. They are inexact, so their cuts leave something to spare.
WIDE, SPARE = (0.1, 1.0, 10.0), 0.03
SHARES = 0.25 ** np.arange(1, 27)  # of a way, down to rounding


def cutting_planes(oracle: Oracle, x: Array) -> Generator[Iterate, None, bool]:
    """Cut until the polytope is a point, and return whether it got there.

    After every n + 1 cuts it yields the latest centre, or with an objective the best so far.
    Once noise hides the slope, the last digits cost many calls, so it comes to rest for a check.
    """
    C, cuts = oracle.C, _Cuts(oracle, x)
    limits = C.constraints or Box(*C.bounding_box).constraints
    steps = centres(cuts, limits, x, oracle.scale, 0.0 if oracle.subgradient_formula else SPARE)
    closed_in, rested = None, False
    while closed_in is None:
        try:
            for _ in range(1 + C.dim):
                next(steps)
        except StopIteration as end:
            closed_in = end.value
        if cuts.best is not x:
            x = cuts.best = cuts.best if C.contains(cuts.best) else C.retract(cuts.best)
            yield x
            if cuts.drowned and not rested:
                rested = True
                yield Candidate(x)
    return closed_in


class _Cuts:
    """The slope at each centre along the polytope's axes, which are short across each kink."""

    def __init__(self, oracle: Oracle, x: Array) -> None:
        self.oracle, self.best, self.least = oracle, x, oracle.value(x) if oracle.objective else 0.0
        self.span, self.noise, self.count, self.rng = NARROW, 0.0, 0, np.random.default_rng(0)
        self.drowned = False  # whether noise has hidden the slope from one-sided differences
        self.beside = False  # whether differences are taken a little way off the centre
        self._sharp = (
            by_formula(oracle, oracle.scale.eps)
            if oracle.subgradient_formula
            else self._differences
        )

    def __call__(self, centre: Array, axes: Array) -> Array | None:
        oracle = self.oracle
        x = centre if oracle.C.constraints else oracle.C.nearest(centre)
        if not oracle.objective or oracle.value(x) <= self.least:
            self.best, self.least = x, oracle.value(x) if oracle.objective else 0.0
        if x is not centre and (x != centre).any():
            # A set that is known only by its projection may have no interior. Outside it, the way
            # out plus half the unit subgradient at the nearest point is a valid cut.
            out, g = centre - x, oracle(x)
            return (out / norm(out) + g / (2 * norm(g) or 1.0)) @ axes
        y, shorter, slopes = x, axes, self._sharp(x, axes)
        while slopes is None and self._above_the_best(y):  # nearer to it, f may not be flat
            share = self._off_the_plateau(y)
            y, shorter = self.best + share * (y - self.best), share * shorter
            slopes = self._sharp(y, shorter)
        if slopes is None and not oracle.subgradient_formula:
            return self._wide_differences(x, axes)
        return slopes

    def _off_the_plateau(self, y: Array) -> float:
        """The longest share of the way from the best point to ``y`` that ends at another height."""
        f, height = self.oracle.value, self.oracle.value(y)
        first = bisect_left(
            SHARES, True, key=lambda t: f(self.best + t * (y - self.best)) != height
        )
        return float(SHARES[min(first, len(SHARES) - 1)])

    def _above_the_best(self, y: Array) -> bool:
        oracle = self.oracle
        apart = abs(y - self.best) > oracle.scale.eps * oracle.scale.lengths(self.best)
        return bool(
            oracle.objective
            and apart.any()
            and not oracle.value(y) <= self.least + DIGITS * self.noise
        )

    def _differences(self, x: Array, axes: Array) -> Array | None:
        """One-sided differences. If they mispredict a move, they are taken again elsewhere."""
        oracle, (lo, hi), tries = self.oracle, self.oracle.C.bounding_box, 0
        if self.count % (8 + len(x)) == 0:
            self.noise, self.span, self.beside = oracle.noise(x), max(self.span / 10, NARROW), False
        self.count, f = self.count + 1, oracle.objective or oracle.section(x)
        while self.span < WIDE[0]:
            moves, y = self.span * axes.T, x
            if tries or self.beside:
                y = oracle.C.retract(x + min(300 * self.span, SPARE) * axes @ self._way(len(moves)))
            signs = np.where(((y + moves < lo) | (y + moves > hi)).any(axis=1), -1.0, 1.0)
            moves, mix = signs[:, None] * moves, abs(self._way(len(moves)))
            values = self._values(f, np.vstack([y + moves, y + mix @ moves]))
            rises = values - (oracle.value(y) if oracle.objective else f(y))
            if not max_abs(rises) > 0:
                break
            if not max_abs(rises) > DIGITS * self.noise:
                self.span *= 10
                self.drowned |= self.span >= WIDE[0]
            elif tries > 2 or abs(rises[-1] - mix @ rises[:-1]) < SPARE * max_abs(rises):
                return signs * rises[:-1]
            else:
                # f(x, .) may have a kink or an inflection at x, for every x.
                tries, self.beside = tries + 1, not oracle.objective
        return None

    def _wide_differences(self, x: Array, axes: Array) -> Array | None:
        f = self.oracle.objective or self.oracle.section(x)
        for span in WIDE:
            rises = self._values(f, x + span * axes.T) - self._values(f, x - span * axes.T)
            if max_abs(rises) > DIGITS * self.noise:
                return np.nan_to_num(rises, nan=0.0, posinf=max_abs(rises), neginf=-max_abs(rises))
        return None

    def _way(self, n: int) -> Array:
        return self.rng.normal(size=n) / n**0.5

    def _values(self, f: Section, points: Array) -> Array:
        C = self.oracle.C
        if C.has_constraints:
            with suppress(Outside):
                found = np.array(list(map(may_refuse(f, C), clip(points, *C.bounding_box))))
                if np.isfinite(found).all():
                    return found
        return np.array([f(C.retract(y)) for y in points])
