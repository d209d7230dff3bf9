"""Minimise ``f(x, .)`` with ``x`` held fixed, and gather evidence that the minimum was found.

``x`` is a solution if ``f(x, y) >= 0`` for all ``y`` in the set. Its gap is how far ``f(x, .)``
falls below 0. On an unbounded set, that is sought only in a box around ``x``, the window.

Most points that are checked are either plainly no solution or easy to certify. So the steps run
from the cheapest to the costliest, and end as soon as the matter is decided:

1. Search along minus the subgradient, and look at a few random points.
2. Sample gradients, for a certificate or a way down.
3. Minimise by a method for smooth functions, and sample gradients at its answer.
4. Minimise by cutting planes, which cope with kinks, and sample gradients at their answer.
5. Look all over the set. If there is still progress, go back to 3.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..arrays import Array, cache_latest
from ..oracle.oracle import Oracle
from ..sets.base import pull_into
from ..stages import quasi_newton
from ..stages.candidate import Iterate, point_of
from ..stages.cutting_planes import MAX_CUTTING_DIM, cutting_planes
from ..stages.interior_point import interior_point
from ..stages.samples import SAMPLES
from .certificate import Certificate
from .gradient_sampling import sample_gradients
from .plateau import search_plateau
from .search import Search
from .tolerance import Tolerance

# The sizes of these numbers are empirical.
FIRST_SAMPLES = 6  # they look for a second valley, in case f is not quasiconvex after all
MAX_DESCENTS = 30  # rounds of steps 3 to 5; each may end on another plateau
MAX_REFINING_DIM = 64  # beyond this, a clear gap is not worth refining by cuts of n calls each


class Evidence(NamedTuple):
    """What a check has learnt, apart from the lowest point, which its search keeps."""

    slope: Array
    """The subgradient that the constraints' multipliers balance."""
    centre: Array | None = None
    """The latest point around which gradients were sampled."""
    certificate: Certificate | None = None
    """That the centre is a minimum."""
    contradicted: bool = False
    """Whether the values around the centre contradicted the user's subgradient."""
    flat: bool = False
    """Whether a plateau was seen around any centre."""
    exhausted: bool = False
    """Whether the search ran to its end. That is the weaker evidence, where no certificate is."""


