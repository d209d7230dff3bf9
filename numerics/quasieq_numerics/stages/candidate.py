"""How a stage asks for a check.

A stage knows nothing of gaps, so it cannot tell whether it has found a solution. A check can, but
may cost a whole search, which is too much to spend on every point. So the stage says when.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ..arrays import Array

FIRST_BATCH = 16  # a slow method's steps before it first asks for a check


class Candidate(NamedTuple):
    """Says that ``x``, the point just yielded, is worth a check. It is no further step."""

    x: Array


Iterate = Array | Candidate  # what a stage yields


def point_of(iterate: Iterate) -> Array:
    return iterate.x if isinstance(iterate, Candidate) else iterate


def in_batches(iterates: Iterator[Array]) -> Iterator[Iterate]:
    """The iterates of a slow method, with a check after 16, 32, 64, ... of them.

    A check may cost far more than a step. On this schedule the checks are few, and a run takes at
    most about twice the steps that it needs.
    """
    next_check = FIRST_BATCH
    for steps, x in enumerate(iterates, start=1):
        yield x
        if steps == next_check:
            yield Candidate(x)
            next_check *= 2
