"""Is ``x`` a solution? It is if its gap, the largest ``-f(x, y)`` on the set, is small enough."""

import math
from typing import NamedTuple

from ..arrays import Array
from ..oracle.oracle import Oracle, minimising
from .certificate import Certificate
from .evidence import Check
from .tolerance import Tolerance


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
    """In a game there is one for each player."""


def verdict_at(oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
    """Whether ``x`` solves the oracle's problem. Without a ``tol``, the default applies."""
    # An objective differs from f(x, .) only by a constant, and its oracle has the user's formulas.
    section = oracle if oracle.objective else minimising(oracle.section(x), oracle.C, oracle.scale)
    return verdict_by_search(section, x, Tolerance(oracle, x, tol), whole)


def verdict_by_search(section: Oracle, x: Array, tolerance: Tolerance, whole: bool) -> Verdict:
    """The verdict for a gap that has no closed form. ``section`` is the oracle of ``f(x, .)``.

    The search ends at a drop beyond the tolerance, unless the ``whole`` gap is wanted. What it
    finds is only a lower bound on the gap. So the default tolerance also asks for evidence: a
    certificate, or else a search that has run to its end.
    """
    value = section.value(x)
    if not math.isfinite(value):
        gap = math.inf if value == math.inf else math.nan
        return Verdict(solved=False, gap=gap, tol=0.0, witness=x, slope=x * math.nan)

    check = Check(section, x, tolerance, whole)
    evidence = check.run()
    gap = check.search.gap
    witness = check.search.best
    tol = check.tolerance_at(witness)

    solved = gap <= tol
    if tolerance.given is None:
        if evidence.certificate is None and not evidence.exhausted:
            solved = False
        if solved:  # a gap below the level could have gone unseen, so claim no less
            tol = max(tol, tolerance.level)
    return Verdict(solved, gap, tol, witness, evidence.slope, evidence.certificate)
