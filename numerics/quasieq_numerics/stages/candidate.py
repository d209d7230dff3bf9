"""How a stage asks for a check.

A stage knows nothing of gaps, so it cannot tell whether it has found a solution. A check can, but
may cost a whole search, which is too much to spend on every point. So the stage says when.
"""

from typing import NamedTuple

from ..arrays import Array


class Candidate(NamedTuple):
    """Says that ``x``, the point just yielded, is worth a check. It is no further step."""

    x: Array


Iterate = Array | Candidate  # what a stage yields


def point_of(iterate: Iterate) -> Array:
    return iterate.x if isinstance(iterate, Candidate) else iterate
