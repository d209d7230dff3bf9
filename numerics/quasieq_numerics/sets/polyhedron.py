"""Polyhedra, dense or sparse.

Users' variables and rows come in any units, while the solvers of linear and quadratic programs have
fixed tolerances. So each program here is posed for a move ``u`` from a point ``x`` to
``x + w * u``, with lengths ``w`` that suit the variables. ``Constraints.around`` makes that change.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth

from ..arrays import (
    ROUNDING,
    Array,
    Window,
    cache_latest,
    clip,
    dense,
    fixed_random_points,
    row_norms,
)
from ..programs import polyhedral
from ..programs.constraints import Constraints, Curve, bound_rows, linear_rows
from ..programs.scaling import column_units, implied_bounds
from .base import ConvexSet
from .bounds import huge_as_infinite, read_bounds
from .rows import EMPTY, Rows, joined, no_rows, presolve, read_rows

LOOSE = 1e5  # a bound this many of the rows' units away says nothing about the size of the set
REFINEMENTS = 3  # the most times that a projection is repeated, to remove its own rounding
# HiGHS's tolerances blur a point that is smaller than this, in widths of the set. So the linear
# program is first posed in units of that point's size, unless the size is negligible.
SMALL_POINT = 1e-3
NEGLIGIBLE = 1e-100


class Polyhedron(ConvexSet):
    """The points with ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and ``lower <= x <= upper``.

    The projection of ``z`` solves a quadratic program: it minimises ``|x - z|**2`` subject to
    these constraints.

    The names are those of ``scipy.optimize.linprog``, but the bounds default to infinity.
    The matrices may be sparse. An empty polyhedron is an error.
    """

    exact_linear_minimum = True
    has_constraints = True
    cheap_projection = False
    constraints: Constraints

    def __init__(
        self,
        A_ub: ArrayLike | None = None,
        b_ub: ArrayLike | None = None,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        lower: ArrayLike | None = -np.inf,
        upper: ArrayLike | None = np.inf,
    ) -> None:
        given = [read_rows("ub", A_ub, b_ub), read_rows("eq", A_eq, b_eq)]
        blocks = [rows for rows in given if rows is not None]
        dims = {rows.A.shape[1] for rows in blocks}
        if len(dims) > 1:
            raise ValueError(f"A_ub and A_eq must have equally many columns, not {sorted(dims)}")
        dim = dims.pop() if dims else None
        lower, upper = read_bounds(lower, upper, dim)
        rows = joined(blocks) if blocks else no_rows(len(lower))
        self._build(rows, (lower, upper))

    def _build(self, rows: Rows, box: Window, known: Array | None = None) -> None:
        self.dim = rows.A.shape[1]
        self._given = (rows.A, rows.low, rows.high, box)  # the multipliers refer to these
        rows, box = presolve(rows, box)
        self.lower, self.upper = box
        if known is not None:  # rounding in the presolve must not cut it off
            self.lower = np.minimum(self.lower, known)
            self.upper = np.maximum(self.upper, known)
        lower, upper = huge_as_infinite(self.lower, self.upper)
        units = column_units(rows.A, rows.low, rows.high, (lower, upper))
        self.constraints = Constraints(lower, upper, rows.A, rows.low, rows.high, units)
        column_sums = np.ones(len(rows.low)) @ abs(rows.A)
        self._in_rows = column_sums > 0  # for each variable, whether some row involves it
        self.point = self._first_point() if known is None else known

    def _first_point(self) -> Array:
        """Any point of the set, by the cheapest way that finds one. Raises if there is none.

        A failed projection does not show that the set is empty. HiGHS is asked about that, in the
        rows' own units.
        """
        P = self.constraints
        origin = np.clip(0.0, self.lower, self.upper)
        if P.hold(origin):
            return origin
        projection_is_quick = polyhedral.daqp is not None and self.dim <= polyhedral.DAQP_LIMIT
        if projection_is_quick:
            x = self._project_once(origin, P.units)
            if P.hold(x):
                return x
        no_cost = np.zeros(self.dim)
        found = polyhedral.minimise_linear(no_cost, P.around(origin, P.units))
        if found.status == polyhedral.INFEASIBLE:
            raise ValueError(EMPTY)
        guess = origin if found.x is None else origin + P.units * found.x
        x = self.nearest(guess, P.units)
        if not P.hold(x):
            raise ValueError(f"{EMPTY}, or so nearly that no point meets them all up to rounding")
        return x

    @cached_property
    def given_constraints(self) -> list[list[Curve]]:
        """The rows and the bounds, of which only the rows report their multipliers."""
        A, low, high, box = self._given
        return [[linear_rows(A, low, high), bound_rows(*box, sign=0.0)]]

    # The projection.

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        """Clip if that is enough. Otherwise solve the quadratic program, and refine its answer.

        The answer is rounded at the size of ``z``, and so may break a row by more than that row's
        own rounding. Projecting it again, in the rows' units, is a tiny move that mends this.
        """
        P = self.constraints
        x = clip(z, self.lower, self.upper)
        if P.hold(x):
            return x
        if w is None:
            w = np.ones(self.dim)
        x = self._project_once(z, w)
        for attempt in range(REFINEMENTS):
            if P.hold(x):
                break
            # If the active-set method has not mended it at once, the interior-point method tries.
            x = self._project_once(x, P.units, active_set=attempt == 0)
        return x

    def _project_once(self, z: Array, w: Array, active_set: bool = True) -> Array:
        """``z + w * u``, for the shortest ``u`` that leads into the set."""
        moves = self.constraints.around(z, w)
        size = np.abs(z / w).max()
        u = polyhedral.least_norm_point(moves, size, active_set)
        return clip(z + w * u, self.lower, self.upper)

    def retract(self, z: Array) -> Array:
        """Clip to the bounding box, and project in units of the widths."""
        return self.nearest(clip(z, *self.bounding_box), self._weights)

    @cached_property
    def _weights(self) -> Array:
        return self.widths(self.point)

    def projection_derivative(self, z: Array, x: Array, w: Array) -> Array:
        """The orthogonal projector onto the moves that keep the active constraints active."""
        P = self.constraints
        if np.array_equal(z, x):  # no inequality has pushed back, so only the equations count
            free = P.lower < P.upper
            active = P.low == P.high
        else:
            rounding = ROUNDING * (abs(x) + w)
            values = P.A @ x
            free = np.minimum(x - P.lower, P.upper - x) > rounding
            active = np.minimum(values - P.low, P.high - values) <= abs(P.A) @ rounding
        onto_free = free.astype(float)  # the diagonal of the projector onto the free variables
        normals = dense(P.A[np.flatnonzero(active)]) * w
        lengths = row_norms(normals, np.ones(self.dim))
        normals = normals / lengths[:, np.newaxis] * onto_free
        basis = orth(normals.T, rcond=ROUNDING) if normals.size else normals.T
        return np.diag(onto_free) - basis @ basis.T

    # The extent.

    @cached_property
    def bounding_box(self) -> Window:
        """The bounds, with the loose ones replaced by those that the rows imply.

        No linear program is solved, so a side may stay infinite although the set is bounded.
        """
        P = self.constraints
        implied = implied_bounds(P.A, P.low, P.high, (P.lower, P.upper))
        given = np.array([P.lower, P.upper])
        loose = abs(given - self.point) > LOOSE * P.units
        lower, upper = np.where(loose, implied, given)
        return huge_as_infinite(np.minimum(lower, self.point), np.maximum(upper, self.point))

    @cached_property
    def bounded(self) -> bool:
        """Whether the set holds no ray. Counting often tells, and else linear programs do."""
        if self.boxed:
            return True
        P = self.constraints
        lower, upper = self.bounding_box
        lacks_a_bound = np.isinf(lower) | np.isinf(upper)
        if (lacks_a_bound & ~self._in_rows).any():  # nothing stops such a variable
            return False
        lacks_both_bounds = np.isinf(lower) & np.isinf(upper)
        if np.count_nonzero(lacks_both_bounds) > len(P.low):  # some move of these changes no row
            return False
        return not _holds_a_ray(replace(P, lower=lower, upper=upper).around(self.point, P.units))

    @cache_latest
    def widths(self, x: Array) -> Array:
        """Those of the bounding box, except where it is too wide or too thin to tell a length."""
        lower, upper = self.bounding_box
        widths = upper - lower
        natural = self._natural_lengths(x)
        too_wide = np.isinf(widths) | (self._in_rows & (widths > LOOSE * natural))
        too_thin = widths <= ROUNDING * (abs(x) + natural)
        return np.where(too_wide | too_thin, 2 * natural, widths)

    def _natural_lengths(self, x: Array) -> Array:
        """The rows' units, enlarged until ``x`` measures at most 1 in them.

        The rows say nothing about a variable that is in none of them, so it gets the horizon.
        """
        units = self.constraints.units
        enlargement = np.abs(x / units)[self._in_rows].max(initial=1.0)
        return np.where(self._in_rows, units * enlargement, self.horizon(x))

    # Linear minimisation.

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        """A linear program on the move from ``x``. An unbounded one gives infinite entries."""
        if not g.any():
            return x
        P = self.constraints
        widths = self.widths(x)
        if not self.bounded:
            P = in_window(P, x, window)
        for units in self._units_to_try(x, widths):
            found = polyhedral.minimise_linear(g * units, _feasible_moves(P, x, units))
            if found.status == polyhedral.SOLVED:
                y = np.clip(x + units * found.x, P.lower, P.upper)
                return self.nearest(y, widths)  # HiGHS meets the rows only to its tolerance
        if found.status == polyhedral.UNBOUNDED:
            return np.where(g == 0, x, np.copysign(np.inf, -g))
        raise ValueError(f"a linear program on C failed ({found.message}); rescale its constraints")

    def _units_to_try(self, x: Array, widths: Array) -> list[Array]:
        """The widths; but before them, if ``x`` is small beside the set, units of its own size."""
        size = np.abs(x / widths).max()
        if size == 0:
            size = np.min(self.constraints.units / widths)
        if NEGLIGIBLE < size < SMALL_POINT:
            return [size * widths, widths]
        return [widths]


def polyhedron_from_rows(rows: Rows, box: Window, known: Array | None = None) -> Polyhedron:
    """The points of the box that meet the rows. A ``known`` one spares the search for a first."""
    C = Polyhedron.__new__(Polyhedron)
    C._build(rows, box, known)
    return C


def in_window(P: Constraints, x: Array, window: Window) -> Constraints:
    """``P`` with the window for its bounds, widened if need be to hold ``x``."""
    lower, upper = window
    return replace(P, lower=np.minimum(lower, x), upper=np.maximum(upper, x))


def _feasible_moves(P: Constraints, x: Array, units: Array) -> Constraints:
    """The constraints on ``u`` in ``x + units * u``, for a point ``x`` of the set.

    Rounding may leave ``x`` just outside a row, so the limits are moved to admit ``u = 0``.
    """
    moves = P.around(x, units)
    is_equation = P.low == P.high
    low = np.where(is_equation, 0.0, np.minimum(moves.low, 0.0))
    high = np.where(is_equation, 0.0, np.maximum(moves.high, 0.0))
    return replace(moves, low=low, high=high)


def _holds_a_ray(P: Constraints) -> bool:
    """Whether the recession cone of a polyhedron holds more than 0.

    That cone has the same constraints, with each finite limit moved to 0. It is cut off here by
    the cube [-1, 1]^n. A generic cost is not 0 on a ray, so either it or its opposite falls along
    the ray, and then has its minimum on the surface of the cube.
    """
    cone = replace(
        P,
        lower=np.where(np.isinf(P.lower), np.sign(P.lower), 0.0),
        upper=np.where(np.isinf(P.upper), np.sign(P.upper), 0.0),
        low=np.where(np.isinf(P.low), P.low, 0.0),
        high=np.where(np.isinf(P.high), P.high, 0.0),
    )
    cost = 1 + fixed_random_points(1, len(P.lower))[0]
    for sign in (-1, 1):
        minimiser = polyhedral.minimise_linear(sign * cost, cone).x
        if minimiser is None:  # HiGHS has failed, so a ray cannot be ruled out
            return True
        if abs(minimiser).max() > 0.5:  # it is 0 or 1, up to HiGHS's tolerance
            return True
    return False
