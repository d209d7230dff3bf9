"""Sort the rows of a curve into linear equations and convex inequalities.

SciPy writes every nonlinear constraint as ``low <= fun(x) <= high``, but the methods need to know
more. The function is a black box, so it is judged by its values at ``samples``: random points of
the polyhedron, one to a row.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import DENSE_LIMIT, Array, Window
from ..programs.constraints import Curve
from ..programs.differences import central
from .convexity import nonlinear_equation, relative_noise
from .rows import Rows


def equations(curve: Curve, samples: Array, box: Window, lengths: Array) -> Rows:
    """The rows with equal limits, as linear rows.

    A nonlinear equation makes no convex set. So each is fitted by ``A @ x + offset`` at the first
    sample, and it is an error if the fit fails at another. ``lengths`` are half the set's widths.
    """
    equal = np.flatnonzero(curve.low == curve.high)
    x = samples[0]
    # On a linear function a difference is exact, and the longer it is, the less it is rounded.
    jacobian = curve.jacobian(x) if len(x) > DENSE_LIMIT else central(curve.value, x, lengths, box)
    A = jacobian[equal]
    offset = curve.value(x)[equal] - A @ x
    for y in samples:
        misfit = abs(curve.value(y)[equal] - A @ y - offset)
        terms = abs(A) @ (abs(x) + abs(y) + lengths) + abs(offset)
        fits = misfit <= relative_noise(curve) * terms  # and a NaN does not
        if not fits.all():
            raise nonlinear_equation(curve.name)
    limit = curve.high[equal] - offset
    return Rows(A, low=limit, high=limit)


def inequalities(curve: Curve, samples: Array) -> Curve:
    """The curve with its equations and its idle limits taken off, by making them infinite.

    People write a disc as ``0 <= x @ x <= 1``. The 0 excludes nothing, but it is a lower limit on
    a convex function, whose linearisations would cut the set. So the methods must not see it.
    """
    low = curve.low.copy()
    high = curve.high.copy()
    equal = low == high
    two_sided = np.isfinite(low) & np.isfinite(high)
    if (two_sided & ~equal).any():
        idle_low, idle_high = _idle_limits(curve, samples)
        low[two_sided & idle_low] = -np.inf
        high[two_sided & idle_high] = np.inf
    low[equal] = -np.inf
    high[equal] = np.inf
    return replace(curve, low=low, high=high)


def _idle_limits(curve: Curve, samples: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each row, whether its lower limit is idle, and whether its upper limit is.

    The lower limit of a convex row is idle if no sample breaks it, and so is the upper limit of a
    concave row. A row is convex if at midpoints it sometimes lies below its chords, and never
    above. So a linear row keeps both limits.
    """
    midpoints = (samples[1:] + samples[:-1]) / 2
    values = np.array([curve.value(x) for x in samples])
    on_curve = np.array([curve.value(x) for x in midpoints])
    on_chord = (values[1:] + values[:-1]) / 2
    sag = on_chord - on_curve
    noise = relative_noise(curve) * abs(on_curve)
    sags = np.any(sag > noise, axis=0)
    bulges = np.any(sag < -noise, axis=0)
    convex = sags & ~bulges
    concave = bulges & ~sags
    low_is_broken = (values < curve.low).any(axis=0)
    high_is_broken = (values > curve.high).any(axis=0)
    return convex & ~low_is_broken, concave & ~high_is_broken
