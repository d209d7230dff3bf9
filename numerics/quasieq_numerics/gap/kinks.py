"""Gradients by finite differences, at points that may lie beside a kink.

Differences that straddle a kink mix the slopes of its two sides, and the mixture need not be a
subgradient. For example, ``|y1 - y2| - (y1 + y2) / 2`` rises from 0 along both axes, so its forward
differences say that the diagonal leads up. In fact it leads down. Each gradient must therefore
predict one more difference of the objective, and is refused if it does not.

Throughout, ``x`` is the point that is being tested for a minimum, and ``z`` a sample near it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, max_abs, norm
from ..oracle.differences import derivative
from ..oracle.domain import clip_to_domain
from ..oracle.oracle import nearby
from ..programs.differences import central, forward
from .neighbourhood import Neighbourhood


class Stencil(NamedTuple):
    """A way to take differences."""

    rule: Callable[..., Array]
    span: float
    """Its steps, as a share of the distance from ``x``."""
    signal_to_noise: float
    """The differences must be this many times the noise in the values."""


# Wide differences stand out of the noise best, and serve wherever the objective is smooth.
WIDE = Stencil(central, span=1e-1, signal_to_noise=10.0)
# Narrow ones fit between kinks. There unlike gradients must cancel, so each needs many digits.
NARROW = Stencil(forward, span=1e-3, signal_to_noise=1e6)

# The sizes of these numbers are empirical.
PREDICTION_ERROR = 1e-4  # the most that g may mispredict a rise, relative to |g * steps|
KINK = PREDICTION_ERROR**0.5  # a slope that changes by more than this share has met a kink
EXTRAPOLATE_TO = 1e-4  # the share of the way from x to z at which a gradient is wanted
NOISE_MARGIN = 8  # a sum of a few values may be wrong by this many times the noise of one

DIRECTIONS = 3  # the number of directions that ``nearby`` offers


class Estimate(NamedTuple):
    """The gradient at a point, or the reason why there is none."""

    point: Array
    gradient: Array | None = None
    straddled: bool = False
    """Whether a kink was in the way."""
    flat: bool = False
    """Whether the differences were lost in noise, at a point other than ``x``."""


def wide_gradient(around: Neighbourhood, z: Array, rng: np.random.Generator, turn: int) -> Estimate:
    """The gradient at ``z``. The count ``turn`` varies the direction in which it is tested."""
    return _tested_gradient(around, z, WIDE, rng, turn)


def gradient_beside_a_kink(
    around: Neighbourhood, z: Array, rng: np.random.Generator, turn: int
) -> Estimate:
    """The gradient of the smooth piece that holds ``z``, at a point very near to ``x``.

    The gradients of the pieces that meet at a kink balance only very near to it, where differences
    have no room. So write ``g(t)`` for the gradient at ``x + t (z - x)``, measure it at ``t = 1/2``
    and ``t = 1``, and extrapolate to a small ``t``:

        g(t) = g(1) + 2 (1 - t) (g(1/2) - g(1)).
    """
    x = around.x
    halfway = _tested_gradient(around, (x + z) / 2, NARROW, rng, turn)
    if halfway.gradient is None:
        return halfway
    end = _tested_gradient(around, z, NARROW, rng, turn)
    if end.gradient is None:  # it could be measured halfway, so assume a kink between the two
        return Estimate(z, straddled=True, flat=end.flat)

    change = halfway.gradient - end.gradient
    on_different_pieces = norm(around.radii * change) > KINK * norm(around.radii * end.gradient)
    if on_different_pieces:
        return Estimate(z, straddled=True)
    t = EXTRAPOLATE_TO
    return Estimate(point=x + t * (z - x), gradient=end.gradient + 2 * (1 - t) * change)


def _tested_gradient(
    around: Neighbourhood, z: Array, stencil: Stencil, rng: np.random.Generator, turn: int
) -> Estimate:
    """The gradient at ``z``, unless its differences are lost in noise or straddle a kink."""
    oracle = around.oracle
    h = _steps(around, z, stencil.span)
    value = oracle.value(z)
    diagonal = h * rng.choice([-1.0, 1.0], len(z))
    if stencil is NARROW and _kink_within_reach(around, z, value, diagonal):
        return Estimate(z, straddled=True)

    g = derivative(oracle.value, z, oracle.C, h, stencil.rule)
    signal = norm(g * h)
    if not signal > stencil.signal_to_noise * around.noise:  # or it is NaN
        # No slope at x itself is what a smooth minimum looks like, and is no sign of a plateau.
        return Estimate(z, flat=z is not around.x)

    # Compare g with one more difference, of second order, along a chord that follows no axis.
    y = nearby(oracle.C, z, h, turn % DIRECTIONS)
    half_rise = around.look((y + z) / 2) - value
    rise = around.look(y) - value
    tangent_rise = 4 * half_rise - rise
    error = abs(tangent_rise - g @ (y - z))
    noise = (NOISE_MARGIN + len(z) ** 0.5) * around.noise  # each entry of g adds its own
    if error <= PREDICTION_ERROR * signal + noise:
        return Estimate(z, gradient=g)
    return Estimate(z, straddled=True)


def _steps(around: Neighbourhood, z: Array, span: float) -> Array:
    """Steps that are short beside the distance from ``z`` to ``x``, where the kinks may meet."""
    reach = around.radii
    if z is not around.x:
        radii_from_x = norm((z - around.x) / around.radii) / len(z) ** 0.5  # a root mean square
        reach = around.radii * radii_from_x
    steps = span * np.minimum(reach, around.longest)
    return np.maximum(steps, around.oracle.scale.resolution(z))


def _kink_within_reach(around: Neighbourhood, z: Array, value: float, diagonal: Array) -> bool:
    """Whether the objective bends sharply between ``z - diagonal`` and ``z + diagonal``.

    This takes two calls, and may spare the ``n`` calls of a gradient that would be refused.
    """
    C = around.oracle.C
    rises = [around.look(clip_to_domain(C, z + move)) - value for move in (diagonal, -diagonal)]
    bend = abs(sum(rises)) - NOISE_MARGIN * around.noise  # along a line, the two rises cancel
    if bend > KINK * max_abs(rises):
        # At the boundary a move may have been cut short, and then even a line seems to bend.
        steps = abs(diagonal)
        return C.contains(z + steps) and C.contains(z - steps)
    return False
