"""Read lower and upper bounds, as users write them."""

from typing import Any

import numpy as np

from ..arguments import as_array, as_floats, as_integer
from ..arrays import Array, Window

HUGE = 1e16  # a bound this far out, such as 1e20, is someone's way of writing infinity
LARGE_SCALE = 1e6  # for an interval that lies farther from 0 than this, HUGE grows in proportion


def read_bounds(lower: Any, upper: Any, dim: int | None) -> Window:
    """Check a pair of bounds, and return them as read-only vectors of length ``dim``.

    A scalar holds for every coordinate. If ``dim`` is None, one of the bounds must be a vector.
    """
    lower = read_side("lower", lower, absent=-np.inf)
    upper = read_side("upper", upper, absent=np.inf)
    if dim is None:
        sizes = [side.size for side in (lower, upper) if side.ndim > 0]
        if not sizes:
            raise ValueError(
                "lower and upper are both scalars: pass arrays, or use a Box with its dim="
            )
        dim = max(sizes)
    dim = as_integer("dim", dim, 1)
    lower = _as_vector("lower", lower, dim)
    upper = _as_vector("upper", upper, dim)
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        i = np.flatnonzero(empty)[0]
        raise ValueError(
            f"the set is empty: lower[{i}] = {lower[i]:g} and upper[{i}] = {upper[i]:g}"
        )
    return lower, upper


def read_side(name: str, value: Any, absent: float) -> Array:
    """One side of a pair of bounds as floats, with ``absent`` wherever it holds None."""
    if value is None:
        return np.array(absent)
    holds_objects = getattr(value, "dtype", None) == np.dtype(object)
    if holds_objects or isinstance(value, list | tuple):
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if value:
            value = [absent if entry is None else entry for entry in value]
    return as_floats(name, value)


def _as_vector(name: str, side: Array, dim: int) -> Array:
    if side.ndim == 0:
        side = np.full(dim, side)
    vector = as_array(name, side, (dim,), infinite=True)
    vector.flags.writeable = False
    return vector


def huge_as_infinite(lower: Array, upper: Array) -> Window:
    """Read huge bounds as infinite, unless the other bound shows that the scale is meant.

    So [0, 1e20] becomes [0, inf], but [1e19, 1e20] stays as it is.
    """
    distance_from_zero = abs(np.clip(0.0, lower, upper))
    huge = HUGE * np.maximum(distance_from_zero / LARGE_SCALE, 1.0)
    return np.where(lower <= -huge, -np.inf, lower), np.where(upper >= huge, np.inf, upper)
