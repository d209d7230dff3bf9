"""Whether iterates have run away on an unbounded set."""

from ..arrays import Array
from .base import ConvexSet

# Points this many times farther out than the start are under suspicion, or have run away.
REMOTE, FAR = 1e6, 1e15


def remoteness(C: ConvexSet, x: Array, start: Array) -> float:
    """How many times farther out ``x`` is than ``start``; 0 on a bounded set."""
    return 0.0 if C.bounded else C.horizon(x) / C.horizon(start)
