"""Points at which to look where slopes say nothing, and the stage that leaves a flat start."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Window
from ..oracle.oracle import Oracle
from ..sets.base import ConvexSet, pull_into

# The values of these are empirical.
SAMPLES = 180  # for one look across the set
MANY_SAMPLES = 7 * SAMPLES  # for a longer look, while f seems constant or is nowhere finite
DECADES_AROUND_X = 9  # over this many powers of ten, samples close in on x
DECADES_AROUND_ORIGIN = 12  # and on 0


def samples(C: ConvexSet, x: Array, window: Window, seed: int = 0) -> Iterator[Array]:
    """Random points of the set within the window, without end.

    Points from all over the window would miss a narrow dip beside ``x``, or one near 0 in a set
    whose bounds are loose. So each is followed by two more, on the way to it from ``x`` and from
    the set's point by 0. Their shares of the way are spread evenly on a logarithmic scale.
    """
    rng = np.random.default_rng(seed)
    origin = pull_into(x, C.retract(np.zeros(C.dim)), window)

    def random_share(decades: int) -> float:
        return 10 ** rng.uniform(-decades, 0)

    while True:
        y = C.random_point(rng, x, window)
        yield y
        yield x + random_share(DECADES_AROUND_X) * (y - x)
        yield origin + random_share(DECADES_AROUND_ORIGIN) * (y - origin)


def extremes(C: ConvexSet, x: Array, window: Window, axes: int) -> Iterator[Array]:
    """The window's lower and upper corners, and the ends of the first ``axes`` axes through ``x``.

    Random points never land there. Each is moved onto the set, and kept within the window.
    """
    for corner in window:
        yield pull_into(x, C.retract(corner.copy()), window)
        for i in range(min(axes, len(x))):
            end_of_axis = x.copy()
            end_of_axis[i] = corner[i]
            yield pull_into(x, C.retract(end_of_axis), window)


def leave_plateau(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Where the objective has no slope, move to the set's middle or a far corner, if that is lower.

    A Cobb-Douglas product such as ``-sqrt(x[0] * x[1])`` is 0 all along both axes, so at the corner
    ``x = 0`` differences show no slope, and the methods for smooth problems cannot start. Cutting
    planes or a restart would get away too, but three values here save most of their calls.
    """
    C = oracle.C
    here = oracle.value(x)
    if oracle(x).any():
        return
    points = [C.inner_point, *extremes(C, x, C.window(x), axes=0)]
    best = min(points, key=oracle.value)
    if oracle.value(best) < here:
        yield best
