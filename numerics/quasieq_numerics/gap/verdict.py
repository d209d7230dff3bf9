"""Is ``x`` a solution? Minimise ``f(x, .)`` with ``x`` held fixed, and certify the minimum."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..arrays import Array
from ..oracle.oracle import Oracle, minimising
from ..sets.base import pull_into
from ..stages import quasi_newton
from ..stages.candidate import Iterate, point_of
from ..stages.cutting_planes import MAX_CUTTING_DIM, cutting_planes
from ..stages.interior_point import interior_point
from ..stages.samples import SAMPLES
from .certificate import Certificate
from .probes import Finding, sample_gradients
from .search import Search
from .tolerance import AXES, Tolerance

FEW = 6  # samples that look for a second valley, in case f is not quasiconvex after all
DESCENTS = 30  # the most that a search makes; each may end on another plateau


class Verdict(NamedTuple):
    """What the check found at a point."""

    solved: bool
    """Whether the gap is within the tolerance, with evidence."""
    gap: float
    tol: float
    witness: Array
    """The point ``y`` that attains the gap."""
    slope: Array
    """The subgradient that the constraints' multipliers balance."""
    certificate: Certificate | list[Certificate] | None = None


def verdict_at(oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
    """Whether ``x`` solves the oracle's problem. Without a ``tol``, the default applies."""
    section = oracle if oracle.objective else minimising(oracle.section(x), oracle.C, oracle.scale)
    return verdict_by_search(section, x, Tolerance(oracle, x, tol), whole)


def verdict_by_search(section: Oracle, x: Array, tolerance: Tolerance, whole: bool) -> Verdict:
    """The verdict for a gap that has no closed form. ``section`` is the oracle of ``f(x, .)``.

    The search ends at a drop beyond the tolerance, unless the ``whole`` gap is wanted. The default
    tolerance also asks for evidence: a certificate, or else a search that has run to its end.
    """
    if not math.isfinite(here := section.value(x)):
        return Verdict(False, math.inf if here == math.inf else math.nan, 0.0, x, x * math.nan)
    check = _Check(section, x, tolerance, whole)
    check.run()
    search, found, tol = check.search, check.found, check.tol()
    evidence = found.certificate or tolerance.given is not None or check.exhausted
    solved = bool(evidence) and search.gap <= tol
    if solved and tolerance.given is None:  # a smaller gap could have gone unseen
        tol = max(tol, tolerance.level)
    return Verdict(solved, search.gap, tol, search.best, check.slope, found.certificate)


class _Check:
    """The steps of a search, from the cheapest to the dearest."""

    def __init__(self, section: Oracle, x: Array, tolerance: Tolerance, whole: bool) -> None:
        self.section, self.tolerance, self.whole = section, tolerance, whole
        self.known = tolerance.oracle(x) if tolerance.oracle.subgradient_formula else None
        self.slope = section(x) if self.known is None else self.known
        self.search, self.exhausted = Search(section, x), False
        self.found = Finding(None, False, False, None, self.slope)
        self._examined: Array | None = None
        self._tol: tuple[Array | None, float] = None, 0.0

    def tol(self) -> float:
        search = self.search
        if self._tol[0] is not search.best:
            self._tol = search.best, self.tolerance.at(search.gap, search.best)
        return self._tol[1]

    def over(self) -> bool:
        """Whether a further search could change nothing that was asked for."""
        gap = self.search.gap
        return not math.isfinite(gap) or (not self.whole and gap > self.tol())

    def run(self) -> None:
        search, section, x = self.search, self.section, self.search.x
        search.follow(
            x,
            -(section.scale.lengths(x) ** 2) * self.slope,
            self.tolerance.given or self.tolerance.level,
        )
        search.sample(FEW)
        if self.over() or self._certified(x if search.gap <= self.tolerance.level else search.best):
            return
        large = section.subgradient_formula and len(x) > quasi_newton.SLSQP_LIMIT
        if large and not (self.whole or self.found.flat or self.tolerance.given is not None):
            return  # a later stage's point will get its certificate for less than a search costs
        for _ in range(DESCENTS):
            before = search.least
            own = replace(section, C=section.C.within(search.window))
            if quasi_newton.suits(own):
                self._descend(quasi_newton.quasi_newton(own, search.best))
            elif own.C.has_constraints and own.has_jacobian:
                self._descend(interior_point(own, search.best))
            if self.over() or self._certified(search.best, own):
                return
            # A gap that is clearly there is not worth refining by cuts that cost n calls each.
            limit = (
                AXES
                if search.gap > 2 * self.tolerance.level and not own.subgradient_formula
                else MAX_CUTTING_DIM
            )
            closed_in = len(x) <= limit and self._descend(cutting_planes(own, search.best))
            if self.over() or self._certified(search.best, own):
                return
            settled = search.least
            search.across_the_set()
            if self.found.flat and search.varies and not search.least < settled:
                search.to_the_middle(self.tolerance.noise)
            if not search.least < (settled if closed_in else before) - self.tolerance.level:
                self.exhausted = closed_in and not self.found.contradicted
                return
            if self.over():
                return

    def _descend(self, stage: Iterator[Iterate]) -> bool:
        """Run a stage, and return whether it closed in, or left the window."""
        search = self.search
        while not self.over():
            try:
                y = point_of(next(stage))
            except StopIteration as end:
                return bool(end.value)
            search.look(y)
            if not search.C.bounded and pull_into(search.x, y, search.window) is not y:
                return True
        return False

    def _certified(self, y: Array, own: Oracle | None = None) -> bool:
        """Whether the search is over once the subgradients around ``y`` have been asked."""
        search, section, level = self.search, own or self.section, self.tolerance.level
        if y is self._examined:
            return False
        self._examined, here = y, section.value(y)
        known = self.known if y is search.x else None
        found = sample_gradients(section, y, level, search.look, self.over, known)
        if y is search.x or self.tolerance.oracle.objective:
            self.slope = found.slope
        search.follow(y, found.down, self.tolerance.noise)
        if found.certificate and not self.over():
            search.sample(0 if self.tolerance.given is None else SAMPLES)
            if not len(found.certificate.normals):
                search.off_a_saddle(y, self.tolerance.noise)
        stands = here - search.least <= max(
            level, self.tolerance.at(here - search.least, search.best)
        )
        self.found = found._replace(
            certificate=found.certificate if stands else None, flat=found.flat or self.found.flat
        )
        return self.found.certificate is not None or self.over()
