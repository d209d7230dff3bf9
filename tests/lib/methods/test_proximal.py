"""The proximal extragradient method solves what its theorem covers."""

from itertools import islice

import numpy as np
import pytest
from scipy.linalg import block_diag

import quasieq as qe
from quasieq.methods import proximal_extragradient

TURN = np.array([[0.0, 1], [-1, 0]])


def after(steps, *args, **settings):
    return list(islice(proximal_extragradient(*args, **settings), steps))[-1]


def test_with_a_fixed_step_on_a_field_it_is_korpelevichs_method():
    problem, x = qe.VariationalInequality(TURN.dot, qe.Box(-1, 1, 2)), np.array([0.5, 0.2])
    assert np.allclose(after(1, problem, x, step=0.3), x - 0.3 * TURN @ (x - 0.3 * TURN @ x))


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_it_finds_its_own_step_on_a_rotation(scale):
    problem = qe.VariationalInequality((scale * TURN).dot, qe.Box(-1, 1, 2))
    assert abs(after(300, problem, np.array([0.01, 0.02]))).max() < 1e-9


def test_a_quadratic_bifunction_with_and_without_a_formula():
    P = block_diag([[3.1, 2], [2, 3.6]], [[3.5, 2], [2, 3.3]], 3)
    Q = block_diag([[1.6, 1], [1, 1.6]], [[1.5, 1], [1, 1.5]], 2)
    q, start = np.array([1, -2, -1, 2, -1]), np.ones(5)
    problem = qe.Equilibrium(lambda x, y: (P @ x + Q @ y + q) @ (y - x), qe.Box(-5, 5, 5))

    def prox(y, x, s):
        return np.linalg.solve(np.eye(5) + 2 * s * Q, x - s * ((P - Q) @ y + q))

    assert np.allclose(after(60, problem, start, prox=prox), np.linalg.solve(P + Q, -q))
    assert np.allclose(after(5, problem, start), after(5, problem, start, prox=prox), atol=1e-5)


def test_it_lands_on_a_kink():
    problem, start, solution = qe.instances.mixed(2)
    x = after(12, problem, start)
    assert solution[1] == 0 and abs(x[1]) < 1e-9 and abs(x[0] - solution[0]) < 0.05


def test_it_ends_at_a_solution_and_refuses_a_bad_step():
    problem = qe.VariationalInequality(np.ones_like, qe.Box(0, 1, 2))
    assert not list(proximal_extragradient(problem, np.ones(2)))[-1].any()
    with pytest.raises(ValueError, match="step must be positive"):
        after(1, problem, np.ones(2), step=-1)
