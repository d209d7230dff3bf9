"""The extragradient method, with a step that is found by backtracking."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import EPS, Array, norm
from ..oracle.oracle import Oracle
from .candidate import Candidate, Iterate

THETA = 0.9  # a step s must have s |G(y) - G(x)| <= THETA |y - x|
GROWTH = 1.2  # and the next search starts from this many times s, to recover from a steep place
BATCH = 16  # a slow method's steps before it first comes to rest


def extragradient(oracle: Oracle, x: Array, first: float | None = None) -> Iterator[Array]:
    """Look ahead, and step with the subgradient found there. ``first`` is the first trial step."""
    project, g = oracle.C.nearest, oracle(x)
    s = first or oracle.C.widths(x).max() / (norm(g) or 1.0)
    least = EPS**2 * s  # a jump in the field fails the test at any step
    while s > least and np.isfinite(s * g).all():
        y = project(x - s * g)
        ahead = oracle(y)
        if not s * norm(ahead - g) <= THETA * norm(y - x):
            s /= 2
            continue
        before, x = x, project(x - s * ahead)
        if np.array_equal(x, before):
            return
        yield x
        g, s = oracle(x), GROWTH * s


def in_batches(iterates: Iterator[Array]) -> Iterator[Iterate]:
    """A slow method, which comes to rest each time that its steps have doubled."""
    for steps, x in enumerate(iterates, 1):
        yield x
        if steps >= BATCH and steps.bit_count() == 1:
            yield Candidate(x)


def while_it_pays(oracle: Oracle, x: Array) -> Iterator[Iterate]:
    """The extragradient method, for as long as each batch has a shorter step than the last."""
    shortest = before = math.inf
    for y in in_batches(extragradient(oracle, x)):
        yield y
        if not isinstance(y, Candidate):
            shortest, x = min(shortest, norm(y - x)), y
        elif shortest < before:
            shortest, before = math.inf, shortest
        else:
            return
