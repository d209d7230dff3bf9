"""``Problem.field``, ``examine`` and ``tolerances``, which the manual once listed.

They answer from today's check. That always finds the whole gap, which ``thorough=False`` and
``enough`` allowed a search to skip, and it needs no ``floor`` for its tolerance.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

from quasieq import Minimization, NashGame, Problem
from quasieq_numerics.arrays import Array, Matrix
from quasieq_numerics.calls import without_numpy_warnings
from quasieq_numerics.gap.verdict import Verdict
from quasieq_numerics.scale import Scale
from quasieq_numerics.sets.slices import slice_of


class Field:
    """The map from ``x`` to a subgradient of ``f(x, .)`` at ``x``."""

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self.C = problem.C
        self.section = problem.section
        self.formula = problem._subgradient_formula
        self.jacobian_formula = problem._jacobian
        self.objective = problem.objective if isinstance(problem, Minimization) else None

    def __call__(self, x: Array) -> Array:
        return self._problem.oracle(x)(x)

    at = __call__

    def plain(self, x: Array) -> Array:
        return self._problem.subgradient(x)

    def value(self, x: Array) -> float:
        return self._problem.oracle(x).value(x)

    def jacobian(self, x: Array) -> Matrix:
        return self._problem.oracle(x).jacobian(x)

    @cached_property
    def scale(self) -> Scale:
        """``Problem.validate`` took a field too, and reads this."""
        return self._problem.oracle(self.C.middle()).scale


class Gap(NamedTuple):
    """A gap, the point ``y`` that attains it, and what else is known of the point examined."""

    value: float
    witness: Array
    slope: Array
    """The subgradient that the constraints' multipliers balance."""
    surrounded: bool
    """Whether subgradients surround the point, or the witness."""
    blind: bool
    """Whether the subgradients are only differences."""
    shares: tuple[float, ...]
    """In a game, each player's part of the value."""
    joint: float
    """Under shared constraints, what the players could gain by moving together."""

    @property
    def worst(self) -> float:
        return max(self.value, self.joint)


def examine(problem: Any, x: Array) -> Gap:
    problem, x = problem._sized_for(x)
    verdict = _verdict(problem, x, math.inf)
    slope = problem.subgradient(x) if problem.exact else verdict.slope
    blind = problem._subgradient_formula is None
    shares = tuple(own.gap(y) for own, y in _players(problem, x))
    joint = 0.0
    if isinstance(problem, NashGame) and problem.C is not problem._own_sets:
        joint = Minimization(problem.section(x), problem.C).gap(x)
    return Gap(verdict.gap, verdict.witness, slope, bool(verdict.certificate), blind, shares, joint)


def tolerances(problem: Any, x: Array) -> list[float]:
    """The default tolerance: one for each player of a game, and otherwise a single one."""
    problem, x = problem._sized_for(x)
    parts = list(_players(problem, x)) or [(problem, x)]
    return [_verdict(own, y, None).tol for own, y in parts]


def _verdict(problem: Problem, x: Array, tol: float | None) -> Verdict:
    with without_numpy_warnings():
        return problem.check(problem.oracle(x), x, tol, whole=True)


def _players(problem: Problem, x: Array) -> Iterator[tuple[Minimization, Array]]:
    """In a game, each player's own problem and part of ``x``."""
    if not isinstance(problem, NashGame):
        return

    def cost(player: int, block: slice, y: Array) -> float:
        moved = x.copy()
        moved[block] = y
        return problem._costs[player](moved)

    for player, (C, block) in enumerate(problem._own_sets.factors):
        if problem.C is not problem._own_sets:
            C = slice_of(problem.C, x, block)
        yield Minimization(partial(cost, player, block), C), x[block]
