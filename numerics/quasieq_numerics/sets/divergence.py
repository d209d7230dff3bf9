"""Whether iterates have run away on an unbounded set.

There a problem need have no solution, as with minimising ``1 / x`` over ``x >= 1``, and then the
iterates grow without end. ``FAR_OUT`` and ``RUNAWAY`` are the two levels of ``remoteness`` at which
the solver takes notice.
"""

from ..arrays import Array
from .base import ConvexSet

# Beyond this a point is under suspicion. A small gap there is not trusted without a further test,
# and a run that has been there and then spends its budget is reported as diverged.
FAR_OUT = 1e6
# Beyond this the iterates have run away, and the run or its stage is stopped. A point this far out
# is so large that the whole start is only a few of its rounding units.
RUNAWAY = 1e15


def remoteness(C: ConvexSet, x: Array, start: Array) -> float:
    """How many times farther out ``x`` is than ``start``; 0 on a bounded set.

    Each is measured by its largest coordinate, but by no less than the set's ``size``. So a start
    at the origin does not make every other point remote.
    """
    return 0.0 if C.bounded else C.horizon(x) / C.horizon(start)
