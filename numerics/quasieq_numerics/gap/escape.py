"""A small gap far out on an unbounded set, where it need not mean a solution.

For example, ``1 / x`` has no minimum on ``x >= 1``, yet its gap tends to 0 as ``x`` grows.
"""

import numpy as np

from ..arrays import Array
from ..oracle.oracle import Oracle
from ..sets.divergence import FAR_OUT, remoteness
from .tolerance import RELATIVE_TOLERANCE

ESCAPING = FAR_OUT**0.5  # coordinates within this factor of the largest are escaping with it
ROUNDINGS = 8  # a rise of fewer rounding units of the objective may be only rounding


def runs_away(oracle: Oracle, x: Array, gap: float, start: Array) -> bool:
    """Whether ``x`` is far beyond the ``start``, and is still falling or nothing turns it back.

    A small gap there may be only rounding, or small only beside the size of ``x``. The objective is
    still falling if the gap is not small beside its whole fall since the start. Something turns
    ``x`` back if ``f(z, x) < 0`` at a point ``z`` that is twice as far out.
    """
    if remoteness(oracle.C, x, start) <= FAR_OUT:
        return False

    rounding = 0.0
    if oracle.objective:
        rounding = ROUNDINGS * oracle.scale.eps * abs(oracle.value(x))
        fall_since_start = -oracle.section(start)(x)
        if gap > RELATIVE_TOLERANCE * fall_since_start:
            return True

    escaping = abs(x) > abs(x).max() / ESCAPING
    beyond = oracle.C.retract(np.where(escaping, 2 * x, x))
    turned_back = oracle.section(beyond)(x) < -rounding
    return not turned_back
