"""Evidence that a point minimises a quasiconvex function: subgradients near it surround it.

A subgradient rules out a half-space, since every better point lies behind it. A constraint rules
out a half-space too. If a weighted mean of the subgradients, plus multiples of the constraints'
outward normals, is about 0, then no room is left for a ball of better points. The chapter "How the
solver knows" states this as a theorem.
"""

from dataclasses import dataclass

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class Certificate:
    """``weights @ subgradients + multipliers @ normals`` is about 0.

    It shows that ``center`` minimises ``f(x, .)`` for the result's ``x``, or in a game one player's
    cost. Each array has a row or an entry for each subgradient, or for each half-space.
    """

    center: Array
    """The point that is surrounded: ``x`` itself, or a point that gains at most the gap."""
    points: Array
    """Points of the set near the center."""
    subgradients: Array
    """A unit subgradient at each: the one that you gave, or a finite difference."""
    weights: Array
    """Positive, with the sum 1."""
    normals: Array
    """The unit normals of half-spaces ``normals @ (y - center) <= slacks`` that hold the set."""
    multipliers: Array
    """Positive."""
    slacks: Array
    """The distance of each half-space's boundary from the center."""
