"""Look for a hole in a plateau, by heading for the plateau's middle.

Think of a bowl that is cut into terraces. On a terrace no slope shows the way, and random points
may all miss the lower ones. But the function is quasiconvex, so the points that are no higher than
the terrace form a convex set, which holds all the lower points. We move to the midpoint of one
chord of that sublevel set after another, and so towards its middle.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, in_box
from .search import Search

# The sizes of these numbers are empirical.
CHORDS_PER_VARIABLE = 40  # on a line one chord finds the middle; so many for each further variable
RANDOM_EVERY = 4  # one chord in this many keeps a random direction, so that no direction is lost
AIMED_EVERY = 8  # one chord in this many is aimed straight at a random point of the set
EXPANSION = 4  # the factor by which a step grows or shrinks until it brackets the end of a chord
END_PRECISION = 1 / 8  # an end is found to this share of its distance


def search_plateau(search: Search, noise: float) -> None:
    """Move from the best point towards the middle, until the function drops by over ``noise``."""
    rng = np.random.default_rng(0)
    eps = search.oracle.scale.eps
    height = search.least
    x = search.best

    def in_sublevel_set(y: Array) -> bool:
        allowed = in_box(y, *search.window) and search.C.contains(y)
        return allowed and search.look(y) <= height + noise

    ends: list[Array] = []  # two for each chord so far
    for k in range(1 + CHORDS_PER_VARIABLE * (len(x) - 1)):
        direction = _chord_direction(search, x, ends, rng)
        ahead = _end_of_chord(in_sublevel_set, x, direction, eps)
        behind = _end_of_chord(in_sublevel_set, x, -direction, eps)
        ends += [ahead, behind]
        x = (behind + ahead) / 2
        search.look(x)
        search.look(np.mean(ends[k:], axis=0))  # the later ends give another guess at the middle
        if search.least < height - noise:
            return


def _chord_direction(
    search: Search, x: Array, ends: list[Array], rng: np.random.Generator
) -> Array:
    """A direction for the next chord through ``x``.

    Random chords of a long, thin set nearly all run across it. So once there are enough ends, most
    directions join two of the later ones, and thereby take on the shape of the sublevel set.
    """
    chords = len(ends) // 2
    enough_ends = chords >= 2 * len(x)
    if enough_ends and chords % RANDOM_EVERY != 0:
        i, j = rng.integers(chords, len(ends), size=2)
        return ends[i] - ends[j]
    target = search.C.random_point(rng, x, search.window)
    origin = x if chords % AIMED_EVERY == 0 else search.C.inner_point
    return target - origin


def _end_of_chord(inside: Callable[[Array], bool], x: Array, direction: Array, eps: float) -> Array:
    """About the last point ``x + t * direction`` that is inside: bracket ``t``, then bisect."""
    t_inside = 0.0
    t_outside = 1.0
    while inside(x + t_outside * direction) and direction.any():
        t_inside = t_outside
        t_outside *= EXPANSION
    while t_outside - t_inside > END_PRECISION * t_inside and t_outside > eps:
        t = (t_inside + t_outside) / 2 if t_inside > 0 else t_outside / EXPANSION
        if inside(x + t * direction):
            t_inside = t
        else:
            t_outside = t
    return x + t_inside * direction
