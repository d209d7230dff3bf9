"""A problem as the stages see it: a set, and a subgradient at each of its points.

The problem is to find ``x`` in the set with ``f(x, y) >= 0`` for every ``y`` in it. The function
``f(x, .)`` is the section at ``x``, and ``G(x)`` is a subgradient of that section at ``x`` itself.
In a minimisation ``G`` is the gradient, and in a variational inequality it is the field.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import DENSE_LIMIT, Array, Matrix, cache_latest, fixed_random_points, max_abs
from ..calls import rounding_unit
from ..programs.differences import Function, forward
from ..scale import Scale
from ..sets.base import ConvexSet
from .differences import derivative
from .domain import clip_to_domain, nudge_inward, or_inside

Section = Callable[[Array], float]

# Noise is what a parabola leaves unexplained of the values at these places on a tiny chord. They
# are uneven, so that the rounding errors form no pattern that a parabola could fit.
NODES = np.array([0.0, 0.13, 0.37, 0.52, 0.79, 1.0])
PARABOLAS = np.vander(NODES, 3)  # the columns t**2, t and 1
UNEXPLAINED = np.eye(len(NODES)) - PARABOLAS @ np.linalg.pinv(PARABOLAS)  # values to residuals
CHORD_DISTANCE = 4  # from x, in steps of a difference, so that a kink at x is not taken for noise
CHORD_LENGTH = 1e3  # in rounding units: the points differ, but a parabola fits all else

NEARBY_POINTS = 3  # how many different points ``nearby`` has to offer
PRECISION_RATIO = 100  # a function's precision is tested within a coordinate's length over this


class Response(NamedTuple):
    """The best ``point`` to move to from ``x``, and the ``gain``: the gap at ``x``."""

    gain: float
    point: Array


@dataclass(frozen=True, eq=False)
class Oracle:
    """Calling it gives ``G(x)``, a subgradient of ``f(x, .)`` at ``x``.

    Many parts of a run ask about the same point, so most methods remember their latest answer.
    They know the point by its identity, so it must not be changed in place.
    """

    C: ConvexSet
    scale: Scale
    section: Callable[[Array], Section]
    """From ``x`` to the function ``f(x, .)``."""
    subgradient_formula: Callable[[Array], Array] | None = None
    """``G`` itself, where it is known."""
    jacobian_formula: Callable[[Array], Matrix] | None = None
    """Its Jacobian, as a new matrix, where it is known."""
    objective: Section | None = None
    """The function to be minimised, where there is one."""
    differences: Callable[[Array, Array], Array] | None = None
    """``G(x)`` by steps ``h``, where there is a cheaper way than to difference the section."""
    responder: Callable[[Array], Response] | None = None
    """The best response to ``x``: exact, or in a game found player by player."""

    @cache_latest
    def __call__(self, x: Array) -> Array:
        """``G(x)``, or if that is not finite, ``G`` at a point just inside the set.

        That forgives a formula that fails only on the boundary, as ``x log x`` does at 0.
        """
        g = self.raw_subgradient(x)
        if np.isfinite(g).all():
            return g
        return self.raw_subgradient(nudge_inward(self.C, x))

    def raw_subgradient(self, x: Array) -> Array:
        """``G(x)`` at ``x`` itself, finite or not: by the formula, or else by differences."""
        if self.subgradient_formula:
            return self.subgradient_formula(x)
        if self.differences:
            return self.differences(x, self.scale.steps(x))
        return derivative(self.objective_or_section(x), x, self.C, self.scale.steps(x))

    def objective_or_section(self, x: Array) -> Section:
        """``f(x, .)`` up to a constant, which is all that differences need.

        An objective is used as it is, since its section would cost a value at ``x``.
        """
        return self.objective or self.section(x)

    @cache_latest
    def value(self, x: Array) -> float:
        """The objective at ``x``, or if that is NaN, at a point just inside the set."""
        assert self.objective, "this problem has no objective"
        value = self.objective(x)
        if math.isnan(value):
            return self.objective(nudge_inward(self.C, x))
        return value

    def is_finite(self, x: Array) -> bool:
        """Whether the objective is finite at ``x``, or without an objective, whether ``G`` is."""
        found = self.value(x) if self.objective else self(x)
        return bool(np.isfinite(found).all())

    @cache_latest
    def best_response(self, x: Array) -> Response:
        assert self.responder, "this problem has no best response short of a search"
        return self.responder(x)

    @property
    def has_jacobian(self) -> bool:
        """Whether the Jacobian is known, or small enough to be built from differences."""
        return self.jacobian_formula is not None or self.C.dim <= DENSE_LIMIT

    def jacobian(self, x: Array) -> Matrix:
        """The Jacobian of ``G``, as a new matrix. Differences of differences need longer steps."""
        if self.jacobian_formula:
            return self.jacobian_formula(x)
        power = 1 / 2 if self.subgradient_formula else 1 / 4  # of the rounding unit
        return derivative(self, x, self.C, self.scale.steps(x, power), rule=forward)

    @cache_latest
    def noise(self, x: Array) -> float:
        """The rounding error in the values of ``f(x, .)`` near ``x``, which may be on a kink.

        It is measured, since terms that cancel leave more noise than the value shows. A parabola
        is fitted to the values on a tiny chord beside ``x``. The noise is the largest residual of
        that fit, but at least the rounding unit of the values themselves.
        """
        f = or_inside(self.objective_or_section(x), self.C)
        eps = self.scale.eps

        # The chord is the far end of a move from x, and at most half of it.
        move = nearby(self.C, x, CHORD_DISTANCE * self.scale.steps(x)) - x
        relative_move = max_abs(move / np.maximum(abs(x), self.scale.lengths(x)))
        share = min(CHORD_LENGTH * eps / max(relative_move, eps), 0.5)
        points = (x + (1 - share * t) * move for t in NODES)

        values = np.array(list(map(f, points)))
        residuals = UNEXPLAINED @ (values - values[0])
        return max(max_abs(residuals), eps * max_abs(values))


def nearby(C: ConvexSet, x: Array, lengths: Array, which: int = 0) -> Array:
    """A point near ``x``, in no special direction, at which a function may be called.

    Each coordinate moves by between half its length and all of it, and turns back if it would
    break a bound. There are three such points, the same in every run, and ``which`` picks one.
    """
    centred = fixed_random_points(NEARBY_POINTS, len(x))[which] - 0.5
    move = lengths * (centred + np.copysign(0.5, centred))
    lower, upper = C.bounding_box
    ahead = x + move
    within_bounds = (lower <= ahead) & (ahead <= upper)
    return clip_to_domain(C, np.where(within_bounds, ahead, x - move))


def scale_for(function: Function, C: ConvexSet, x: Array) -> Scale:
    """The scale of a set, with the precision that ``function`` shows near ``x``.

    A function that works in single precision needs longer differences. Its value at a start such
    as 0 may be too round to tell, so nearby values follow, each computed only if it is needed.
    """

    def values() -> Iterator[Array]:
        yield function(x)
        lengths = Scale(C.widths).lengths(x) / PRECISION_RATIO
        for which in range(NEARBY_POINTS):
            yield or_inside(function, C)(nearby(C, x, lengths, which))

    return Scale(C.widths, eps=rounding_unit(values()))


def minimising(
    objective: Section,
    C: ConvexSet,
    scale: Scale,
    formula: Callable[[Array], Array] | None = None,
    hessian: Callable[[Array], Matrix] | None = None,
) -> Oracle:
    """The oracle of minimising ``objective`` on ``C``, with its gradient's ``formula`` if any.

    The bifunction is ``f(x, y) = objective(y) - objective(x)``.
    """

    def section(x: Array) -> Section:
        here = oracle.value(x)
        return lambda y: objective(y) - here

    oracle = Oracle(
        C,
        scale,
        section,
        subgradient_formula=formula,
        jacobian_formula=hessian,
        objective=objective,
    )
    return oracle
