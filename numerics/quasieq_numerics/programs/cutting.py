"""The analytic-centre cutting-plane method.

A solution y lies behind every subgradient g at a point x: g @ (y - x) <= 0. So keep a polytope
around the solutions, cut it through its centre x, and find the new centre. Only the direction of a
subgradient counts, never its length, so kinks do no harm. A centre that breaks a constraint is cut
off by that constraint, so nothing is projected.

The polytope has its own axes, which shrink with it. A cut is given by its slopes along those axes,
g @ axes. Finite differences can estimate these directly, with steps that suit the polytope's shape.
"""

from collections.abc import Callable, Generator
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ..arrays import EPS, ROUNDING, Array, fixed_random_points, in_box, norm, normalised
from ..scale import Scale
from .constraints import Constraints, Cut
from .polytope import Polytope

# From a centre and the polytope's axes to the slope along each axis; None if nothing more is known.
Slopes = Callable[[Array, Array], Array | None]

# The most cuts in one box: this many for each variable, and this many more. It takes about five for
# each variable to gain a digit.
CUTS_PER_VARIABLE = 150
EXTRA_CUTS = 300

# The set may be unbounded, so the search is confined to a box, which grows when it has to.
FIRST_REACH = 4  # from the start to a wall of the first box, in typical sizes of the start
GROWTH = 100.0  # from one box to the next
MAX_BOXES = 8  # the last is so wide that a centre at its wall has run away
NEAR_WALL = 100  # a centre has met a wall when it is this many times nearer to it than the start

# The first polytope is a cube around the box, whose half-side is this share of the box's side.
# It is more than a half, so that the cube still holds the box when it is put off centre.
CUBE_HALF_SIDE = 0.6
# Kinks often pass through the middle of a box, and a difference across one would give a false cut.
# So the first centre is moved in no special direction, by up to half of each axis over this number.
OFF_CENTRE = 100

# A finite difference spans this share of an axis, so that few straddle a kink.
MIN_SPAN = 1e-5
# A difference is trusted if it is this many times its noise, and is widened until it is.
SIGNAL_TO_NOISE = 50
# The widest share of an axis over which a constraint's difference is worth taking again.
MAX_SPAN = 0.01


class _Ending(Enum):
    """Why the search in one box ended."""

    CLOSED_IN = auto()  # the polytope is as small as rounding, or no further cut is known
    AT_A_WALL = auto()  # the solutions may lie outside the box
    GAVE_UP = auto()  # the cuts ran out, or rounding ruined the polytope


def centres(
    slopes: Slopes, limits: Constraints, x: Array, scale: Scale, spare: float = 0.0
) -> Generator[Array, None, bool]:
    """Yield the centres that meet the limits, and return whether the polytope closed in.

    The search starts in a box around ``x``. If it meets a wall, it starts again from there in a
    wider one. Inexact slopes might cut off a solution, so their cuts can be moved outward, by
    ``spare`` times the polytope's radius.
    """
    reaches = np.outer(GROWTH ** np.arange(MAX_BOXES), FIRST_REACH * scale.typical(x))
    for reach in reaches:
        ending, x = yield from _search_box(slopes, limits, x, reach, scale, spare)
        if ending is not _Ending.AT_A_WALL:
            return ending is _Ending.CLOSED_IN
    return False


