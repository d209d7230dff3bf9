"""A problem as the stages see it: a set, and a subgradient at each of its points."""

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

# Noise is what a parabola leaves unexplained of the values at these uneven places on a tiny chord.
NODES = np.array([0.0, 0.13, 0.37, 0.52, 0.79, 1.0])
UNEXPLAINED = np.eye(len(NODES)) - np.vander(NODES, 3) @ np.linalg.pinv(np.vander(NODES, 3))


class Response(NamedTuple):
    """The best ``point`` to move to from ``x``, and the ``gain``: the gap at ``x``."""

    gain: float
    point: Array


@dataclass(frozen=True, eq=False)
class Oracle:
    """Calling it gives ``G(x)``, a subgradient of ``f(x, .)`` at ``x``."""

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
        """``G(x)``. A formula that fails only on the boundary, as 0 log 0 does, is forgiven."""
        g = self.raw_subgradient(x)
        return g if np.isfinite(g).all() else self.raw_subgradient(nudge_inward(self.C, x))

    def raw_subgradient(self, x: Array) -> Array:
        """``G(x)``: the formula, or differences."""
        if self.subgradient_formula:
            return self.subgradient_formula(x)
        if self.differences:
            return self.differences(x, self.scale.steps(x))
        return derivative(self.objective or self.section(x), x, self.C, self.scale.steps(x))

    @cache_latest
    def value(self, x: Array) -> float:
        """The objective, forgiven on the boundary in the same way."""
        assert self.objective, "this problem has no objective"
        value = self.objective(x)
        return self.objective(nudge_inward(self.C, x)) if math.isnan(value) else value

    def is_finite(self, x: Array) -> bool:
        return bool(np.isfinite(self.value(x) if self.objective else self(x)).all())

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
        steps = self.scale.steps(x, 1 / 2 if self.subgradient_formula else 1 / 4)
        return derivative(self, x, self.C, steps, forward)

    @cache_latest
    def noise(self, x: Array) -> float:
        """The rounding error in the values of ``f(x, .)`` near ``x``, which may be on a kink.

        It is measured, since terms that cancel leave more noise than the value shows.
        """
        f, eps = self.objective or self.section(x), self.scale.eps
        move = nearby(self.C, x, 4 * self.scale.steps(x)) - x
        span = 1e3 * eps / max(max_abs(move / np.maximum(abs(x), self.scale.lengths(x))), eps)
        points = (x + (1 - min(span, 0.5) * t) * move for t in NODES)
        values = np.array(list(map(or_inside(f, self.C), points)))
        return max(max_abs(UNEXPLAINED @ (values - values[0])), eps * max_abs(values))


def nearby(C: ConvexSet, x: Array, lengths: Array, which: int = 0) -> Array:
    """One of three points of the domain within ``lengths`` of ``x``, in no special direction."""
    share, (lo, hi) = fixed_random_points(3, len(x))[which] - 0.5, C.bounding_box
    move = lengths * (share + np.copysign(0.5, share))
    return clip_to_domain(C, np.where((lo <= x + move) & (x + move <= hi), x + move, x - move))


def scale_for(function: Function, C: ConvexSet, x: Array) -> Scale:
    """The scale of a set, with the precision that ``function`` shows near ``x``."""

    def values() -> Iterator[Array]:
        yield function(x)
        for which in range(3):
            yield or_inside(function, C)(nearby(C, x, Scale(C.widths).lengths(x) / 100, which))

    return Scale(C.widths, rounding_unit(values()))


def minimising(
    objective: Section,
    C: ConvexSet,
    scale: Scale,
    formula: Callable[[Array], Array] | None = None,
    hessian: Callable[[Array], Matrix] | None = None,
) -> Oracle:
    """The oracle of minimising ``objective`` on ``C``."""

    def section(x: Array) -> Section:
        here = oracle.value(x)
        return lambda y: objective(y) - here

    oracle = Oracle(C, scale, section, formula, hessian, objective)
    return oracle
