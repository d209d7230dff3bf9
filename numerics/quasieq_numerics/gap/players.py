"""A game, player by player: each minimises a cost while the others stay where they are.

The game's ``f(x, y)`` is the sum of what each player would lose by moving alone to their block of
``y``. A sum of quasiconvex functions need not be quasiconvex, so each term is checked by itself.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..oracle.differences import derivative
from ..oracle.oracle import Oracle, Response, Section, minimising, nearby, scale_for
from ..scale import Scale
from ..sets.base import ConvexSet
from ..sets.product import Product
from ..sets.slices import slice_of
from .certificate import Certificate
from .tolerance import Tolerance
from .verdict import Verdict, verdict_at, verdict_by_search

DISPLACEMENT = 1 / 4  # in lengths: how far all players move for a second measure of a cost's size


class Players:
    """Player ``i`` has ``costs[i]`` and the factor ``i`` of ``own``. ``C`` adds what they share."""

    def __init__(
        self, costs: Sequence[Callable[[Array], float]], own: Product, C: ConvexSet
    ) -> None:
        self.C = C
        self._costs = costs
        self._own = own
        self._blocks = [block for _, block in own.factors]
        self._share_constraints = C is not own

    def section(self, x: Array) -> Section:
        """The game's ``f(x, .)``."""
        losses = []
        for player, block in enumerate(self._blocks):
            problem = self._problem_of(player, x, eps=0.0, shared=False)  # only values are needed
            losses.append((problem.section(x[block]), block))
        return lambda y: sum([loss(y[block]) for loss, block in losses])

    def oracle(self, x: Array) -> Oracle:
        """The game's oracle, with the precision that the costs show near ``x``."""
        scale = scale_for(lambda z: [cost(z) for cost in self._costs], self.C, x)
        return Oracle(
            self.C,
            scale,
            self.section,
            differences=self._own_gradients,
            responder=partial(self._respond_in_turn, eps=scale.eps),
        )

    def check(self, oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
        """Whether no player can gain by moving alone. The gap is the sum of their gains.

        The first player who can gain ends the check, unless the ``whole`` gap is wanted.
        """
        eps = oracle.scale.eps
        displacement = DISPLACEMENT * oracle.scale.lengths(x)
        displaced = self._own.retract(nearby(self._own, x, displacement))
        witness = x.copy()
        verdicts = []
        for player, block in enumerate(self._blocks):
            problem = self._problem_of(player, x, eps)
            choice = x[block]
            # At a mixed equilibrium a player's cost is flat, and would get no tolerance. So its
            # size is also measured at a point where all the players have moved.
            elsewhere = self._problem_of(player, displaced, eps, shared=False)
            min_size = Tolerance(elsewhere, displaced[block]).size
            tolerance = Tolerance(problem, choice, tol, min_size)

            verdict = verdict_by_search(problem, choice, tolerance, whole)
            verdicts.append(verdict)
            witness[block] = verdict.witness
            if not (whole or verdict.solved):
                gap = sum(each.gap for each in verdicts)
                return Verdict(
                    solved=False, gap=gap, tol=verdict.tol, witness=witness, slope=oracle(x)
                )
        return self._joint_verdict(oracle, x, tol, verdicts, witness)

    def _joint_verdict(
        self, oracle: Oracle, x: Array, tol: float | None, verdicts: list[Verdict], witness: Array
    ) -> Verdict:
        """The game's verdict, from those of all the players and the blocks of their witnesses."""
        gap = sum(each.gap for each in verdicts)
        total_tol = sum(each.tol for each in verdicts) if tol is None else tol
        solved = all(each.solved for each in verdicts) and gap <= total_tol
        slope = np.hstack([each.slope for each in verdicts])

        # With shared constraints there are many equilibria, each with a gap of 0. The solution is
        # the variational one, at which no joint move gains either. Any move meets an infinite tol.
        joint_moves_matter = self._share_constraints and total_tol < math.inf
        if solved and joint_moves_matter:
            joint = verdict_at(oracle, x, tol)
            solved = joint.solved
            witness = joint.witness
            slope = joint.slope
        elif not self.C.contains(witness):  # moves that are each allowed may clash if all are made
            witness = self.C.retract(witness)
        return Verdict(solved, gap, total_tol, witness, slope, _all_certificates(verdicts))

    def _cost(self, player: int, x: Array, choice: Array) -> float:
        """The player's cost after moving alone from ``x`` to ``choice``."""
        joint = x.copy()
        joint[self._blocks[player]] = choice
        return self._costs[player](joint)

    def _problem_of(self, player: int, x: Array, eps: float, shared: bool = True) -> Oracle:
        """The player's own minimisation, with the others held at ``x``.

        ``eps`` is the costs' rounding unit. The shared constraints apply only if ``shared``.
        """
        choices, block = self._own.factors[player]
        if shared and self._share_constraints:
            choices = slice_of(self.C, x, block)
        return minimising(partial(self._cost, player, x), choices, Scale(choices.widths, eps))

    def _own_gradients(self, x: Array, h: Array) -> Array:
        """The gradient of each player's cost in that player's block, by differences of step h."""
        gradients = []
        for player, (choices, block) in enumerate(self._own.factors):
            cost = partial(self._cost, player, x)
            gradients.append(derivative(cost, x[block], choices, h[block]))
        return np.hstack(gradients)

    def _respond_in_turn(self, x: Array, eps: float) -> Response:
        """One round of best responses, in which each player sees the moves of those before."""
        gain = 0.0
        for player, block in enumerate(self._blocks):
            problem = self._problem_of(player, x, eps)
            choice = x[block]
            verdict = verdict_by_search(problem, choice, Tolerance(problem, choice), whole=True)
            gain += verdict.gap
            x = x.copy()
            x[block] = verdict.witness
        return Response(gain, x)


def _all_certificates(verdicts: list[Verdict]) -> list[Certificate] | None:
    """The players' certificates, if every one of them has one."""
    found = [each.certificate for each in verdicts if isinstance(each.certificate, Certificate)]
    return found if len(found) == len(verdicts) else None
