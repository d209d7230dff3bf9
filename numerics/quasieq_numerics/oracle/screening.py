"""A user's own method may yield anything, so each of its points is tested before it is taken."""

from typing import Any

import numpy as np

from ..arguments import as_floats
from ..arrays import ROUNDING, Array, norm
from .oracle import Oracle


class InvalidPoint(Exception):
    """Its text says what a method has yielded in place of a point of the set."""


def screened(given: Any, previous: Array, oracle: Oracle) -> Array:
    """A copy of ``given`` as a point of the set.

    A method that adds a move to the ``previous`` point may miss the set by the rounding of that
    sum. Such a point is moved back into the set.
    """
    x = _as_vector(given, oracle.C.dim)
    if oracle.C.contains(x):
        return x
    inside = oracle.C.retract(x)
    terms = abs(x) + abs(previous)
    rounding = ROUNDING * terms + oracle.scale.resolution(terms)
    if (abs(inside - x) > rounding).any():
        raise InvalidPoint(f"a point outside the set, at the distance {norm(inside - x):.3g}")
    return inside


def _as_vector(given: Any, dim: int) -> Array:
    try:
        x = np.atleast_1d(as_floats("x", given))
    except (TypeError, ValueError):
        raise InvalidPoint(f"{given!r:.40}, which is no vector of numbers") from None
    if x.shape != (dim,):
        raise InvalidPoint(f"an array of shape {x.shape}, and not ({dim},)")
    if not np.isfinite(x).all():
        raise InvalidPoint("a point that is not finite: it holds NaN or infinity")
    return x
