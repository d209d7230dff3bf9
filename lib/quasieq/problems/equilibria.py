"""The equilibrium problem: find ``x`` in ``C`` with ``f(x, y) >= 0`` for every ``y`` in ``C``.

The *bifunction* ``f(x, y)`` is the cost of a move from ``x`` to ``y``, so ``f(x, x) = 0``. The
*gap* at ``x`` is what the best move gains, and measures how far ``x`` is from a solution:

    gap(x) = -min(f(x, y) for y in C).

A point ``y`` that attains it is a *best response* to ``x``, or a *witness* of the gap.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import Array, Matrix, max_abs
from quasieq_numerics.calls import UserFunction, without_numpy_warnings
from quasieq_numerics.gap.verdict import Verdict, verdict_at
from quasieq_numerics.oracle.oracle import Oracle, Section, scale_for
from quasieq_numerics.sets.base import ConvexSet
from quasieq_numerics.sets.convert import as_lists, as_set, tells_dimension

from .._tools import ReleasedMembers

# The shapes that a user's function must return. A -1 stands for the number of variables.
VECTOR = (-1,)
SQUARE = (-1, -1)
DIAGONAL_SAMPLES = 3  # random points, beside the start, at which f(x, x) = 0 is tested


class Problem(ReleasedMembers):
    """Find ``x`` in ``C`` with ``f(x, y) >= 0`` for all ``y`` in ``C``. The common base class."""

    exact = False
    """Whether the gap is a closed form or a linear program."""
    _subgradient_formula: Callable[[Array], Array] | None = None
    _jacobian: Callable[[Array], Matrix] | None = None  # that of the subgradient, if it is known
    _unsized: Any = None  # the constraints as they were written, if they leave the dimension open

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self.C.dim

    def f(self, x: ArrayLike, y: ArrayLike) -> float:
        """The bifunction."""
        problem, point = self._sized_for(x)
        return problem.section(point)(as_array("y", y, point.shape))

    def subgradient(self, x: ArrayLike) -> Array:
        """A Greenberg-Pierskalla subgradient of ``f(x, .)`` at ``x``, not normalised.

        Without a formula it is a finite-difference gradient. That is a valid subgradient unless
        it is zero or straddles a kink.
        """
        problem, point = self._sized_for(x)
        if problem._subgradient_formula:
            return problem._subgradient_formula(point)
        return problem.oracle(point).raw_subgradient(point)

    def gap(self, x: ArrayLike) -> float:
        """Minus the least value of ``f(x, y)`` over ``y`` in ``C``, for an ``x`` in ``C``.

        It is zero exactly at a solution. Without a closed form it is a search's estimate, from
        below. In a direction in which ``C`` has no end, ``y`` stays within ``r`` of ``x``, the
        largest of 1, ``max(abs(x))`` and the size of the set's own data.
        """
        problem, point = self._sized_for(x)
        with without_numpy_warnings():
            return problem._gap(point)

    def _gap(self, x: Array) -> float:
        return self.check(self.oracle(x), x, tol=math.inf, whole=True).gap

    # What ``solve`` asks of a problem. A special case overrides what it knows better.

    def section(self, x: Array) -> Section:
        """The function ``f(x, .)``."""
        raise NotImplementedError

    def oracle(self, x: Array) -> Oracle:
        """The problem as the numerics see it: its values and subgradients, for a run from ``x``.

        The oracle also has a *scale*: how long each coordinate is, and how precise ``f`` is.
        """
        scale = scale_for(self.section(x), self.C, x)
        return Oracle(self.C, scale, self.section, self._subgradient_formula)

    def check(self, oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
        """Whether the gap at ``x`` is within ``tol``, by a search for the least ``f(x, y)``.

        Without a ``tol``, one is taken from the size of ``f`` near ``x``. The search ends at the
        first ``y`` that gains more, unless the ``whole`` gap is wanted.
        """
        return verdict_at(oracle, x, tol, whole)

    def validate(self, oracle: Oracle, x: Array) -> None:
        """Raise if the user's functions cannot be right. Each call checks its value's shape."""
        if self._subgradient_formula:
            self._subgradient_formula(x)
        if self._jacobian:
            self._jacobian(x)

    # The set. Constraints such as SciPy's Bounds(0, 1) do not tell the number of variables, so
    # such a problem learns it from each point that it is given.

    def _take_set(self, C: Any) -> None:
        C = as_lists(C)
        if tells_dimension(C):
            self.C = as_set(C)
        else:
            self._unsized = C

    @cached_property
    def C(self) -> ConvexSet:
        """The set. If its dimension was left open, it has one variable."""
        return as_set(self._unsized)

    def sized(self, dim: int) -> Self:
        """A copy in ``dim`` variables, if the dimension was left open; else the problem itself."""
        if self._unsized is None:
            return self
        problem = copy(self)
        problem.C = as_set(self._unsized, dim)
        problem._unsized = None
        return problem

    def _sized_for(self, x: ArrayLike) -> tuple[Self, Array]:
        """The problem in as many variables as ``x`` has, and ``x`` as a checked array."""
        if self._unsized is None:
            return self, as_array("x", x, (self.dim,))
        point = as_array("x", x, None)
        return self.sized(len(point)), point


def optional(name: str, function: Any, shape: tuple[int, ...]) -> UserFunction | None:
    """A function that the user may leave out."""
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
        self._take_set(C)
        self._f = UserFunction("f", f)
        self._subgradient_formula = optional("subgradient", subgradient, VECTOR)

    def section(self, x: Array) -> Section:
        return partial(self._f, x)

    def validate(self, oracle: Oracle, x: Array) -> None:
        """Also test that ``f(x, x)`` is 0, to half the digits of the values between points."""
        rng = np.random.default_rng(0)
        window = self.C.window(x)
        points = [x] + [self.C.random_point(rng, x, window) for _ in range(DIAGONAL_SAMPLES)]
        values = np.array([[self.section(p)(q) for q in points] for p in points])
        rounding = oracle.scale.eps**0.5 * max_abs(values)
        for p, value in zip(points, values.diagonal()):
            if rounding < abs(value) < math.inf:
                raise ValueError(
                    f"f(x, x) must be 0, but is {value:g} at x = {p}; use f(x, y) - f(x, x)"
                )
        super().validate(oracle, x)
