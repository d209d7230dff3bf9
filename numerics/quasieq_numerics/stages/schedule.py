"""The order in which the default solver tries its stages: a table of stages, and one of restarts.

An attempt runs the stages that apply, each from the end of the last.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..oracle.oracle import Oracle
from ..sets.divergence import FAR, REMOTE, remoteness
from . import interior_point, newton, quasi_newton
from .candidate import Candidate, Iterate, point_of
from .cutting_planes import MAX_CUTTING_DIM, cutting_planes
from .extragradient import while_it_pays
from .responses import (
    best_responses_in_turn,
    exact_best_responses,
    newton_on_best_responses,
)
from .samples import SAMPLES, leave_plateau, samples

MAX_ITER = 20_000  # of a run by default, and of one stage always: the last resort must get its turn


class Traits(NamedTuple):
    """What the choice of stages depends on, beyond the oracle."""

    dim: int
    exact_gap: bool
    """Whether the gap is a closed form or a linear program."""
    is_game: bool
    is_bare_bifunction: bool
    """Whether nothing is known of the form of ``f``."""
    witness: Callable[[Oracle, Array], Array]
    """From an oracle and ``x`` to the point that attains the gap at ``x``."""


class Stage(NamedTuple):
    run: Callable[[Oracle, Array], Iterator[Iterate]]
    applies: Callable[[Traits, Oracle], object]
    """From the problem and its oracle to whether the stage runs."""


class Restart(NamedTuple):
    start: Callable[["_Attempts"], Array]
    stages: tuple[Stage, ...]
    times: Callable[[Traits], int]


SMOOTH = (
    Stage(quasi_newton.quasi_newton, lambda p, o: quasi_newton.suits(o)),
    Stage(newton.newton, lambda p, o: newton.suits(o) and newton.goes_first(o)),
    Stage(interior_point.interior_point, lambda p, o: interior_point.suits(o)),
    Stage(newton.newton, lambda p, o: newton.suits(o) and not newton.goes_first(o)),
)
STAGES = (
    Stage(exact_best_responses, lambda p, o: p.exact_gap and o.C.bounded),
    Stage(leave_plateau, lambda p, o: o.objective),
    *SMOOTH,
    Stage(best_responses_in_turn, lambda p, o: p.is_game),
    Stage(cutting_planes, lambda p, o: p.dim <= MAX_CUTTING_DIM),
    Stage(newton_on_best_responses, lambda p, o: p.is_game and newton.suits(o)),
    Stage(
        newton.off_the_diagonal,
        lambda p, o: p.is_bare_bifunction and not o.subgradient_formula and newton.suits(o),
    ),
)
SLOW = (Stage(while_it_pays, lambda p, o: not o.objective or p.dim > MAX_CUTTING_DIM),)
RESTARTS = (
    Restart(lambda done: done.best_response(), STAGES, lambda p: 0 if p.exact_gap else 3),
    # Where the gap is exact and the problem small, an attempt costs little.
    Restart(
        lambda done: done.anywhere(), SMOOTH, lambda p: 30 if p.exact_gap and p.dim <= 100 else 2
    ),
    Restart(lambda done: done.x, SLOW, lambda p: 1),
)


def finite_start(oracle: Oracle, x: Array) -> Array | None:
    """``x``, or else a random point at which the problem's functions are finite."""
    C = oracle.C
    candidates = chain([x], islice(samples(C, x, C.window(x)), 7 * SAMPLES))
    return next(filter(oracle.is_finite, candidates), None)


def attempts(problem: Traits, oracle: Oracle, start: Array) -> Iterator[Iterate]:
    """One attempt from ``start``, and then the restarts."""
    done = _Attempts(problem, oracle, start)
    yield from done.run(start, STAGES)
    for restart in RESTARTS:
        for _ in range(restart.times(problem)):
            if (yield from done.run(restart.start(done), restart.stages)):
                break  # the objective falls all the way out, and would lead there again


class _Attempts:
    """Where the attempts have got to: ``x`` is their end, or with an objective the best point."""

    def __init__(self, problem: Traits, oracle: Oracle, x: Array) -> None:
        self.problem, self.oracle, self.C, self.start = problem, oracle, oracle.C, x
        self.x: Array = x
        self.rng = np.random.default_rng(0)

    def run(self, x: Array, stages: tuple[Stage, ...]) -> Generator[Iterate, None, bool]:
        """Run the stages, and come to rest after each one that moves, and after the last.

        Returns whether an objective led one of them far away, and was no higher there.
        """
        led_away = False
        for stage in stages:
            end, applies = x, stage.applies(self.problem, self.oracle)
            iterates = islice(stage.run(self.oracle, x), MAX_ITER) if applies else ()
            for iterate in iterates:
                if not remoteness(self.C, point_of(iterate), self.start) < FAR:
                    break
                end = point_of(iterate)
                yield iterate
            if end is not x:
                yield Candidate(end)
                near = remoteness(self.C, end, x) < REMOTE**0.5
                x = end if near and self._no_higher(end, x) else x
                led_away |= (
                    not near and bool(self.oracle.objective) and self._no_higher(end, self.x)
                )
        yield x
        yield Candidate(x)
        self.x = x if self._no_higher(x, self.x) else self.x
        return led_away

    def _no_higher(self, y: Array, x: Array) -> bool:
        return not self.oracle.objective or self.oracle.value(y) <= self.oracle.value(x)

    def best_response(self) -> Array:
        """The point that attains the gap. From here on, even a tiny coordinate keeps its size."""
        witness = self.problem.witness(self.oracle, self.x)
        self.oracle = replace(self.oracle, scale=replace(self.oracle.scale, zero=0.0))
        return witness

    def anywhere(self) -> Array:
        return self.C.random_point(self.rng, self.start, self.C.window(self.start))
