"""Finite differences along the axes, which never leave a box: a function may be undefined there."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, Window, clip

Function = Callable[[Array], Any]  # its value is a number or a vector


def central(function: Function, x: Array, h: Array, bounds: Window) -> Array:
    """The gradient or Jacobian to second order, with a step ``h[i]`` along axis i.

    Along each axis the slope is (f(x + h) - f(x - h)) / 2h. If a bound is in the way, it is

        (4 (f(x + h) - f(x)) - (f(x + 2h) - f(x))) / 2h,

    which is also of second order. There h points to the side with more room, and shrinks to fit.
    Both divide by the distance between the points as they were rounded, and not by 2h itself.
    """

    def value_with(i: int, entry: float) -> Any:
        y = x.copy()
        y[i] = entry
        return function(y)

    lower, upper = bounds
    value_at_x = None  # only a one-sided difference needs it
    slopes = []
    # Python's floats are quicker than NumPy's, one at a time.
    coordinates = zip(x.tolist(), h.tolist(), lower.tolist(), upper.tolist())
    for i, (centre, step, low, high) in enumerate(coordinates):
        down = centre - step
        up = centre + step
        if low <= down < up <= high:
            slopes.append((value_with(i, up) - value_with(i, down)) / (up - down))
            continue

        if value_at_x is None:
            value_at_x = function(x)
        more_room_above = high - centre > centre - low
        inward = 2 * step if more_room_above else -2 * step
        end = min(max(centre + inward, low), high)
        if end == centre:  # a fixed variable has no slope
            slopes.append(np.zeros_like(value_at_x))
        else:
            rise_to_middle = value_with(i, (centre + end) / 2) - value_at_x
            rise_to_end = value_with(i, end) - value_at_x
            slopes.append((4 * rise_to_middle - rise_to_end) / (end - centre))
    return np.array(slopes).T


def forward(function: Function, x: Array, h: Array, bounds: Window) -> Array:
    """The gradient or Jacobian to first order, (f(x + h) - f(x)) / h, for half the calls.

    A step goes down instead if it does not fit above, and there is more room below.
    """
    value_at_x = function(x)
    lower, upper = bounds
    goes_up = upper - x >= np.minimum(h, x - lower)
    ends = clip(x + np.where(goes_up, h, -h), lower, upper)

    # A Jacobian may be large, so one array holds the values and then, in place, the slopes.
    slopes = np.empty((len(x), *np.shape(value_at_x)))
    for i, end in enumerate(ends):
        y = x.copy()
        y[i] = end
        slopes[i] = function(y)
    slopes -= value_at_x
    slopes = slopes.T
    slopes /= np.where(ends == x, np.inf, ends - x)  # a fixed variable has no slope
    return slopes
