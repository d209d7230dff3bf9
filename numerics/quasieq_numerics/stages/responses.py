"""Stages that use the best response, the point ``y`` that attains the gap."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..arrays import Array, norm
from ..oracle.oracle import Oracle
from . import newton
from .candidate import Candidate, Iterate

JUMP = 0.25  # a jump must shrink the gap by this factor
PATIENCE = 5  # rounds of best responses that may pass without halving the move


def exact_best_responses(oracle: Oracle, x: Array) -> Iterator[Array]:
    """An exact gap's best response comes free, and often lands on or near a solving vertex."""
    gap, y = oracle.best_response(x)
    while 0 < gap < math.inf and (following := oracle.best_response(y)).gain < JUMP * gap:
        yield y
        gap, y = following


def best_responses_in_turn(oracle: Oracle, x: Array) -> Iterator[Iterate]:
    """The players respond in turn, round after round. That needs no slope, so it crosses flats.

    Values fix a smooth game's responses to half their digits, so Newton's polish is offered first.
    """
    least, waited = math.inf, 0
    while waited < PATIENCE:
        before, (gain, x) = x, oracle.best_response(x)
        if not 0 < gain < math.inf:
            x = before
            break
        yield x
        move = norm((x - before) / oracle.C.widths(x))
        least, waited = (move, 0) if move < least / 2 else (least, waited + 1)
    polished = x
    for polished in newton.newton(oracle, x) if newton.suits(oracle) else ():
        yield polished
    if polished is not x:
        yield Candidate(polished)
        yield x


def newton_on_best_responses(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Newton's method on ``x = response(x)``, which is smooth where a cost has only its kink."""
    units = oracle.C.widths(x) ** 2  # which give the move the units of a gradient
    field = replace(
        oracle, subgradient_formula=lambda x: (x - oracle.best_response(x).point) / units
    )
    return newton.newton(field, x)
