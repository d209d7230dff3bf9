"""Equilibrium problems. Each knows its bifunction, its subgradient and how to check a point."""

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import Array, Matrix, cache_latest, max_abs
from quasieq_numerics.calls import UserFunction, conformed, without_numpy_warnings
from quasieq_numerics.gap.verdict import Verdict, verdict_at
from quasieq_numerics.oracle.domain import nudge_inward
from quasieq_numerics.oracle.oracle import Oracle, Section, minimising, scale_for
from quasieq_numerics.sets.base import ConvexSet
from quasieq_numerics.sets.convert import as_lists, as_set, tells_dimension

VECTOR, SQUARE = (-1,), (-1, -1)  # the shapes of a subgradient and of its Jacobian


class Problem:
    """Find ``x`` in ``C`` with ``f(x, y) >= 0`` for all ``y`` in ``C``. The common base class."""

    exact = False
    """Whether the gap is a closed form or a linear program."""
    _given: Callable[[Array], Array] | None = None  # the subgradient, where it has a formula
    _jacobian: Callable[[Array], Matrix] | None = None
    _unsized: Any = None  # the constraints as they were written, if they leave the dimension open

    def _take(self, C: Any) -> None:
        if tells_dimension(C := as_lists(C)):
            self.C = as_set(C)
        else:
            self._unsized = C

    @cached_property
    def C(self) -> ConvexSet:
        """The set. Scalar bounds that no start has spread make one variable."""
        return as_set(self._unsized)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self.C.dim

    def f(self, x: ArrayLike, y: ArrayLike) -> float:
        """The bifunction."""
        problem, x = self._at(x)
        return problem.section(x)(as_array("y", y, x.shape))

    def subgradient(self, x: ArrayLike) -> Array:
        """A Greenberg-Pierskalla subgradient of ``f(x, .)`` at ``x``, not normalised.

        Where none was given it is a finite-difference gradient, which is one unless it is zero
        or straddles a kink.
        """
        problem, x = self._at(x)
        return problem._given(x) if problem._given else problem.oracle(x).raw_subgradient(x)

    def gap(self, x: ArrayLike) -> float:
        """Minus the least value of ``f(x, y)`` over ``y`` in ``C``, for an ``x`` in ``C``.

        It is zero exactly at a solution. Without a closed form it is a search's estimate, from
        below. In a direction in which ``C`` has no end, ``y`` stays within ``r`` of ``x``, the
        largest of 1, ``max(abs(x))`` and the size of the set's own data.
        """
        problem, x = self._at(x)
        with without_numpy_warnings():
            return problem._gap(x)

    def _at(self, x: ArrayLike) -> tuple[Self, Array]:
        if self._unsized is None:
            return self, as_array("x", x, (self.dim,))
        return self.sized(len(point := as_array("x", x, None))), point

    def _gap(self, x: Array) -> float:
        return self.check(self.oracle(x), x, math.inf, whole=True).gap

    # What the driver and the methods ask of a problem.

    def sized(self, dim: int) -> Self:
        """The problem in so many variables, if its constraints leave that open."""
        if self._unsized is None:
            return self
        problem = copy(self)
        problem.C, problem._unsized = as_set(self._unsized, dim), None
        return problem

    def in_one_variable(self) -> Self:
        """The same with no start to tell: in one variable, unless ``f`` reads a second one."""
        if self._unsized is None:
            return self
        problem = self.sized(1)
        lo, hi = problem.C.window(problem.C.middle())
        x, y = (lo + (hi - lo) * np.array([0.3, t]) for t in (0.4, 0.7))
        try:
            reads_more = bool(abs(self.section(x)(y)) > 0)
        except Exception as error:  # one that takes a single number, or returns one for each
            reads_more = isinstance(error, IndexError) or "broadcast" in str(error)
        if reads_more:
            raise ValueError(
                "the number of variables cannot be inferred from scalar bounds: "
                "pass x0, or give Bounds arrays, or write Box(lower, upper, n)"
            )
        return problem

    def section(self, x: Array) -> Section:
        """The function ``f(x, .)``."""
        raise NotImplementedError

    def oracle(self, x: Array) -> Oracle:
        """The problem as the stages see it, for one run from ``x``."""
        return Oracle(self.C, scale_for(self.section(x), self.C, x), self.section, self._given)

    def check(self, oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
        """Whether ``x`` is a solution. A part of the gap may refute it, unless ``whole``."""
        return verdict_at(oracle, x, tol, whole)

    def validate(self, oracle: Oracle, x: Array) -> None:
        """Raise if the user's functions cannot be right."""
        for formula in filter(None, (self._given, self._jacobian)):
            formula(x)


def optional(name: str, function: Any, shape: tuple[int, ...]) -> UserFunction | None:
    return None if function is None else UserFunction(name, function, shape)


class Equilibrium(Problem):
    """The problem of a bifunction ``f(x, y)`` with ``f(x, x) = 0``, quasiconvex in ``y``.

    ``subgradient(x)`` is a Greenberg-Pierskalla subgradient of ``f(x, .)`` at ``x``. Without it,
    finite differences serve.
    """

    def __init__(
        self,
        f: Callable[[Array, Array], float],
        C: Any,
        subgradient: Callable[[Array], ArrayLike] | None = None,
    ) -> None:
        self._take(C)
        self._f, self._given = UserFunction("f", f), optional("subgradient", subgradient, VECTOR)

    def section(self, x: Array) -> Section:
        return partial(self._f, x)

    def validate(self, oracle: Oracle, x: Array) -> None:
        rng, window = np.random.default_rng(0), self.C.window(x)
        points = [x, *(self.C.random_point(rng, x, window) for _ in range(3))]
        f = np.array([[self.section(p)(q) for q in points] for p in points])
        for p, value in zip(points, f.diagonal()):
            if oracle.scale.eps**0.5 * max_abs(f) < abs(value) < math.inf:
                raise ValueError(
                    f"f(x, x) must be 0, but is {value:g} at x = {p}; use f(x, y) - f(x, x)"
                )
        super().validate(oracle, x)


class Minimization(Equilibrium):
    """Minimise a quasiconvex ``objective``: ``f(x, y) = objective(y) - objective(x)``.

    With ``subgradient=True`` the objective returns its value and a subgradient, as with SciPy's
    ``jac=True``. ``hessian(x)`` is the Jacobian of the subgradient, as a dense or sparse matrix.
    """

    def __init__(
        self,
        objective: Callable[[Array], Any],
        C: Any,
        subgradient: Callable[[Array], ArrayLike] | bool | None = None,
        hessian: Callable[[Array], Any] | None = None,
    ) -> None:
        self._take(C)
        self._objective: Section = UserFunction("objective", objective)
        self._jacobian = optional("hessian", hessian, SQUARE)
        if subgradient is True:
            both = _ValueAndGradient(objective)
            self._objective, self._given = both.value, both.gradient
        elif subgradient is not False:
            self._given = optional("subgradient", subgradient, VECTOR)

    def objective(self, x: ArrayLike) -> float:
        """The objective's value."""
        return self._objective(as_array("x", x, None))

    def section(self, x: Array) -> Section:
        here = self._objective(x)
        here = self._objective(nudge_inward(self.C, x)) if math.isnan(here) else here
        return lambda y: self._objective(y) - here

    def oracle(self, x: Array) -> Oracle:
        scale = scale_for(self._objective, self.C, x)
        return minimising(self._objective, self.C, scale, self._given, self._jacobian)

    validate = Problem.validate  # f(x, x) = 0 by construction


class _ValueAndGradient:
    """A function that returns both, called once for each point."""

    def __init__(self, function: Any) -> None:
        self._call = UserFunction("objective", function, None)

    @cache_latest
    def _both(self, x: Array) -> tuple[float, Array]:
        pair = self._call(x)
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise TypeError("with subgradient=True, objective must return (value, subgradient)")
        return conformed("objective", pair[0], ()), conformed("subgradient", pair[1], x.shape)

    def value(self, x: Array) -> float:
        return self._both(x)[0]

    def gradient(self, x: Array) -> Array:
        return self._both(x)[1]
