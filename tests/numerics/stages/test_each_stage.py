"""For each later stage, a problem that the earlier ones leave; and the last resort."""

from itertools import islice

import numpy as np
import pytest
from scipy.optimize import linprog

import quasieq as qe
from quasieq_numerics.stages import schedule


@pytest.mark.parametrize("method", ["auto", "cutting_planes", qe.methods.cutting_planes])
def test_cutting_planes_solve_a_kinked_field_that_rotates(method):
    problem, x0, solution = qe.instances.mixed(12)
    result = qe.solve(problem, x0, method)
    assert result.success and result.x == pytest.approx(solution, abs=1e-5)


def test_cutting_planes_use_only_directions():
    rng = np.random.default_rng(0)
    M = np.geomspace(1, 100, 20)[:, None] * np.linalg.qr(rng.normal(size=(20, 20)))[0]
    m, ends = rng.uniform(-0.7, 0.7, 20), []

    def subgradient(x):
        i = abs(r := M @ (x - m)).argmax()
        return np.sign(r[i]) * M[i]

    for phi in (np.log1p, np.sqrt):
        problem = qe.Minimization(
            lambda x, phi=phi: phi(abs(M @ (x - m)).max()), qe.Box(-1, 1, 20), subgradient
        )
        ends.append(qe.solve(problem, method="cutting_planes"))
    assert all(end.success for end in ends) and ends[0].fun < 1e-9
    assert np.array_equal(ends[0].x, ends[1].x)


def test_markets_whose_prices_and_quantities_have_unlike_sizes():
    def goods(z):
        return [1 - z[1], z[0] - 1000 / z[1] ** 2]

    def labour(z):
        L, w, p = z
        return [L * w**0.5 - 1000 * p**0.5, L - 2000, w**0.25 + 1 - 2 * p**0.25]

    for F, C, x0, answer in (
        (goods, qe.Box(0, None, 2), None, [1000, 1]),
        (labour, qe.Box(None, None, 3), [1000, 1, 1], [2000, 0.0894725, 0.3578898]),
    ):
        result = qe.solve(qe.VariationalInequality(F, C), x0)
        assert result.success and result.x == pytest.approx(answer, rel=1e-6)


def test_long_line_searches_are_no_kink():
    g = np.geomspace(1, 1000, 200)
    result = qe.solve(
        qe.Minimization(lambda p: -np.log1p(g * p).sum() / (10 + p.sum()), qe.Box(0, 2, 200))
    )
    assert result.success and result.fun == pytest.approx(-15.816062) and result.nfev < 10**5


def test_a_ball_costs_no_more_than_a_few_gradients():
    c, w = np.random.default_rng(0).normal(size=100), np.geomspace(1, 30, 100)
    result = qe.solve(qe.Minimization(lambda x: np.log1p(w @ (x - c) ** 2), qe.Ball(0 * c, 1)))
    assert result.success and result.nfev < 20_000


def test_best_responses_cross_a_flat():
    def cost(i):
        return lambda p: -((1 - np.exp(-p[i] / (0.001 + 0.05 * p[1 - i]))) ** 20) / p[i]

    result = qe.solve(qe.NashGame([cost(0), cost(1)], [(1e-4, 1e6)] * 2))
    assert result.success and result.x == pytest.approx([0.00583] * 2, rel=1e-3)


@pytest.mark.parametrize("units", [(1.0, 1.0), (1e-3, 1e2)])
def test_a_kinked_game_whose_best_responses_spiral_outward(units):
    u = np.array(units)
    costs = [lambda x: abs(x / u @ [1, -2] - 0.2), lambda x: abs(x / u @ [2, 1] - 0.3)]
    result = qe.solve(qe.NashGame(costs, [(-a, a) for a in u]))
    assert result.success and result.x / u == pytest.approx([0.16, -0.02], abs=1e-7)


def test_a_constraint_with_kinks_and_no_derivative():
    c = np.arange(1, 9) / 8
    C = [qe.Box(None, None, 8), {"type": "ineq", "fun": lambda x: 1 - abs(x).sum()}]
    result = qe.solve(qe.Minimization(lambda x: (x - c) @ (x - c), C))
    assert result.success and 16 * result.x == pytest.approx([0, 0, 0, 0, 1, 3, 5, 7], abs=1e-4)
    assert result.multipliers[1] == pytest.approx([1.125], rel=1e-4)


def test_a_maximum_of_bifunctions_without_a_subgradient():
    rng = np.random.default_rng(1)
    A, b = np.eye(4) + rng.normal(size=(3, 4, 4)) / 3, rng.normal(size=(3, 4)) / 3
    problem = qe.Equilibrium(lambda x, y: ((A @ x + b) @ (y - x)).max(), qe.Box(-1, 1, 4))
    result = qe.solve(problem)
    F, h = A @ result.x + b, np.ones(3)  # the gap is a linear program in (y, t)
    gap = -linprog(np.eye(5)[4], np.c_[F, -h], F @ result.x, bounds=[(-1, 1)] * 4 + [(None, 0)]).fun
    assert result.success and gap < 1e-6


def test_the_default_ends_with_the_papers_method():
    problem, x0, solution = qe.instances.mixed(4)
    path = np.array(list(islice(qe.methods.auto(problem, x0), 3000)))
    path = path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]  # without the rests
    papers = qe.methods.normal_subgradient(problem, x0, qe.methods.harmonic(2))
    papers = np.array(list(islice(papers, len(path))))
    start = np.flatnonzero((path == papers[0]).all(axis=1))[-1]
    assert len(path) - start > 500 and np.array_equal(path[start:], papers[: len(path) - start])
    assert np.linalg.norm(path[-1] - solution) < 1e-2


def test_the_last_resort_alone_reaches_a_tolerance(monkeypatch):
    monkeypatch.setattr(schedule, "STAGES", ())
    monkeypatch.setattr(schedule, "RESTARTS", ())
    problem, x0, _ = instance = qe.instances.mixed(4)
    result = qe.solve(problem, x0, tol=1e-2)
    assert result.success and instance.error(result.x) <= 1e-2
