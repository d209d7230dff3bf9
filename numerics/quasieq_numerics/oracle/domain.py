"""Where a user's function may be called, and what happens if it is called elsewhere.

A function need only be defined on the set. But differences and some methods work best if they may
stray a little. So on a set that is given by constraints, a function may be called anywhere in the
bounding box, and outside the set it may refuse by raising any exception. On any other set it is
called only at points of the set.
"""

from typing import Any

from ..arrays import ROUNDING, Array, clip
from ..calls import OutOfTime
from ..programs.differences import Function
from ..sets.base import ConvexSet


class Outside(Exception):
    """A function refused a point that breaks a constraint, as it has every right to."""


def may_refuse(function: Function, C: ConvexSet) -> Function:
    """``function``, for a caller that strays from ``C``: an error out there becomes ``Outside``.

    An error at a point of ``C`` is a fault in the function, and is raised as it is. If the user has
    asked to keep all calls feasible, a point outside is refused without a call.
    """

    def call(y: Array) -> Any:
        if C.keep_feasible and not C.contains(y):
            raise Outside
        try:
            return function(y)
        except OutOfTime:
            raise
        except Exception as error:
            if C.contains(y):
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
            return function(C.retract(y))

    return value


def clip_to_domain(C: ConvexSet, z: Array) -> Array:
    """A point near ``z`` at which a function may be called, though it may refuse."""
    return clip(z, *C.bounding_box) if C.has_constraints else C.retract(z)


def nudge_inward(C: ConvexSet, x: Array) -> Array:
    """Move ``x`` into the relative interior, by little more than rounding."""
    return x + ROUNDING * (C.inner_point - x)
