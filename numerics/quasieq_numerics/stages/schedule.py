"""The order in which the default solver tries its stages: a table of stages, and one of restarts.

An attempt runs the stages that apply, each from the end of the last, and asks for a check of each
end. The caller stops taking points as soon as a check passes. So a stage runs only if all before it
have failed, and the quick ones come first.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..oracle.oracle import Oracle
from ..sets.divergence import FAR_OUT, RUNAWAY, remoteness
from . import interior_point, newton, quasi_newton
from .candidate import Candidate, Iterate, point_of
from .cutting_planes import MAX_CUTTING_DIM, cutting_planes
from .extragradient import extragradient_while_steps_shrink
from .off_diagonal import off_the_diagonal
from .responses import best_responses_in_turn, exact_best_responses, newton_on_best_responses
from .samples import MANY_SAMPLES, leave_plateau, samples

# No stage yields more points, so that in a long run the solver's last resort gets its turn.
MAX_STAGE_POINTS = 20_000
# A stage that ends this many times farther out than it began may be running away, so the next
# stage does not go on from there.
MAX_DRIFT = FAR_OUT**0.5

# How often to restart. These are empirical.
WITNESS_RESTARTS = 3
RANDOM_RESTARTS = 2
CHEAP_RANDOM_RESTARTS = 30  # where an attempt costs little: the gap is exact, and the problem small
CHEAP_DIM = 100  # the most variables of such a problem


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
    """A method, and the problems on which it is tried."""

    run: Callable[[Oracle, Array], Iterator[Iterate]]
    """From an oracle and a start to the method's points."""
    applies: Callable[[Traits, Oracle], bool]


class Restart(NamedTuple):
    """A kind of further attempt: where it starts, what it runs, and how often it is made."""

    start: Callable[["_Attempts"], Array]
    stages: tuple[Stage, ...]
    times: Callable[[Traits], int]


def finite_start(oracle: Oracle, x: Array) -> Array | None:
    """``x``, or else a random point, at which the problem's functions are finite; else None."""
    C = oracle.C
    random_points = islice(samples(C, x, C.window(x)), MANY_SAMPLES)
    return next(filter(oracle.is_finite, chain([x], random_points)), None)


def attempts(problem: Traits, oracle: Oracle, start: Array) -> Iterator[Iterate]:
    """One attempt from ``start`` with the STAGES below, and then the RESTARTS."""
    so_far = _Attempts(problem, oracle, start)
    yield from so_far.attempt(start, STAGES)
    for restart in RESTARTS:
        for _ in range(restart.times(problem)):
            led_away = yield from so_far.attempt(restart.start(so_far), restart.stages)
            if led_away:
                break  # the objective falls all the way out, and would lead there again


class _Attempts:
    """Makes the attempts, and keeps what one of them hands on to the next."""

    def __init__(self, problem: Traits, oracle: Oracle, start: Array) -> None:
        self.problem = problem
        self.oracle = oracle
        self.start = start
        self.best = start
        """The lowest end of an attempt, or without an objective the latest."""
        self.rng = np.random.default_rng(0)

    def attempt(self, x: Array, stages: tuple[Stage, ...]) -> Generator[Iterate, None, bool]:
        """Run the stages from ``x``. Ask for a check after each one that moves, and at the end.

        The next stage goes on from the end of the last, unless that is higher or far away.
        Returns whether an objective led a stage far away, and was no higher there than at the best
        point.
        """
        led_away = False
        for stage in stages:
            if not stage.applies(self.problem, self.oracle):
                continue
            end = yield from self._run_stage(stage, x)
            if end is x:
                continue
            yield Candidate(end)

            if remoteness(self.oracle.C, end, x) < MAX_DRIFT:
                if self._is_no_higher(end, x):
                    x = end
            elif self.oracle.objective and self._is_no_higher(end, self.best):
                led_away = True

        yield x  # the latest point may have been an end that was set aside
        yield Candidate(x)
        if self._is_no_higher(x, self.best):
            self.best = x
        return led_away

    def _run_stage(self, stage: Stage, x: Array) -> Generator[Iterate, None, Array]:
        """Pass on what the stage yields, and return its last point, or ``x`` if there is none.

        A point that has run away would end the whole run. It is held back, and ends only the stage.
        """
        end = x
        for iterate in islice(stage.run(self.oracle, x), MAX_STAGE_POINTS):
            point = point_of(iterate)
            if not remoteness(self.oracle.C, point, self.start) < RUNAWAY:  # or is NaN
                break
            end = point
            yield iterate
        return end

    def _is_no_higher(self, y: Array, x: Array) -> bool:
        """Whether the objective is no higher at ``y`` than at ``x``. Without one, any ``y`` is."""
        return not self.oracle.objective or self.oracle.value(y) <= self.oracle.value(x)

    # Where a restart may start.

    def from_witness(self) -> Array:
        """The point that attains the gap at the best point, and so shows that it is no solution.

        The stages may have failed because they took a tiny coordinate for 0, and measured it on too
        coarse a scale. So in all later attempts, even a tiny coordinate keeps its own size.
        """
        witness = self.problem.witness(self.oracle, self.best)
        finer_scale = replace(self.oracle.scale, zero=0.0)
        self.oracle = replace(self.oracle, scale=finer_scale)
        return witness

    def from_random_point(self) -> Array:
        C = self.oracle.C
        return C.random_point(self.rng, self.start, C.window(self.start))

    def from_best_point(self) -> Array:
        return self.best


