"""The anchor of a set with curves: a point strictly inside them, which is known as a Slater point.

In a convex set, a ray from such a point crosses the boundary at most once. So a search in one
variable brings any point back into the set, or measures how far the set reaches, and it needs
only the curves' values.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from ..arrays import EPS, Array, Window
from ..programs.constraints import Constraints, Curve
from ..programs.cutting import centres
from ..programs.interior import interior_point
from ..scale import Scale
from .base import ConvexSet

AVERAGED = 3  # the most points whose mean is the anchor; any one may lie near the boundary
FINEST_RTOL = 4 * EPS  # the least relative tolerance that brentq accepts
MEASURED_AXES = 100  # the most axes along which the set is measured, which caps the cost
DOUBLINGS = 50  # the most times that a move along an axis is doubled, or halved


def violations(curves: Sequence[Curve], x: Array) -> Array:
    """By how much ``x`` breaks each row: negative strictly inside, and infinite where it is NaN.

    The first entry is always ``-inf``, so that there is a largest even if there are no curves.
    """
    parts = [np.array([-np.inf])]
    for curve in curves:
        value = curve.value(x)
        parts.append(np.fmax(curve.low - value, value - curve.high))
    rows = np.concatenate(parts)
    return np.where(np.isnan(rows), np.inf, rows)


def max_violation(curves: Sequence[Curve], x: Array) -> float:
    """The largest violation, which is at most 0 exactly if ``x`` meets all the curves."""
    return float(violations(curves, x).max())


class Found(NamedTuple):
    """The outcome of the search for an anchor."""

    point: Array
    strictly_inside: bool
    """If not, the point is the one that came nearest to meeting the curves."""


def find_anchor(
    constraints: Constraints, base: ConvexSet, samples: Array, widths: Callable[[Array], Array]
) -> Found:
    """Seek a point of the polyhedron ``base`` that is strictly inside the curves.

    Four sources of points are tried, the cheapest first. The anchor is the mean of the first few
    points that are strictly inside, from the first source that has any.

    1. The first sample, which is the polyhedron's own inner point.
    2. All the samples, which are random points of the polyhedron.
    3. The interior-point method. With nothing to minimise, it heads for the inside of the set.
    4. Cutting planes, which are slower, but are not stopped by a kink in a curve.
    """
    curves = constraints.curves
    start = samples[0]
    tried = list(samples)

    def interior_iterates() -> Iterator[Array]:
        zero = sparse.csr_array((base.dim, base.dim))
        lengths = widths(start) / 2
        for y, _ in interior_point(np.zeros_like, lambda y: zero, constraints, start, lengths):
            if np.isfinite(y).all():
                in_base = base.retract(y)
                tried.append(in_base)
                yield in_base

    analytic_centres = centres(lambda y, axes: None, constraints, start, Scale(widths))
    for source in ([start], samples, interior_iterates(), analytic_centres):
        inside = (y for y in source if max_violation(curves, y) < 0)
        if first_few := list(islice(inside, AVERAGED)):
            return Found(np.mean(first_few, axis=0), strictly_inside=True)
    best = min(tried, key=lambda y: max_violation(curves, y))
    return Found(best, strictly_inside=False)


def retract_towards(anchor: Array, x: Array, curves: Sequence[Curve], box: Window) -> Array:
    """The point nearest to ``x``, on the segment from ``x`` to the anchor, that meets the curves.

    That is the root in ``t`` of the largest violation at ``(1 - t) * x + t * anchor``. Each row is
    divided by its slack at the anchor, so that the rows' units do not matter. The root that
    Brent's method returns may lie just outside, so the last point that it found inside is taken.
    """
    if max_violation(curves, x) <= 0:
        return x
    slacks = -violations(curves, anchor)
    if slacks.min() <= 0:  # the anchor is on the boundary too, so the root is not bracketed
        return anchor
    last_inside = anchor

    def relative_violation(t: float) -> float:
        nonlocal last_inside
        y = np.clip((1 - t) * x + t * anchor, *box)
        # A row without limits gives -inf / inf, which is NaN, and fmax passes over it.
        worst = np.fmax.reduce(violations(curves, y) / slacks)
        if worst <= 0:
            last_inside = y  # the bracket only shrinks, so this is also the nearest so far
        # This keeps the sign and the root, but tames a huge or infinite violation.
        return math.asinh(min(worst, sys.float_info.max))

    with np.errstate(invalid="ignore"):
        brentq(relative_violation, 0.0, 1.0, xtol=EPS, rtol=FINEST_RTOL, disp=False)
    return last_inside


def measure_chords(anchor: Array, curves: Sequence[Curve], box: Window, guesses: Array) -> Array:
    """For each axis, about the length of the set's chord through the anchor; inf if it has none.

    It is taken as twice the longer of the two reaches from the anchor, which are sought from the
    ``guesses``. Of very many axes only some are measured, and all get the longest of their chords.
    """
    dim = len(anchor)
    stride = 1 + dim // (MEASURED_AXES + 1)
    reaches = []
    for i in range(0, dim, stride):
        forward = _reach(anchor, curves, box, axis=i, first_move=guesses[i])
        backward = _reach(anchor, curves, box, axis=i, first_move=-guesses[i])
        reaches.append(max(forward, backward))
    chords = 2 * np.array(reaches)
    chords[chords == 0] = np.inf  # a fixed variable, whose chord tells no length
    return chords if stride == 1 else np.full(dim, chords.max())


def _reach(
    anchor: Array, curves: Sequence[Curve], box: Window, axis: int, first_move: float
) -> float:
    """How far the set extends from the anchor along an axis, to a factor of 2.

    The first move, whose sign gives the direction, is doubled or halved until the boundary is
    bracketed. If it never is, then the curves tell nothing, and the side of the box is the limit.
    """
    lower, upper = box

    def is_inside(doublings: int) -> bool:
        y = anchor.copy()
        y[axis] = np.clip(y[axis] + first_move * 2.0**doublings, lower[axis], upper[axis])
        return max_violation(curves, y) <= 0

    doublings = 0
    if is_inside(0):
        while doublings < DOUBLINGS and is_inside(doublings + 1):
            doublings += 1
    else:
        while doublings > -DOUBLINGS and not is_inside(doublings - 1):
            doublings -= 1
    side = upper[axis] if first_move > 0 else lower[axis]
    room = abs(side - anchor[axis])
    if abs(doublings) == DOUBLINGS:
        return room
    return min(abs(first_move) * 2.0**doublings, room)
