"""The default solver, as data: a table of stages, a list of restarts, and a last resort.

An attempt runs the stages that apply, each from the end of the last. After each stage the solver
yields the same point again, which tells the driver that it is at rest and worth a check.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import chain, islice, takewhile
from typing import NamedTuple

import numpy as np

from quasieq_numerics.arrays import Array
from quasieq_numerics.oracle.oracle import Oracle
from quasieq_numerics.sets.divergence import FAR, REMOTE, remoteness
from quasieq_numerics.stages import interior_point, newton, quasi_newton
from quasieq_numerics.stages.cutting_planes import MAX_CUTTING_DIM, cutting_planes
from quasieq_numerics.stages.extragradient import in_batches, while_it_pays
from quasieq_numerics.stages.responses import (
    best_responses_in_turn,
    exact_best_responses,
    newton_on_best_responses,
)
from quasieq_numerics.stages.samples import SAMPLES, leave_plateau, samples

from .algorithm import normal_subgradient
from .problems.equilibria import Equilibrium, Problem
from .problems.games import NashGame
from .status import Status
from .steps import harmonic

MAX_ITER = 20_000  # of a run by default, and of one stage always: the last resort must get its turn


class Stage(NamedTuple):
    run: Callable[[Oracle, Array], Iterator[Array]]
    applies: Callable[[Problem, Oracle], object]
    """From the problem and its oracle to whether the stage runs."""


class Restart(NamedTuple):
    start: Callable[["_Attempts"], Array]
    stages: tuple[Stage, ...]
    times: Callable[[Problem], int]


SMOOTH = (
    Stage(quasi_newton.quasi_newton, lambda p, o: quasi_newton.suits(o)),
    Stage(newton.newton, lambda p, o: newton.suits(o) and newton.goes_first(o)),
    Stage(interior_point.interior_point, lambda p, o: interior_point.suits(o)),
    Stage(newton.newton, lambda p, o: newton.suits(o) and not newton.goes_first(o)),
)
STAGES = (
    Stage(exact_best_responses, lambda p, o: p.exact and p.C.bounded),
    Stage(leave_plateau, lambda p, o: o.objective),
    *SMOOTH,
    Stage(best_responses_in_turn, lambda p, o: isinstance(p, NashGame)),
    Stage(cutting_planes, lambda p, o: p.dim <= MAX_CUTTING_DIM),
    Stage(newton_on_best_responses, lambda p, o: isinstance(p, NashGame) and newton.suits(o)),
    Stage(
        newton.off_the_diagonal,
        lambda p, o: type(p) is Equilibrium and not o.subgradient_formula and newton.suits(o),
    ),
)
SLOW = (Stage(while_it_pays, lambda p, o: not o.objective or p.dim > MAX_CUTTING_DIM),)
RESTARTS = (
    Restart(lambda done: done.best_response(), STAGES, lambda p: 0 if p.exact else 3),
    # Where the gap is exact and the problem small, an attempt costs little.
    Restart(lambda done: done.anywhere(), SMOOTH, lambda p: 30 if p.exact and p.dim <= 100 else 2),
    Restart(lambda done: done.x, SLOW, lambda p: 1),
)


def default(
    problem: Problem, oracle: Oracle, x: Array, first: float | None = None
) -> Generator[Array, None, Status]:
    """One attempt, the restarts, and then the paper's method, with ``first`` for its first step."""
    C = problem.C
    candidates = chain([x], islice(samples(C, x, C.window(x)), 7 * SAMPLES))
    if (start := next(filter(oracle.is_finite, candidates), None)) is None:
        return Status.NOT_FINITE
    attempts = _Attempts(problem, oracle, start)
    yield from attempts.run(start, STAGES)
    for restart in RESTARTS:
        for _ in range(restart.times(problem)):
            if (yield from attempts.run(restart.start(attempts), restart.stages)):
                break  # the objective falls all the way out, and would lead there again
    if oracle.subgradient_formula:
        steps = harmonic(first or C.widths(start).max())
        for x in in_batches(normal_subgradient(problem, start, steps)):
            yield x
        if not oracle.is_finite(x):
            return Status.NOT_FINITE
    return Status.STALLED


class _Attempts:
    """Where the attempts have got to: ``x`` is their end, or with an objective the best point."""

    def __init__(self, problem: Problem, oracle: Oracle, x: Array) -> None:
        self.problem, self.oracle, self.C, self.start = problem, oracle, problem.C, x
        self.x: Array = x
        self.rng = np.random.default_rng(0)

    def run(self, x: Array, stages: tuple[Stage, ...]) -> Generator[Array, None, bool]:
        """Run the stages, and come to rest after each one that moves, and after the last.

        Returns whether an objective led one of them far away, and was no higher there.
        """
        led_away = False
        for stage in stages:
            end, applies = x, stage.applies(self.problem, self.oracle)
            iterates = islice(stage.run(self.oracle, x), MAX_ITER) if applies else ()
            for end in takewhile(lambda y: remoteness(self.C, y, self.start) < FAR, iterates):
                yield end
            if end is not x:
                yield end
                near = remoteness(self.C, end, x) < REMOTE**0.5
                x = end if near and self._no_higher(end, x) else x
                led_away |= (
                    not near and bool(self.oracle.objective) and self._no_higher(end, self.x)
                )
        yield from (x, x)
        self.x = x if self._no_higher(x, self.x) else self.x
        return led_away

    def _no_higher(self, y: Array, x: Array) -> bool:
        return not self.oracle.objective or self.oracle.value(y) <= self.oracle.value(x)

    def best_response(self) -> Array:
        """The point that attains the gap. From here on, even a tiny coordinate keeps its size."""
        witness = self.problem.check(self.oracle, self.x, None, whole=True).witness
        self.oracle = replace(self.oracle, scale=replace(self.oracle.scale, zero=0.0))
        return witness

    def anywhere(self) -> Array:
        return self.C.random_point(self.rng, self.start, self.C.window(self.start))
