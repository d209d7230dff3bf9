"""Variational inequalities and fixed points, and the base class of the paper's fractional problem.

Their gap needs no search. It takes one or a few minimisations of a linear function over the set.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from quasieq_numerics.arrays import Array, Matrix
from quasieq_numerics.calls import UserFunction
from quasieq_numerics.gap.closed_form import verdict_by_best_response
from quasieq_numerics.gap.verdict import Verdict
from quasieq_numerics.oracle.oracle import Oracle, Response, Section, scale_for
from quasieq_numerics.scale import Scale

from .equilibria import SQUARE, VECTOR, Problem, optional

DINKELBACH_PASSES = 100  # far more than it needs: it converges superlinearly


class LinearOverAffine(Problem):
    """``f(x, y) = g @ (y - x) / q(y)``, where ``g`` is the subgradient at ``x``.

    The denominator ``q`` is positive and affine. It is 1, except in the paper's fractional problem.
    """

    _subgradient_formula: Callable[[Array], Array]
    _dq: Any = 0.0  # the gradient of q

    def _q(self, y: Array) -> float:
        return 1.0

    @property
    def exact(self) -> bool:  # type: ignore[override]
        return self.C.exact_linear_minimum

    def section(self, x: Array) -> Section:
        g = self._subgradient_formula(x)
        return lambda y: float(g @ (y - x) / self._q(y))

    def _gradient(self, x: Array, y: Array) -> Array:
        """The gradient of ``f(x, .)`` at ``y``, by the quotient rule."""
        g = self._subgradient_formula(x)
        q = self._q(y)
        return (g - g @ (y - x) / q * self._dq) / q

    def _best_response(self, x: Array) -> Response:
        """The gap and the ``y`` that attains it, by Dinkelbach's iteration.

        ``f(x, y) < least`` means that ``g @ (y - x) - least * q(y) < 0``, which is linear in ``y``.
        So each pass minimises that, and finds a lower value if there is one. If ``q`` is constant,
        the first pass finds the lowest.
        """
        g = self._subgradient_formula(x)
        if not np.isfinite(g).all():
            return Response(math.nan, x)
        window = self.C.window(x)  # the part of an unbounded set in which the gap is measured
        passes = DINKELBACH_PASSES if np.any(self._dq) else 1
        best = x
        least = 0.0
        for _ in range(passes):
            y = self.C.minimise_linear(g - least * self._dq, x, window)
            value = float(g.dot(y - x) / self._q(y))
            if value >= least:
                break
            best = y
            least = value
        return Response(abs(least), best)

    def _gap(self, x: Array) -> float:
        return self._best_response(x).gain

    def _scale(self, x: Array) -> Scale:
        return scale_for(self._subgradient_formula, self.C, x)

    def oracle(self, x: Array) -> Oracle:
        return Oracle(
            self.C,
            self._scale(x),
            self.section,
            self._subgradient_formula,
            self._jacobian,
            responder=self._best_response,
        )

    def check(self, oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
        return verdict_by_best_response(oracle, x, tol, partial(self._gradient, x))


class VariationalInequality(LinearOverAffine):
    """The problem of a vector field ``F``: ``f(x, y) = F(x) @ (y - x)``.

    ``jacobian(x)`` is the derivative of ``F``, as a dense or sparse matrix.
    """

    def __init__(
        self,
        F: Callable[[Array], ArrayLike],
        C: Any,
        jacobian: Callable[[Array], Any] | None = None,
    ) -> None:
        self._take_set(C)
        self._subgradient_formula = UserFunction("F", F, VECTOR)
        self._jacobian = optional("jacobian", jacobian, SQUARE)


class FixedPoint(VariationalInequality):
    """Find ``x = T(x)`` for a map ``T`` of ``C`` into itself: ``f(x, y) = (x - T(x)) @ (y - x)``.

    If ``T`` leaves ``C``, the solutions are the points with ``x = C.project(T(x))``.
    ``jacobian(x)`` is the derivative of ``T``, as a dense or sparse matrix.
    """

    def __init__(
        self,
        T: Callable[[Array], ArrayLike],
        C: Any,
        jacobian: Callable[[Array], Any] | None = None,
    ) -> None:
        self._take_set(C)
        self._map = UserFunction("T", T, VECTOR)
        self._map_jacobian = optional("jacobian", jacobian, SQUARE)
        self._subgradient_formula = self._residual
        if self._map_jacobian:
            self._jacobian = self._derivative

    def _residual(self, x: Array) -> Array:
        return x - self._map(x)

    def _derivative(self, x: Array) -> Matrix:
        """The Jacobian of the residual."""
        assert self._map_jacobian
        return sparse.eye_array(len(x), format="csr") - self._map_jacobian(x)

    def _scale(self, x: Array) -> Scale:
        """Only ``T`` itself shows how precise it is. The subtraction fills the other digits."""
        return scale_for(self._map, self.C, x)
