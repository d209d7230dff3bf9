"""A small gap far out on an unbounded set, where it need not mean a solution."""

import numpy as np

from ..arrays import Array
from ..oracle.oracle import Oracle
from ..sets.divergence import REMOTE, remoteness
from .tolerance import RELATIVE_TOLERANCE


def runs_away(oracle: Oracle, x: Array, gap: float, start: Array) -> bool:
    """Whether ``x`` is far out and still falling, or nothing turns it back.

    A small gap there may be only rounding, or small only beside the size of ``x``.
    """
    if remoteness(oracle.C, x, start) <= REMOTE:
        return False
    section, fun = oracle.section, oracle.value(x) if oracle.objective else None
    if fun is not None and gap > RELATIVE_TOLERANCE * -section(start)(x):
        return True
    escaping = abs(x) > abs(x).max() / REMOTE**0.5
    beyond = oracle.C.retract(np.where(escaping, 2 * x, x))
    return not section(beyond)(x) < -8 * oracle.scale.eps * abs(fun or 0.0)
