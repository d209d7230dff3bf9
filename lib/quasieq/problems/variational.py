"""Problems whose gap is found at the set's lowest point in some direction, and needs no search."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self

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
    """``f(x, y) = G(x) @ (y - x) / q(y)``, where ``q`` is positive and affine: by default 1."""

    _given: Callable[[Array], Array]
    _rise: Any = 0.0  # the gradient of q

    @property
    def exact(self) -> bool:  # type: ignore[override]
        return self.C.exact_linear_minimum

    def in_one_variable(self) -> Self:
        return self.sized(1)  # a field of more variables shows that in the shape of its value

    def _q(self, y: Array) -> float:
        return 1.0

    def section(self, x: Array) -> Section:
        g = self._given(x)
        return lambda y: float(g @ (y - x) / self._q(y))

    def _slope(self, x: Array, y: Array) -> Array:
        """The gradient of ``f(x, .)`` at ``y``."""
        g, q = self._given(x), self._q(y)
        return (g - g @ (y - x) / q * self._rise) / q

    def _response(self, x: Array) -> Response:
        """Dinkelbach's iteration: each pass minimises a linear function, and lowers ``f(x, y)``."""
        if not np.isfinite(g := self._given(x)).all():
            return Response(math.nan, x)
        least, best, window = 0.0, x, self.C.window(x)
        for _ in range(DINKELBACH_PASSES if np.any(self._rise) else 1):
            y = self.C.minimise_linear(g - least * self._rise, x, window)
            if (value := float(g.dot(y - x) / self._q(y))) >= least:
                break
            least, best = value, y
        return Response(abs(least), best)

    def _gap(self, x: Array) -> float:
        return self._response(x).gain

    def _scale(self, x: Array) -> Scale:
        return scale_for(self._given, self.C, x)

    def oracle(self, x: Array) -> Oracle:
        parts = self.C, self._scale(x), self.section, self._given, self._jacobian
        return Oracle(*parts, responder=self._response)

    def check(self, oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
        return verdict_by_best_response(oracle, x, tol, partial(self._slope, x))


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
        self._take(C)
        self._given = UserFunction("F", F, VECTOR)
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
        self._take(C)
        self._map, self._turn = UserFunction("T", T, VECTOR), optional("jacobian", jacobian, SQUARE)
        self._given, self._jacobian = self._residual, self._turn and self._derivative

    def _residual(self, x: Array) -> Array:
        return x - self._map(x)

    def _derivative(self, x: Array) -> Matrix:
        assert self._turn
        return sparse.eye_array(len(x), format="csr") - self._turn(x)

    def _scale(self, x: Array) -> Scale:
        return scale_for(self._map, self.C, x)
