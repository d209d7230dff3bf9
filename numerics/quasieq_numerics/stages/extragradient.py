"""The extragradient method, with a step that is found by backtracking.

With ``G`` the field of subgradients and ``P`` the projection, a step of size ``s`` is

    y = P(x - s G(x)),    and then    x = P(x - s G(y)).

Looking ahead to ``y`` lets it converge on a monotone field that rotates, around whose solution
plain subgradient steps spiral outward.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import EPS, Array, norm
from ..oracle.oracle import Oracle
from .candidate import Candidate, Iterate, in_batches

THETA = 0.9  # a step size s must have s |G(y) - G(x)| <= THETA |y - x|
GROWTH = 1.2  # the next search starts from this many times s, to recover from a steep place


def extragradient(oracle: Oracle, x: Array, first: float | None = None) -> Iterator[Array]:
    """Yield the iterates, until they stop moving or no step size passes the test.

    ``first`` is the first step size to try. By default that step is as long as the set is wide.
    """
    C = oracle.C
    g = oracle(x)
    s = first or C.widths(x).max() / (norm(g) or 1.0)
    smallest = EPS**2 * s  # a jump in the field fails the test at any size, so halving must end
    while s > smallest and np.isfinite(s * g).all():
        y = C.nearest(x - s * g)
        g_ahead = oracle(y)
        short_enough = s * norm(g_ahead - g) <= THETA * norm(y - x)  # false for a NaN
        if not short_enough:
            s /= 2
            continue

        following = C.nearest(x - s * g_ahead)
        if np.array_equal(following, x):
            return
        x = following
        yield x
        g = oracle(x)
        s = GROWTH * s


def extragradient_while_steps_shrink(oracle: Oracle, x: Array) -> Iterator[Iterate]:
    """The extragradient method, for as long as each batch has a shorter step than the last.

    Where the method converges, its steps shrink. Elsewhere it could circle for ever.
    """
    shortest = math.inf  # step of this batch
    shortest_before = math.inf  # and of the batch before
    for iterate in in_batches(extragradient(oracle, x)):
        yield iterate
        if not isinstance(iterate, Candidate):
            shortest = min(shortest, norm(iterate - x))
            x = iterate
        elif shortest < shortest_before:
            shortest_before = shortest
            shortest = math.inf
        else:
            return
