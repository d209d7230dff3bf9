"""Cutting planes, the stage for kinks: in minimisations, equilibria and games alike.

If ``g`` is a subgradient at ``x``, every solution ``y`` has ``g @ (y - x) <= 0``, whether or not
``f`` is smooth. ``programs.cutting`` keeps a polytope around the solutions, and shrinks it by such
cuts through its analytic centre. This module supplies the cuts. It gives each as the slopes
``g @ axes`` along the polytope's axes, of which only the direction matters.
"""

from bisect import bisect_left
from collections.abc import Generator

import numpy as np

from ..arrays import Array, norm
from ..oracle.oracle import Oracle
from ..programs.cutting import centres, slopes_of_subgradient
from ..sets.box import Box
from .candidate import Candidate, Iterate
from .slopes import SPARE, Differences

MAX_CUTTING_DIM = 1000  # variables; at this size the stage takes a quarter of an hour
SHARES = 0.25 ** np.arange(1, 27)  # of a segment: 1/4, 1/16, and so on down to the rounding unit


def cutting_planes(oracle: Oracle, x: Array) -> Generator[Iterate, None, bool]:
    """Cut until the polytope is a point, and return whether it got there.

    After every n + 1 cuts it yields the latest centre, or with an objective the best so far.
    Once noise hides the slope, the last digits cost many calls and may not be needed. So the first
    time that happens, it asks for a check.
    """
    C = oracle.C
    cuts = _Cuts(oracle, x)
    constraints = C.constraints or Box(*C.bounding_box).constraints
    spare = 0.0 if oracle.subgradient_formula else SPARE
    search = centres(cuts, constraints, x, oracle.scale, spare)

    asked_for_check = False
    closed_in = None
    while closed_in is None:
        closed_in = _advance(search, steps=C.dim + 1)
        if cuts.best is x:
            continue
        if not C.contains(cuts.best):
            cuts.best = C.retract(cuts.best)
        x = cuts.best
        yield x
        if cuts.differences.have_met_noise and not asked_for_check:
            asked_for_check = True
            yield Candidate(x)
    return closed_in


def _advance(search: Generator[Array, None, bool], steps: int) -> bool | None:
    """Take some steps of the search. Return its result if it ends, and otherwise None."""
    try:
        for _ in range(steps):
            next(search)
    except StopIteration as end:
        return end.value
    return None


class _Cuts:
    """Called with a centre and the polytope's axes, it gives the slopes of a cut along the axes.

    It gives None if it finds no slope, which ends the search. It also keeps ``best``, the lowest
    point at which it has been asked, or without an objective the latest.
    """

    def __init__(self, oracle: Oracle, x: Array) -> None:
        self.oracle = oracle
        self.best = x
        self.best_value = oracle.value(x) if oracle.objective else 0.0
        self.differences = Differences(oracle)
        if oracle.subgradient_formula:
            self._local_slopes = slopes_of_subgradient(oracle, oracle.scale.eps)
        else:
            self._local_slopes = self.differences.one_sided

    def __call__(self, centre: Array, axes: Array) -> Array | None:
        # If the set is known only by its projection, the centre may lie outside it.
        C = self.oracle.C
        x = centre if C.constraints else C.nearest(centre)
        self._keep_if_best(x)
        if x is not centre and (x != centre).any():
            return self._normal_outside(centre, x) @ axes

        slopes = self._slopes_off_plateaus(x, axes)
        if slopes is None and not self.oracle.subgradient_formula:
            return self.differences.wide(x, axes)
        return slopes

    def _keep_if_best(self, x: Array) -> None:
        if not self.oracle.objective:
            self.best = x
            return
        value = self.oracle.value(x)
        if value <= self.best_value:
            self.best = x
            self.best_value = value

    def _normal_outside(self, centre: Array, nearest: Array) -> Array:
        """The normal of a cut through a centre outside the set, whose projection is ``nearest``.

        The outward direction ``e = centre - nearest`` would be valid alone. But if the set has no
        interior, every centre is outside it, and such cuts would learn nothing of ``f``. So the
        normal is

            e / |e| + g / (2 |g|),    where g is the subgradient at the nearest point.

        A solution lies at least ``|e|`` behind the centre along ``e``, and at most ``|e|`` ahead
        of it along ``g``, so this cut keeps it.
        """
        outward = centre - nearest
        g = self.oracle(nearest)
        return outward / norm(outward) + g / (2 * norm(g) or 1.0)

    def _slopes_off_plateaus(self, x: Array, axes: Array) -> Array | None:
        """The slopes at ``x``, or if that is on a plateau, at a point on the way to the best one.

        A quasiconvex objective may be flat far above its minimum. A subgradient from between ``x``
        and a lower point faces away from that point, so its cut is valid through ``x`` as well.
        """
        slopes = self._local_slopes(x, axes)
        while slopes is None and self._is_above_the_best(x):
            share = self._share_off_the_plateau(x)
            x = self.best + share * (x - self.best)
            axes = share * axes  # so that differences shrink with the distance
            slopes = self._local_slopes(x, axes)
        return slopes

    def _is_above_the_best(self, x: Array) -> bool:
        """Whether ``x`` is apart from the best point and higher, both by more than rounding."""
        scale = self.oracle.scale
        apart = abs(x - self.best) > scale.eps * scale.lengths(self.best)
        if not (self.oracle.objective and apart.any()):
            return False
        as_low = self.oracle.value(x) <= self.best_value + self.differences.least_rise
        return not as_low  # a NaN counts as higher

    def _share_off_the_plateau(self, x: Array) -> float:
        """The largest ``t`` in SHARES for which ``f(best + t (x - best))`` is not ``f(x)``.

        It is found by bisection, and is the smallest of the shares if there is none.
        """
        height = self.oracle.value(x)

        def is_off_the_plateau(share: float) -> bool:
            return self.oracle.value(self.best + share * (x - self.best)) != height

        first = bisect_left(SHARES, True, key=is_off_the_plateau)
        return float(SHARES[min(first, len(SHARES) - 1)])
