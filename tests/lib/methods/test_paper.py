"""The paper's methods and the conditional step."""

import numpy as np
import pytest
from known import KNOWN
from oracle import sets

import quasieq as qe
from quasieq.instances import paper, planted


def by_the_book(p, x, method):
    """Section 4, transcribed."""
    for k in range(2000):
        if method == "ng2" and p.gap(x) < 1e-3:
            return x, k
        F = p.A @ x + p.b
        g = p.A1.T @ F - F @ (p.A1 @ x + p.b1) / (p.c @ x + p.d) * p.c
        x, before = np.clip(x - 100 / (k + 1) * g / np.linalg.norm(g), 1, 3), x
        if np.array_equal(x, before):
            return x, k
        if method == "ng1" and np.linalg.norm(x - before) < 1e-4:
            return x, k + 1
    return x, 2000


@pytest.mark.parametrize("method", ["ng1", "ng2"])
@pytest.mark.parametrize("index", range(8))
def test_the_papers_methods_are_the_papers(method, index):
    p, x0, _ = paper(30, index)
    result, (x, nit) = qe.solve(p, x0, method), by_the_book(p, x0, method)
    assert result.nit == nit
    assert np.allclose(result.x, x, atol=1e-9)
    assert result.success == (p.gap(x) <= 1e-3)


def test_both_exact_stops():
    p = qe.VariationalInequality(lambda x: x - 0.5, qe.Box(0, 1, 2))
    result = qe.solve(p, method="ng1")
    assert (result.status, result.nit, result.success) == (qe.Status.ZERO_SUBGRADIENT, 0, True)
    result = qe.solve(qe.VariationalInequality(lambda x: x + 1, p.C), method="ng1")
    assert (result.status, result.nit, result.success) == (qe.Status.FIXED_POINT, 1, True)


@pytest.mark.parametrize("method", ["ng1", "ng2", "conditional"])
def test_a_zero_gradient_is_no_success(method):
    cubic = qe.Minimization(lambda x: x[0] ** 3, qe.Box(-1, 1, 1), lambda x: 3 * x**2)
    result = qe.solve(cubic, [0], method)
    assert result.status is qe.Status.ZERO_SUBGRADIENT and not result.success


def test_a_short_step_is_no_success():
    result = qe.solve(paper(5).problem, method="ng1", step=lambda k: 1e-5)
    assert result.status is qe.Status.SHORT_STEP and not result.success


def test_the_papers_step_suits_one_scale_only():
    game, answer = KNOWN["power_game"]()
    result = qe.solve(game, [0.1, 0.1], "ng1", lambda k: 1e-2 / (k + 1))
    assert not result.success and np.linalg.norm(result.x - answer) > 1
    result = qe.solve(game, [0.1, 1.157], "ng1")  # the paper's own step, 100 / (k + 1)
    assert not result.success and np.linalg.norm(result.x - answer) > 1


@pytest.mark.parametrize("method", ["ng1", "conditional"])
@pytest.mark.parametrize("index", range(9))
def test_runs_obey_the_lemmas(method, index):
    p, x0, solution = planted(4, index)
    result = qe.solve(p, x0, method, lambda k: 2 / (k + 1), tol=0, max_iter=150, history=True)
    assert qe.checks.run(p, result, solution) is None
    h = result.history
    assert np.allclose(h.x[1:], np.clip(h.x[:-1] - h.step[:, None] * h.g, 1, 3))
    assert len(h.gap) == result.nit + 1 and h.gap[0] == p.gap(x0)


def test_conditional_step_ends_the_stall():
    results = [qe.solve(paper(200, i).problem, method="conditional") for i in range(5)]
    assert all(r.success and r.nit < 100 for r in results)


@pytest.mark.parametrize("name", sets())
def test_conditional_step_on_every_set(name):
    p = qe.VariationalInequality(lambda x: x - [4, -1, 2], sets()[name])
    result = qe.solve(p, method="conditional", step=lambda k: 3 / (k + 1), tol=1e-2)
    assert result.success
    assert np.allclose(result.x, p.C.project([4, -1, 2]), atol=0.1)
