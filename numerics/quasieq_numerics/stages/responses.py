"""Stages that use the best response to ``x``: the point ``y`` that minimises ``f(x, y)``.

Its gain ``-f(x, y)`` is the gap at ``x``, so a solution is its own best response.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

from ..arrays import Array, norm
from ..oracle.oracle import Oracle
from . import newton
from .candidate import Candidate, Iterate

# Best responses may cycle, so a stage follows them only while they gain fast. Both are empirical.
GAP_FACTOR = 0.25  # a move to an exact best response must shrink the gap by this factor
PATIENCE = 5  # rounds of a game that may pass without halving the move


def exact_best_responses(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Move to the best response, again and again, while that shrinks the gap fast.

    Where the gap is exact, its best response comes free with it, and is often at or near a vertex
    that solves the problem. The plainest case is a linear program, stated as a variational
    inequality with the constant field ``c``. The best response to any point minimises ``c @ y``,
    so this stage solves it in one move, where the later ones would have to iterate.
    """
    response = oracle.best_response(x)
    while 0 < response.gain < math.inf:
        following = oracle.best_response(response.point)
        shrinks_fast = following.gain < GAP_FACTOR * response.gain  # false for a NaN
        if not shrinks_fast:
            return
        yield response.point
        response = following


def best_responses_in_turn(oracle: Oracle, x: Array) -> Iterator[Iterate]:
    """The players respond in turn, round after round. That needs no slope, so it crosses plateaus.

    A smooth cost is flat at its minimum, so its values fix a response to only half the digits.
    Newton's method can supply the rest, and its end is checked first. But at a kink it may do
    harm, so if that check fails, the stage goes back to where the rounds ended.
    """
    x = yield from _rounds(oracle, x)
    if not newton.suits(oracle):
        return
    polished = x
    for polished in newton.newton(oracle, x):
        yield polished
    if polished is not x:
        yield Candidate(polished)
        yield x


def _rounds(oracle: Oracle, x: Array) -> Generator[Array, None, Array]:
    """Yield the point after each round while the moves keep shrinking, and return the last."""
    move_to_halve = math.inf
    rounds_without_halving = 0
    while rounds_without_halving < PATIENCE:
        response = oracle.best_response(x)
        if not 0 < response.gain < math.inf:
            break
        yield response.point

        move = norm((response.point - x) / oracle.C.widths(response.point))
        x = response.point
        if move < move_to_halve / 2:
            move_to_halve = move
            rounds_without_halving = 0
        else:
            rounds_without_halving += 1
    return x


def newton_on_best_responses(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Newton's method on ``x - R(x) = 0``, where ``R`` is a round of best responses.

    ``R`` may be smooth although the costs have kinks: a player whose cost is ``|x[0] - 2 x[1]|``
    responds with ``x[0] = 2 x[1]``. And Newton's method can find a fixed point of ``R`` from which
    the rounds themselves spiral away.
    """
    squared_widths = oracle.C.widths(x) ** 2  # they give a move the units of a gradient

    def field(x: Array) -> Array:
        return (x - oracle.best_response(x).point) / squared_widths

    return newton.newton(replace(oracle, subgradient_formula=field), x)
