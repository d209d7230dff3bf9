"""How a stage asks for a check. It knows nothing of gaps, and a check may cost a whole search."""

from typing import NamedTuple

from ..arrays import Array


class Candidate(NamedTuple):
    """Says that ``x``, the point just yielded, is worth a check. It is no further step."""

    x: Array


Iterate = Array | Candidate  # what a stage yields


def point_of(iterate: Iterate) -> Array:
    return iterate.x if isinstance(iterate, Candidate) else iterate
