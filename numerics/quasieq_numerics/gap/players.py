"""A game, player by player: each minimises a cost while the others stay where they are."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..oracle.differences import derivative
from ..oracle.oracle import Oracle, Response, Section, minimising, nearby, scale_for
from ..scale import Scale
from ..sets.base import ConvexSet
from ..sets.convert import slice_of
from ..sets.product import Product
from .tolerance import Tolerance
from .verdict import Verdict, verdict_at, verdict_by_search


class Players:
    """Player ``i`` has ``costs[i]`` and the factor ``i`` of ``own``. ``C`` adds what they share."""

    def __init__(
        self, costs: Sequence[Callable[[Array], float]], own: Product, C: ConvexSet
    ) -> None:
        self._costs, self._own, self.C = costs, own, C

    def _cost(self, player: int, x: Array, y: Array) -> float:
        joint = x.copy()
        joint[self._own.factors[player][1]] = y
        return self._costs[player](joint)

    def _player(
        self, player: int, x: Array, eps: float, shared: bool = True
    ) -> tuple[Oracle, Array]:
        """One player's own problem with the others held at ``x``, and that player's part of it."""
        C, block = self._own.factors[player]
        C = slice_of(self.C, x, block) if shared and self.C is not self._own else C
        return minimising(partial(self._cost, player, x), C, Scale(C.widths, eps)), x[block]

    def section(self, x: Array) -> Section:
        players = [self._player(k, x, 0.0, shared=False) for k in range(len(self._costs))]
        losses = [(own.section(y), i) for (own, y), (_, i) in zip(players, self._own.factors)]
        return lambda y: sum([loss(y[i]) for loss, i in losses])

    def oracle(self, x: Array) -> Oracle:
        def differences(x: Array, h: Array) -> Array:
            parts = enumerate(self._own.factors)
            return np.hstack(
                [derivative(partial(self._cost, k, x), x[i], C, h[i]) for k, (C, i) in parts]
            )

        def in_turn(x: Array) -> Response:
            gain = 0.0
            for k, (_, block) in enumerate(self._own.factors):
                own, y = self._player(k, x, scale.eps)
                found = verdict_by_search(own, y, Tolerance(own, y), whole=True)
                gain, x = gain + found.gap, x.copy()
                x[block] = found.witness
            return Response(gain, x)

        scale = scale_for(lambda z: [cost(z) for cost in self._costs], self.C, x)
        return Oracle(self.C, scale, self.section, differences=differences, responder=in_turn)

    def check(self, oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
        eps, witness, found = oracle.scale.eps, x.copy(), []
        # At a mixed equilibrium a cost is flat, so its size is also taken where all have moved.
        moved = self._own.retract(nearby(self._own, x, oracle.scale.lengths(x) / 4))
        for k, (_, block) in enumerate(self._own.factors):
            own, y = self._player(k, x, eps)
            unsettled = Tolerance(*self._player(k, moved, eps, shared=False))
            found.append(verdict_by_search(own, y, Tolerance(own, y, tol, unsettled.size), whole))
            witness[block] = found[-1].witness
            if not (whole or found[-1].solved):
                return Verdict(False, sum(v.gap for v in found), found[-1].tol, witness, oracle(x))
        gap, limit = sum(v.gap for v in found), sum(v.tol for v in found) if tol is None else tol
        solved, slope = (
            all(v.solved for v in found) and gap <= limit,
            np.hstack([v.slope for v in found]),
        )
        certificates: Any = [v.certificate for v in found]
        if solved and self.C is not self._own and limit < math.inf:
            # Every equilibrium has a gap of 0. Only at the variational one is no joint move better.
            joint = verdict_at(oracle, x, tol)
            solved, witness, slope = joint.solved, joint.witness, joint.slope
        elif not self.C.contains(witness):
            witness = self.C.retract(witness)
        return Verdict(
            solved, gap, limit, witness, slope, certificates if all(certificates) else None
        )
