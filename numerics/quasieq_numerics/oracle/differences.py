"""Finite differences on a set, of a function that may refuse points outside it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..arrays import DENSE_LIMIT, Array
from ..programs.differences import Function, central
from ..sets.base import ConvexSet
from .domain import Outside, may_refuse

# If the chords reach only this share as far in one direction as in another, the set is flat in
# that direction, and their reach is only rounding.
FLAT = 1e-6


def derivative(
    function: Function, x: Array, C: ConvexSet, h: Array, rule: Callable[..., Array] = central
) -> Array:
    """The gradient or Jacobian of ``function`` at the point ``x`` of ``C``, with steps ``h``.

    The differences run along the axes, by the given rule, where the set allows that. Otherwise, or
    if that meets a NaN or a refusal, they run along chords of the set and so never leave it.
    """
    if C.has_constraints:
        with suppress(Outside):
            slopes = rule(may_refuse(function, C), x, h, C.bounding_box)
            if np.isfinite(slopes).all():
                return slopes
            chords_may_help = C.dim <= DENSE_LIMIT and np.isfinite(function(x)).all()
            if not chords_may_help:
                return slopes
    return _along_chords(function, x, h, C)


def _along_chords(function: Function, x: Array, h: Array, C: ConvexSet) -> Array:
    """One-sided differences towards 2n points of the set around ``x``, fitted by least squares.

    The points ``y`` are ``x`` moved by two steps each way along each axis, and then onto the set.
    With ``m`` the midpoint of the chord, the derivative ``g`` of ``f`` should have

        g @ (y - x) = 4 (f(m) - f(x)) - (f(y) - f(x)),

    which is exact for a quadratic. Across a flat set the chords say nothing, and the fit gives 0.
    """
    if C.dim > DENSE_LIMIT:
        raise ValueError(
            f"finite differences on this set need a {C.dim} by {C.dim} matrix; pass subgradient="
        )
    here = function(x)

    def rise_towards(y: Array) -> Array:
        to_midpoint = function((x + y) / 2) - here
        to_end = function(y) - here
        return 4 * to_midpoint - to_end

    ends = np.array([C.retract(x + move) for steps in (-2, 2) for move in np.diag(steps * h)])
    rises = np.array([rise_towards(y) for y in ends])
    chords = (ends - x) / h  # in steps, so that all coordinates weigh alike
    rises_per_step = np.linalg.pinv(chords, rcond=FLAT) @ rises
    return rises_per_step.T / h