class Check:
    """The search for the gap at ``x``. ``section`` is the oracle of minimising ``f(x, .)``.

    It ends at the first drop beyond the tolerance, unless the ``whole`` gap is wanted. The
    ``tolerance`` has four parts:

    - ``given`` is the user's tolerance, or None.
    - ``at(gap, witness)`` is the largest gap that counts as solved: that one, or the default.
    - ``level`` is the largest change of ``f`` that a certificate may treat as negligible.
    - ``noise`` is the largest change that rounding explains.
    """

    def __init__(self, section: Oracle, x: Array, tolerance: Tolerance, whole: bool) -> None:
        self.section = section
        self.x = x
        self.tolerance = tolerance
        self.whole = whole
        # A bifunction's own subgradient serves only at x. At any other z it belongs to f(z, .).
        problem = tolerance.oracle
        known = problem(x) if problem.subgradient_formula else None
        self._known_subgradient = known
        self._slope_at_x = section(x) if known is None else known
        self.search = Search(section, x)

    def run(self) -> Evidence:
        """Take the steps that are listed at the top of this module."""
        search = self.search
        tolerance = self.tolerance
        evidence = Evidence(slope=self._slope_at_x)

        # This is the steepest descent if each coordinate is measured in its own length.
        downhill = -(self.section.scale.lengths(self.x) ** 2) * self._slope_at_x
        small = tolerance.given or tolerance.level  # a given tolerance of 0 is of no use here
        search.line_search(self.x, downhill, small)
        search.sample(FIRST_SAMPLES)
        if self._refuted():
            return evidence

        centre = self.x if search.gap <= tolerance.level else search.best
        evidence = self._try_to_certify(centre, self.section, evidence)
        if self._decided(evidence) or self._better_left_to_the_solver(evidence):
            return evidence
        return self._minimise(evidence)

    @cache_latest
    def tolerance_at(self, witness: Array) -> float:
        """The tolerance for the gap so far, given the search's best point, which attains it."""
        return self.tolerance.at(self.search.gap, witness)

    # When to stop.

    def _refuted(self) -> bool:
        """Whether ``x`` is known to be no solution, and no more is wanted of its gap."""
        gap = self.search.gap
        if not math.isfinite(gap):
            return True
        return not self.whole and gap > self.tolerance_at(self.search.best)

    def _decided(self, evidence: Evidence) -> bool:
        return evidence.certificate is not None or self._refuted()

    def _better_left_to_the_solver(self, evidence: Evidence) -> bool:
        """Whether to give up on ``x``, rather than minimise a large problem just to check it.

        A later point of the solver will be cheaper to certify, except on a plateau. Never give up
        if the whole gap is wanted. Nor if the user gave a tolerance: then ``x`` needs no
        certificate, and would pass merely because no lower point had been sought.
        """
        gap_must_be_found = self.whole or self.tolerance.given is not None
        if gap_must_be_found or evidence.flat:
            return False
        large = len(self.x) > quasi_newton.SLSQP_LIMIT
        return large and self.section.subgradient_formula is not None

    # The steps.

    def _minimise(self, evidence: Evidence) -> Evidence:
        """Repeat steps 3 to 5, until the matter is decided or they gain no more than the level."""
        search = self.search
        for _ in range(MAX_DESCENTS):
            least_at_first = search.least
            in_window = replace(self.section, C=self.section.C.within(search.window))

            self._descend_smoothly(in_window)
            evidence = self._try_to_certify(search.best, in_window, evidence)
            if self._decided(evidence):
                break

            converged = self._descend_by_cuts(in_window)
            evidence = self._try_to_certify(search.best, in_window, evidence)
            if self._decided(evidence):
                break

            least_after_cuts = search.least
            search.sample_whole_set()
            found_lower = search.least < least_after_cuts
            on_plateau = evidence.flat and search.varies  # a constant has no sublevel set to go by
            if on_plateau and not found_lower:
                search_plateau(search, self.tolerance.noise)

            # If the cuts converged, only a point below theirs is a reason for another round.
            to_beat = least_after_cuts if converged else least_at_first
            progressed = search.least < to_beat - self.tolerance.level
            if not progressed:
                # Cuts by a wrong subgradient converge too, and prove nothing.
                return evidence._replace(exhausted=converged and not evidence.contradicted)
            if self._refuted():
                break
        return evidence

    def _descend_smoothly(self, section: Oracle) -> None:
        """Run a method for smooth functions from the best point, if one suits the problem."""
        if quasi_newton.suits(section):
            self._follow(quasi_newton.quasi_newton(section, self.search.best))
        elif section.C.has_constraints and section.has_jacobian:
            self._follow(interior_point(section, self.search.best))

    def _descend_by_cuts(self, section: Oracle) -> bool:
        """Run cutting planes from the best point, if affordable. Return whether they converged."""
        gap_is_clear = self.search.gap > 2 * self.tolerance.level
        cuts_are_costly = not section.subgradient_formula
        max_dim = MAX_REFINING_DIM if gap_is_clear and cuts_are_costly else MAX_CUTTING_DIM
        if len(self.x) > max_dim:
            return False
        return self._follow(cutting_planes(section, self.search.best))

    def _follow(self, stage: Iterator[Iterate]) -> bool:
        """Look at each point of a stage, and return whether it converged.

        To leave the window counts as converging, since the gap looks no farther.
        """
        search = self.search
        while not self._refuted():
            try:
                y = point_of(next(stage))
            except StopIteration as end:
                return bool(end.value)
            search.look(y)
            left_window = not search.C.bounded and pull_into(self.x, y, search.window) is not y
            if left_window:
                return True
        return False

    def _try_to_certify(self, centre: Array, section: Oracle, before: Evidence) -> Evidence:
        """Sample gradients around ``centre``, and follow the way down that they leave.

        Nothing is done if ``x`` is refuted already, or if this centre has just been tried.
        """
        if self._refuted() or centre is before.centre:
            return before
        search = self.search
        tolerance = self.tolerance
        at_x = centre is self.x
        value_at_centre = section.value(centre)

        known = self._known_subgradient if at_x else None
        found = sample_gradients(
            section, centre, tolerance.level, search.look, done=self._refuted, known=known
        )
        search.line_search(centre, found.down, tolerance.noise)
        if found.certificate is not None and not self._refuted():
            self._challenge(centre, found.certificate)

        # The certificate stands only if all this has found no point that is clearly lower.
        drop = value_at_centre - search.least
        stands = drop <= max(tolerance.level, tolerance.at(drop, search.best))
        # In a minimisation the centre solves the same problem as x, and so shares its multipliers.
        slope_applies = at_x or tolerance.oracle.objective is not None
        return Evidence(
            slope=found.slope if slope_applies else before.slope,
            centre=centre,
            certificate=found.certificate if stands else None,
            contradicted=found.contradicted,
            flat=found.flat or before.flat,
        )

    def _challenge(self, centre: Array, certificate: Certificate) -> None:
        """Look for the lower points that a certificate misses if ``f`` is not quasiconvex."""
        if self.tolerance.given is not None:
            self.search.sample(SAMPLES)
        held_by_constraints = len(certificate.normals) > 0
        if not held_by_constraints:
            self.search.leave_saddle(centre, self.tolerance.noise)
