"""A classic problem as its source states it, with a measure that uses none of our solver."""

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

ROUNDING = 1e-8  # by which a vertex may break a constraint; no problem here has odd units


@dataclass
class Case:
    """A variational inequality on ``lower <= x <= upper`` and ``rows @ x <= limits``."""

    name: str
    start: Array
    field: Map
    lower: Any = -np.inf
    upper: Any = np.inf
    rows: Any = ()
    limits: Any = ()
    solution: Any = None
    measure = "gap"

    def __post_init__(self) -> None:
        self.start = np.asarray(self.start, float)
        n = self.start.size
        self.lower, self.upper = (np.full(n, side, float) for side in (self.lower, self.upper))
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
        """The largest ``F(x) @ (x - y)``. A box may be unbounded, so there moves are cut to 1."""
        g = self.field(x)
        if len(self.rows):
            return float(((x - self._vertices) @ g).max())
        return float(g @ (x - (x - np.sign(g)).clip(self.lower, self.upper)))

    @cached_property
    def _vertices(self) -> Array:
        """Of a bounded set with few constraints: the feasible points where n of them meet."""
        eye = np.eye(n := self.start.size)
        A, b = np.r_[self.rows, eye, -eye], np.r_[self.limits, self.upper, -self.lower]
        picks = map(list, combinations(np.flatnonzero(b < np.inf), n))
        points = [np.linalg.solve(A[i], b[i]) for i in picks if np.linalg.matrix_rank(A[i]) == n]
        return np.array([v for v in points if (A @ v <= b + ROUNDING).all()])


@dataclass(kw_only=True)
class Minimum(Case):
    """A minimisation whose ``least`` value is known. The field is a subgradient."""

    objective: Callable[[Array], float]
    least: float
    measure = "relative gap"

    def problem(self) -> Problem:
        return Minimization(self.objective, self.C, self.field)

    def gap(self, x: Array) -> float:
        """The excess, relative to a large least value, of which sources give only some digits."""
        return float(self.objective(x) - self.least) / max(1, abs(self.least))


@dataclass(kw_only=True)
class Kinked(Minimum):
    """The objective is the largest of some smooth ``pieces``, whose gradients are ``slopes``."""

    pieces: Map
    slopes: Map

    def problem(self) -> Problem:
        return Minimax(self.pieces, self.slopes, self.C)


def minimax(name: str, start: Any, pieces: Map, slopes: Map, least: float, **C: Any) -> Kinked:
    field, objective = partial(slope_of_largest, pieces, slopes), partial(largest, pieces)
    known: dict[str, Any] = {"least": least, "pieces": pieces, "slopes": slopes}
    return Kinked(name, start, field, objective=objective, **known, **C)