def _search_box(
    slopes: Slopes, limits: Constraints, start: Array, reach: Array, scale: Scale, spare: float
) -> Generator[Array, None, tuple[_Ending, Array]]:
    """Yield the feasible centres within ``reach`` of ``start``. Return why and where that ended."""
    lower = np.maximum(limits.lower, start - reach)
    upper = np.minimum(limits.upper, start + reach)
    box = replace(limits, lower=lower, upper=upper)
    polytope = _first_polytope(box, start)
    if polytope is None:
        return _Ending.CLOSED_IN, start

    for k in range(CUTS_PER_VARIABLE * polytope.dim + EXTRA_CUTS):
        x = polytope.centre
        axes = polytope.axes
        broken = box.most_violated(x)
        if broken:
            normal = _constraint_slopes(broken, x, axes, scale.eps, box)
        else:
            normal = slopes(x, axes)
            yield x

        # The axes seldom change, so these tests are not worth their cost at every cut.
        if k % polytope.cuts_per_renewal == 0:
            is_a_point = _is_a_point(x, axes, scale)
            if in_box(x, lower, upper) and _at_a_wall(x, start, reach):
                return _Ending.AT_A_WALL, x
            if is_a_point:
                return _Ending.CLOSED_IN, x

        if normal is not None:
            normal = normalised(normal)
        if normal is None:
            return _Ending.CLOSED_IN, x
        try:
            polytope.cut(normal, spare=0.0 if broken else spare)
        except np.linalg.LinAlgError:
            break
    return _Ending.GAVE_UP, x


def _first_polytope(box: Constraints, x: Array) -> Polytope | None:
    """A cube that holds the box, within the equations, which ``x`` meets.

    None means that the equations and the fixed variables leave only ``x``.
    """
    sides = np.where(box.lower < box.upper, box.upper - box.lower, 1.0)
    axes = box.free_moves(sides)
    n = axes.shape[1]
    if n == 0:
        return None

    has_equations = (box.low == box.high).any()
    if has_equations:
        # The middle of the box may break them, and the axes are turned against its sides. So the
        # cube is centred at x, and reaches as far as the box's diagonal.
        middle = x
        axes *= len(x) ** 0.5
    else:
        middle = (box.lower + box.upper) / 2
        axes = CUBE_HALF_SIDE * axes
    offset = axes @ (fixed_random_points(1, n)[0] - 0.5) / OFF_CENTRE
    return Polytope(middle + offset, axes)


def _is_a_point(x: Array, axes: Array, scale: Scale) -> bool:
    """Whether the polytope at ``x`` is thinner than rounding in every coordinate."""
    lengths = scale.fine.lengths(x).clip(max=1)
    rounding = np.maximum(scale.eps * abs(x), ROUNDING * lengths)
    return bool((abs(axes).max(axis=1) < rounding).all())


def _at_a_wall(x: Array, start: Array, reach: Array) -> bool:
    to_the_wall = reach - abs(x - start)
    return bool((to_the_wall < reach / NEAR_WALL).any())


def _constraint_slopes(
    broken: Cut, x: Array, axes: Array, eps: float, box: Constraints
) -> Array | None:
    """The slopes along the axes of a constraint that ``x`` breaks.

    A normal that came from differences along the coordinates is false if they straddled a kink,
    as they will when the centres close in on one. The polytope's axes are short across a kink, so
    few differences along them straddle it. These are taken instead, wherever they can be.
    """
    slopes = _slopes_along(axes, broken.normal, x, EPS)
    if slopes is None or broken.row is None:
        return slopes

    # The row's noise is about eps * |normal * x|, and it rises by span * |slopes|.
    span = max(MIN_SPAN, SIGNAL_TO_NOISE * eps * norm(broken.normal * x) / norm(slopes))
    ends = x + span * axes.T
    if span > MAX_SPAN:
        return slopes
    if (ends < box.lower).any() or (ends > box.upper).any():
        return slopes  # the row may not be defined there
    rises = np.array([broken.row(y) for y in ends]) - broken.row(x)
    return rises if np.isfinite(rises).all() else slopes


def slopes_of_subgradient(subgradient: Callable[[Array], Array], eps: float = EPS) -> Slopes:
    """The slopes of a known subgradient, until the polytope is as thin as rounding across it."""

    def slopes(x: Array, axes: Array) -> Array | None:
        return _slopes_along(axes, subgradient(x), x, eps)

    return slopes


def _slopes_along(axes: Array, g: Array, x: Array, eps: float) -> Array | None:
    """``g @ axes``, or None if ``g @ x`` changes less across the polytope than by rounding x."""
    slopes = g @ axes
    rounding = eps * float(abs(g) @ abs(x)) / 4  # the 4 is empirical
    return slopes if norm(slopes) > rounding else None
