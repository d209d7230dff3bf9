"""Tests that a user's nonlinear constraints make a convex set.

No test of a black box can prove that. These look for a counterexample, and raise a ``ValueError``
that names the constraint if they find one. They test the set and not the function, since a
quasiconvex function makes a convex set too.
"""

from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np

from ..arrays import EPS, Array, Window, dense, fixed_random_points, normalised
from ..programs.constraints import Curve
from ..scale import Scale

NOISE_POWER = 0.6  # empirical: eps to this power is 4e-10 in double precision, and 7e-5 in single

# The test of the boundary at one point. The numbers are empirical, and moves and distances are in
# units of the coordinates' lengths.
ACTIVE = 1e-6  # a row is tested if the point is nearer to its limit than this
MOST_ROWS = 24  # of one curve that are tested, which caps the cost
TANGENTS = 8  # the random tangents that are tried for each row
TANGENT_MOVES = (1e-1, 1e-3)  # how far they are followed, in turn
REAL_BEND = 1e-6  # a tangent that gets this fraction of its move inside is beyond rounding


def relative_noise(curve: Curve) -> float:
    """The fraction of a curve's terms under which a discrepancy is put down to rounding."""
    return curve.eps**NOISE_POWER


def check_point(
    curves: Sequence[Curve], x: Array, widths: Callable[[Array], Array], where: str
) -> None:
    """Raise if ``x``, which the set would hold if it were convex, clearly breaks a curve.

    ``where`` ends the message, and says why ``x`` should lie in the set.
    """
    for curve in curves:
        value = curve.value(x)
        violation = np.maximum(curve.low - value, value - curve.high)
        if not (violation > 0).any():
            continue
        terms = abs(curve.jacobian(x)) @ (abs(x) + Scale(widths).lengths(x))
        broken = violation > relative_noise(curve) * terms
        is_equation = curve.low == curve.high
        if (broken & is_equation).any():
            raise nonlinear_equation(curve.name)
        if broken.any():
            raise _not_convex(curve.name, f"it is broken at {_shown(x)}, {where}")


def check_segments(
    curves: Sequence[Curve], points: list[Array], anchor: Array, widths: Callable[[Array], Array]
) -> None:
    """Raise if the set does not hold the segments between some of its points.

    Each point is joined to the anchor and to two other points. Each segment is tested at a random
    place in its middle half.
    """
    for k, start in enumerate(points):
        ends = (anchor, points[k - 1], points[k // 2])
        draws = fixed_random_points(len(points), len(ends))[k]
        for end, draw in zip(ends, draws):
            fraction = 0.25 + draw / 2
            x = start + fraction * (end - start)
            check_point(curves, x, widths, "between two points that meet it")


def check_boundary(curve: Curve, x: Array, lengths: Array, box: Window) -> None:
    """Raise if the boundary of an active row bends inward at ``x``.

    A tangent to a convex set stays out of its interior. So a row is not convex if, along one of
    its tangents, it moves away from its limit on both sides of ``x``. One side would not be
    enough, since a kink or an error in the normal tilts the tangent.
    """
    lower, upper = box
    room = np.minimum(x - lower, upper - x)
    value = curve.value(x)
    jacobian = curve.jacobian(x)
    slopes = abs(jacobian) @ lengths  # how much each row can change over one length
    slack = np.minimum(value - curve.low, curve.high - value)
    real_bend = REAL_BEND * (curve.eps / EPS) ** 0.5  # larger for a function in single precision

    for i in np.flatnonzero(slack < ACTIVE * slopes)[:MOST_ROWS]:
        at_upper_limit = curve.high[i] - value[i] == slack[i]
        outward = 1.0 if at_upper_limit else -1.0
        tangents = _random_tangents(dense(jacobian[[i]])[0] * lengths)
        for tangent, t in zip(tangents, cycle(TANGENT_MOVES)):
            move = t * lengths * tangent
            stays_in_box = (abs(move) <= room).all()
            if not stays_in_box:
                continue
            rise_ahead = outward * (curve.value(x + move)[i] - value[i])
            rise_behind = outward * (curve.value(x - move)[i] - value[i])
            if max(rise_ahead, rise_behind) < -real_bend * t * slopes[i]:
                raise _not_convex(curve.name, f"its boundary bends in at {_shown(x)}")


def _random_tangents(gradient: Array) -> list[Array]:
    """Some vectors that are orthogonal to the gradient of an active row."""
    normal = normalised(gradient)
    assert normal is not None  # an active row has a positive slope
    directions = fixed_random_points(TANGENTS, len(gradient)) - 0.5
    return [v - (v @ normal) * normal for v in directions]


def nonlinear_equation(name: str) -> ValueError:
    """The error for an equation that turns out not to be linear."""
    return ValueError(
        f"{name} is a nonlinear equation, so the set is not convex; "
        "relax it to an inequality, or use it to eliminate a variable"
    )


def _not_convex(name: str, reason: str) -> ValueError:
    return ValueError(f"{name} is not convex: {reason}. quasieq needs a convex set")


def _shown(x: Array) -> str:
    return np.array2string(x, threshold=8, precision=6)
