"""``Problem.field``, ``examine`` and ``tolerances`` still answer as the manual of 2998e68 said."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import quasieq as qe

SQUARE = qe.Box(0, 1, 2)
X = np.array([0.4, 0.5])
COSTS = [lambda x: (x[0] - 1) ** 2, lambda x: (x[1] - 0.5) ** 2]


@pytest.mark.parametrize(
    "problem, subgradient, gap, witness",
    [
        (qe.Minimization(lambda x: abs(x - 0.9).sum(), SQUARE), [-1, -1], 0.5 + 0.4, [0.9, 0.9]),
        (qe.Equilibrium(lambda x, y: y @ y - x @ x, SQUARE), 2 * X, X @ X, [0, 0]),
        (qe.VariationalInequality(lambda x: [1, -2], SQUARE), [1, -2], 0.4 + 2 * 0.5, [0, 1]),
    ],
)
def test_a_point_is_examined(problem, subgradient, gap, witness):
    field = problem.field()
    problem.validate(field, X)
    assert field(X) == pytest.approx(subgradient)
    found = problem.examine(field, X, thorough=True, enough=np.inf)
    assert found.value == pytest.approx(gap) and found.witness == pytest.approx(witness, abs=1e-4)
    (tolerance,) = problem.tolerances(field, X, found, floor=0.0)
    assert 0 < tolerance < 1e-6


def test_a_game_has_a_share_and_a_tolerance_for_each_player():
    game = qe.NashGame(COSTS, [(0, 1), (0, 1)])
    found = game.examine(game.field(), X)
    assert found.shares == pytest.approx([0.6**2, 0], abs=1e-9)
    first, second = game.tolerances(game.field(), X, found, 0.0)
    assert found.shares[0] > first and found.shares[1] <= second


def test_players_with_a_shared_constraint_may_gain_only_together():
    """From (1/2, 1/2) to (3/4, 1/4), the sum of the costs falls from 1/4 to 1/8."""
    game = qe.NashGame(COSTS, [(0, 1), (0, 1)], LinearConstraint([[1, 1]], 0, 1))
    found = game.examine(game.field(), np.array([0.5, 0.5]))
    assert found.value == pytest.approx(0, abs=1e-9) and found.worst == pytest.approx(1 / 8)