# When a stage applies.


def _has_exact_gap_on_bounded_set(problem: Traits, oracle: Oracle) -> bool:
    return problem.exact_gap and oracle.C.bounded


def _is_minimisation(problem: Traits, oracle: Oracle) -> bool:
    return bool(oracle.objective)


def _suits_quasi_newton(problem: Traits, oracle: Oracle) -> bool:
    return quasi_newton.suits(oracle)


def _suits_newton_first(problem: Traits, oracle: Oracle) -> bool:
    return newton.suits(oracle) and newton.goes_first(oracle)


def _suits_interior_point(problem: Traits, oracle: Oracle) -> bool:
    return interior_point.suits(oracle)


def _suits_newton_second(problem: Traits, oracle: Oracle) -> bool:
    return newton.suits(oracle) and not newton.goes_first(oracle)


def _is_game(problem: Traits, oracle: Oracle) -> bool:
    return problem.is_game


def _suits_cutting_planes(problem: Traits, oracle: Oracle) -> bool:
    return problem.dim <= MAX_CUTTING_DIM


def _is_game_that_suits_newton(problem: Traits, oracle: Oracle) -> bool:
    return problem.is_game and newton.suits(oracle)


def _suits_newton_off_the_diagonal(problem: Traits, oracle: Oracle) -> bool:
    """Only differences of a general bifunction can straddle a kink on the diagonal."""
    takes_differences = problem.is_bare_bifunction and not oracle.subgradient_formula
    return takes_differences and newton.suits(oracle)


def _suits_extragradient(problem: Traits, oracle: Oracle) -> bool:
    """It has nothing to add on a minimisation that the cutting planes have taken."""
    return not (oracle.objective and _suits_cutting_planes(problem, oracle))


# How often a restart is made.


def _witness_restarts(problem: Traits) -> int:
    """An exact gap's witness is the best response, which has a stage of its own."""
    return 0 if problem.exact_gap else WITNESS_RESTARTS


def _random_restarts(problem: Traits) -> int:
    is_cheap = problem.exact_gap and problem.dim <= CHEAP_DIM
    return CHEAP_RANDOM_RESTARTS if is_cheap else RANDOM_RESTARTS


def _once(problem: Traits) -> int:
    return 1


# The methods for smooth problems. Newton's runs once, before or after the interior-point method.
SMOOTH = (
    Stage(quasi_newton.quasi_newton, applies=_suits_quasi_newton),
    Stage(newton.newton, applies=_suits_newton_first),
    Stage(interior_point.interior_point, applies=_suits_interior_point),
    Stage(newton.newton, applies=_suits_newton_second),
)
STAGES = (
    Stage(exact_best_responses, applies=_has_exact_gap_on_bounded_set),
    Stage(leave_plateau, applies=_is_minimisation),
    *SMOOTH,
    Stage(best_responses_in_turn, applies=_is_game),
    Stage(cutting_planes, applies=_suits_cutting_planes),
    Stage(newton_on_best_responses, applies=_is_game_that_suits_newton),
    Stage(off_the_diagonal, applies=_suits_newton_off_the_diagonal),
)
SLOW = (Stage(extragradient_while_steps_shrink, applies=_suits_extragradient),)
RESTARTS = (
    Restart(start=_Attempts.from_witness, stages=STAGES, times=_witness_restarts),
    Restart(start=_Attempts.from_random_point, stages=SMOOTH, times=_random_restarts),
    Restart(start=_Attempts.from_best_point, stages=SLOW, times=_once),
)
