"""Finite differences on a set, of a function that may refuse points outside it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..arrays import DENSE_LIMIT, Array
from ..programs.differences import Function, central
from ..sets.base import ConvexSet
from .domain import Outside, may_refuse


def derivative(
    function: Function, x: Array, C: ConvexSet, h: Array, rule: Callable[..., Array] = central
) -> Array:
    """The gradient or Jacobian of ``function`` at the point ``x`` of ``C``, with steps ``h``.

    The differences run along the axes where the set allows that. Otherwise, or if that meets a
    NaN or a refusal, they run along chords of the set and so never leave it.
    """
    if C.has_constraints:
        with suppress(Outside):
            slopes = rule(may_refuse(function, C), x, h, C.bounding_box)
            finite = np.isfinite(slopes).all()
            if finite or C.dim > DENSE_LIMIT or not np.isfinite(function(x)).all():
                return slopes
    return _along_chords(function, x, h, C)


def _along_chords(function: Function, x: Array, h: Array, C: ConvexSet) -> Array:
    """One-sided differences towards 2n points of the set around ``x``, fitted by least squares."""
    if C.dim > DENSE_LIMIT:
        raise ValueError(
            f"finite differences on this set need a {C.dim} by {C.dim} matrix; pass subgradient="
        )
    here = function(x)
    ends = np.array([C.retract(x + move) for sign in (-2, 2) for move in np.diag(sign * h)])
    rises = np.array([4 * (function((x + y) / 2) - here) - (function(y) - here) for y in ends])
    no_room = 1e-6  # chords this much shorter than the longest are only rounding
    return (np.linalg.pinv((ends - x) / h, no_room) @ rises).T / h
