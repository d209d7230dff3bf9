"""Finite differences along the axes, which never leave a box."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, Window, clip

Function = Callable[[Array], Any]


def central(function: Function, x: Array, h: Array, bounds: Window) -> Array:
    """The gradient or Jacobian to second order, with steps ``h``: one-sided beside a bound."""
    here, slopes = None, []

    def at(i: int, to: float) -> Any:
        y = x.copy()
        y[i] = to
        return function(y)

    columns = zip(x.tolist(), h.tolist(), bounds[0].tolist(), bounds[1].tolist())
    for i, (centre, step, low, high) in enumerate(columns):
        down, up = centre - step, centre + step
        if low <= down < up <= high:
            slopes.append((at(i, up) - at(i, down)) / (up - down))
            continue
        here = function(x) if here is None else here
        inward = 2 * step if high - centre > centre - low else -2 * step
        end = min(max(centre + inward, low), high)
        if end == centre:  # a fixed variable
            slopes.append(np.zeros_like(here))
        else:
            rise = 4 * (at(i, (centre + end) / 2) - here) - (at(i, end) - here)
            slopes.append(rise / (end - centre))
    return np.array(slopes).T


def forward(function: Function, x: Array, h: Array, bounds: Window) -> Array:
    """The same to first order, for half the calls."""
    here, (lo, hi) = function(x), bounds
    ends = clip(x + np.where(hi - x >= np.minimum(h, x - lo), h, -h), lo, hi)
    slopes = np.empty((len(x), *np.shape(here)))
    for i, end in enumerate(ends):
        y = x.copy()
        y[i] = end
        slopes[i] = function(y)
    slopes -= here
    slopes = slopes.T
    slopes /= np.where(ends == x, np.inf, ends - x)  # a fixed variable has no slope
    return slopes
