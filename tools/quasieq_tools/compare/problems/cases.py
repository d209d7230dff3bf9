"""A classic problem as its source states it, and the error by which answers to it are judged.

Our solver is among those judged, so the error is computed from the case's own data alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np

from quasieq import Minimization, Problem
from quasieq.instances import Instance
from quasieq.problems.variational import VariationalInequality
from quasieq_numerics.arrays import Array
from quasieq_numerics.sets.box import Box
from quasieq_numerics.sets.polyhedron import Polyhedron

from .minimax import Map, Minimax, largest, slope_of_largest

# A computed vertex may break a constraint by this much. The tolerance can be absolute, because no
# problem here has very large or very small data.
VERTEX_TOLERANCE = 1e-8


@dataclass
class Case:
    """A variational inequality on ``lower <= x <= upper`` and ``rows @ x <= limits``.

    The data may be given as lists, a bound as one number, and a single row as a vector.
    """

    name: str
    start: Array
    field: Map
    lower: Any = -np.inf
    upper: Any = np.inf
    rows: Any = ()
    limits: Any = ()
    solution: Any = None
    measure = "gap"  # what a comparison calls the error

    def __post_init__(self) -> None:
        self.start = np.asarray(self.start, float)
        n = self.start.size
        self.lower = np.full(n, self.lower, float)
        self.upper = np.full(n, self.upper, float)
        self.rows = np.asarray(self.rows, float).reshape(-1, n)
        self.limits = np.asarray(self.limits, float)

    @cached_property
    def C(self) -> Box | Polyhedron:
        if len(self.rows):
            return Polyhedron(self.rows, self.limits, lower=self.lower, upper=self.upper)
        return Box(self.lower, self.upper)

    def problem(self) -> Problem:
        return VariationalInequality(self.field, self.C)

    def instance(self) -> Instance:
        solution = None if self.solution is None else np.array(self.solution, float)
        return Instance(self.problem(), self.start, solution, error=self.gap, measure=self.measure)

    def gap(self, x: Array) -> float:
        """The largest ``field(x) @ (x - y)`` over the points ``y`` of the set.

        A set with rows must be bounded, so that a vertex attains it. A box may be unbounded, and
        the gap infinite, so there ``y`` stays within 1 of ``x`` in each coordinate.
        """
        g = self.field(x)
        if len(self.rows):
            return float(((x - self._vertices) @ g).max())
        best_response = (x - np.sign(g)).clip(self.lower, self.upper)
        return float(g @ (x - best_response))

    @cached_property
    def _vertices(self) -> Array:
        """The feasible points at which ``n`` independent constraints hold as equations.

        Every choice of ``n`` constraints is tried, so this suits only a set with few of them.
        """
        n = self.start.size
        # The whole set, with its bounds, as A @ x <= b.
        A = np.r_[self.rows, np.eye(n), -np.eye(n)]
        b = np.r_[self.limits, self.upper, -self.lower]
        finite = np.flatnonzero(b < np.inf)

        vertices = []
        for active in map(list, combinations(finite, n)):
            if np.linalg.matrix_rank(A[active]) < n:
                continue
            point = np.linalg.solve(A[active], b[active])
            if (A @ point <= b + VERTEX_TOLERANCE).all():
                vertices.append(point)
        return np.array(vertices)


@dataclass(kw_only=True)
class Minimum(Case):
    """A minimisation whose ``least`` value is known. The field is a subgradient."""

    objective: Callable[[Array], float]
    least: float
    measure = "relative gap"

    def problem(self) -> Problem:
        return Minimization(self.objective, self.C, self.field)

    def gap(self, x: Array) -> float:
        """The excess over the least value, divided by that value's size if it is over 1.

        Sources print only the leading digits of a least value, so a large one is less exact.
        """
        return float(self.objective(x) - self.least) / max(1, abs(self.least))


@dataclass(kw_only=True)
class Kinked(Minimum):
    """The objective is the largest of some smooth ``pieces``, whose gradients are ``slopes``."""

    pieces: Map
    slopes: Map

    def problem(self) -> Problem:
        return Minimax(self.pieces, self.slopes, self.C)


def minimax(name: str, start: Any, pieces: Map, slopes: Map, least: float, **C: Any) -> Kinked:
    """Minimise the largest of the ``pieces``. ``C`` holds any bounds and rows, as for a Case."""
    return Kinked(
        name,
        start,
        field=partial(slope_of_largest, pieces, slopes),
        objective=partial(largest, pieces),
        least=least,
        pieces=pieces,
        slopes=slopes,
        **C,
    )
