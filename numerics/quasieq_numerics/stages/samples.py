"""Random points of a set, and the stage that leaves a flat start by them."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Window
from ..oracle.oracle import Oracle
from ..sets.base import ConvexSet, pull_into

SAMPLES = 180  # for one look across the set; while f seems constant, seven times as many


def samples(C: ConvexSet, x: Array, window: Window, seed: int = 0) -> Iterator[Array]:
    """Points of the set without end: anywhere, at every scale around ``x``, and around 0."""
    rng, origin = np.random.default_rng(seed), pull_into(x, C.retract(np.zeros(C.dim)), window)
    while True:
        y = C.random_point(rng, x, window)
        yield y
        yield x + 10 ** rng.uniform(-9, 0) * (y - x)
        yield origin + 10 ** rng.uniform(-12, 0) * (y - origin)


def extremes(C: ConvexSet, x: Array, window: Window, axes: int) -> Iterator[Array]:
    """Two far corners, and the ends of some axes through ``x``. Random points never land there."""
    for end in window:
        for chosen in [True, *(np.arange(len(x)) == i for i in range(min(axes, len(x))))]:
            yield pull_into(x, C.retract(np.where(chosen, end, x)), window)


def leave_plateau(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Where the objective has no slope, move to the lowest of the middle and the far ends."""
    C, here = oracle.C, oracle.value(x)
    if not oracle(x).any():
        best = min([C.inner_point, *extremes(C, x, C.window(x), 0)], key=oracle.value)
        yield from [best] * (oracle.value(best) < here)
