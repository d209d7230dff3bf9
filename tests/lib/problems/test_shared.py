"""Games with shared constraints."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import quasieq as qe


def segment(shared):
    """Each player wants a target. Under x + y <= 1, a whole segment consists of equilibria."""
    costs = [lambda x: (x[0] - 1) ** 2, lambda x: (x[1] - 0.5) ** 2]
    return qe.NashGame(costs, [(-5, 5), (-5, 5)], shared=shared)


@pytest.mark.parametrize(
    "shared",
    [
        LinearConstraint([[1, 1]], -np.inf, 1),
        qe.Polyhedron([[1, 1]], [1]),
        [{"type": "ineq", "fun": lambda x: 1 - x.sum()}],
        LinearConstraint([[1, 1]], 1, 1),
    ],
)
@pytest.mark.parametrize("start", [None, [1, 0]])
def test_the_variational_equilibrium_is_found_even_from_another(shared, start):
    result = qe.solve(segment(shared), start)
    assert result.success and result.x == pytest.approx([0.75, 0.25], abs=1e-6)
    assert np.concatenate(result.multipliers) == pytest.approx([0.5], abs=1e-5)


def test_the_gap_sums_the_best_replies_within_the_shared_constraints():
    game = segment(LinearConstraint([[1, 1]], -np.inf, 1))
    assert game.gap([0.9, 0.1]) == pytest.approx(0, abs=1e-10)
    assert game.gap([0.2, 0.6]) == pytest.approx((0.8**2 - 0.6**2) + 0.1**2)


def test_a_curved_shared_constraint():
    result = qe.solve(segment(qe.Ball([0, 0], 0.5)))
    assert result.success and result.x == pytest.approx(np.array([1, 0.5]) / 5**0.5, abs=1e-6)


def test_errors_in_the_shared_constraints_name_them():
    with pytest.raises(TypeError, match="shared: expected a set"):
        segment(lambda x: 1 - x.sum())
    with pytest.raises(ValueError, match="(?s)equally many.*with shared"):
        segment(LinearConstraint([[1, 1, 1]], 0, 1))


def test_shared_constraints_that_leave_no_room():
    with pytest.raises(ValueError, match="empty"):
        segment(LinearConstraint([[1, 1]], 11, np.inf))
