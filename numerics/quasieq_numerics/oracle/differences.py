"""Finite differences on a set, of a function that may refuse points outside it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import DENSE_LIMIT, Array
from ..calls import OutOfTime
from ..programs.differences import Function, central
from ..sets.base import ConvexSet


class Outside(Exception):
    """A function refused a point that breaks a row or a curve, as it has every right to."""


def may_refuse(function: Function, C: ConvexSet) -> Function:
    """``function``, for a caller that strays from ``C``: an error out there becomes ``Outside``."""

    def call(y: Array) -> Any:
        if C.keep_feasible and not C.contains(y):
            raise Outside
        try:
            return function(y)
        except Exception as error:
            if isinstance(error, OutOfTime) or C.contains(y):
                raise
            raise Outside from error

    return call


def or_inside(function: Function, C: ConvexSet) -> Function:
    """``function``, taken at a nearby point of ``C`` wherever it refuses."""
    call = may_refuse(function, C)

    def value(y: Array) -> Any:
        try:
            return call(y)
        except Outside:
            return function(C.restore(y))

    return value


def derivative(
    function: Function, x: Array, C: ConvexSet, h: Array, rule: Callable[..., Array] = central
) -> Array:
    """The gradient or Jacobian of ``function`` at the point ``x`` of ``C``, with steps ``h``.

    The differences run along the axes where the set allows that. Otherwise, or if that meets a
    NaN or a refusal, they run along chords of the set and so never leave it.
    """
    if C.by_axis:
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
    ends = np.array([C.restore(x + move) for sign in (-2, 2) for move in np.diag(sign * h)])
    rises = np.array([4 * (function((x + y) / 2) - here) - (function(y) - here) for y in ends])
    no_room = 1e-6  # chords this much shorter than the longest are only rounding
    return (np.linalg.pinv((ends - x) / h, no_room) @ rises).T / h
