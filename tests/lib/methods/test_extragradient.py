import numpy as np
import pytest

import quasieq as qe
from quasieq.instances import paper


def rotation(weight=1.0):
    return qe.VariationalInequality(lambda x: weight * np.array([x[1], -x[0]]), qe.Ball([0, 0], 1))


@pytest.mark.parametrize("weight", [1e-6, 1, 1e6])
def test_it_solves_the_rotation_on_which_the_papers_method_circles(weight):
    result = qe.solve(rotation(weight), [0.5, 0], "extragradient")
    assert result.success and abs(result.x).max() < 1e-6
    assert not qe.solve(rotation(), [0.5, 0], "ng2").success


def test_no_step_moves_away_from_the_solution():
    path = qe.solve(rotation(), [0.5, 0], "extragradient", history=True).history.x
    assert (np.diff(np.linalg.norm(path, axis=1)) < 0).all()


def test_it_finds_the_mixed_equilibrium_of_a_game():
    A = np.array([[0, 2, -1], [-2, 0, 1], [1, -1, 0]])
    costs = [lambda x: x[:3] @ A @ x[3:], lambda x: -x[:3] @ A @ x[3:]]
    result = qe.solve(qe.NashGame(costs, [qe.Simplex(3)] * 2), method="extragradient")
    assert result.success and result.x == pytest.approx([0.25, 0.25, 0.5] * 2, abs=1e-6)


@pytest.mark.parametrize("index", range(5))
def test_it_solves_the_papers_instances(index):
    result = qe.solve(paper(10, index).problem, method="extragradient")
    assert result.success and result.evidence == "exact" and result.gap < 1e-7


def test_released_notebooks_still_reach_the_papers_loop():
    assert qe._methods.normal_subgradient is qe.methods.normal_subgradient
