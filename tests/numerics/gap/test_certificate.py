"""The certificate is given at a planted solution, and never away from it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import sets

import quasieq as qe

seeds, sizes = st.integers(0, 10**6), st.integers(1, 8)
powers_of_ten = st.integers(-6, 6).map(lambda k: 10.0**k)


def recheck(c, C):
    assert np.linalg.norm(c.weights @ c.subgradients + c.multipliers @ c.normals) < 1e-5
    assert c.weights.sum() == pytest.approx(1) and (c.weights > 0).all()
    assert (c.multipliers >= 0).all() and np.allclose(np.linalg.norm(c.subgradients, axis=1), 1)
    size = np.linalg.norm(c.center) + 1e-2
    assert all(np.linalg.norm(C.project(z) - z) <= 1e-9 * size for z in c.points)
    for y in np.random.default_rng(0).normal(size=(20, C.dim)) * size + c.center:
        assert (c.normals @ (C.project(y) - c.center) <= c.slacks + 1e-7 * size).all()


def planted(seed, n, kinked, known, weight, unit):
    """A quasiconvex function that is least at ``solution``, where some bounds hold it."""
    rng = np.random.default_rng(seed)
    held = rng.random(n) < 0.3
    solution = np.where(held, 1.0, rng.uniform(1.2, 2.8, n))
    M = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.5, 2, n)

    def convex(x):
        r = M @ (x / unit - solution)
        return (abs(r).sum() if kinked else r @ r) + held @ (x / unit - solution)

    def subgradient(x):
        r = M @ (x / unit - solution)
        return weight / unit * ((np.sign(r) if kinked else 2 * r) @ M + held) / (1 + convex(x))

    C = qe.Box(unit, 3 * unit, n)
    objective = lambda x: weight * np.log1p(convex(x))  # noqa: E731
    return qe.Minimization(objective, C, subgradient if known else None), unit * solution


@given(seeds, sizes, st.booleans(), st.booleans(), powers_of_ten, powers_of_ten, st.integers(1, 3))
def test_no_certificate_away_from_the_solution(seed, n, kinked, known, weight, unit, digits):
    problem, solution = planted(seed, n, kinked, known, weight, unit)
    elsewhere = unit * np.random.default_rng(seed + 1).uniform(1, 3, n)
    x = solution + 10.0**-digits * unit * np.sign(elsewhere - solution)
    result = qe.solve(problem, x, max_iter=0)
    assert not result.success and 0 < result.gap <= -problem.f(x, solution) * (1 + 1e-9)


@given(seeds, sizes, st.booleans(), st.booleans(), powers_of_ten, powers_of_ten)
def test_the_solver_reaches_the_solution_and_certifies_it(seed, n, kinked, known, weight, unit):
    problem, solution = planted(seed, n, kinked, known, weight, unit)
    result = qe.solve(problem)
    assert result.success and abs(result.x - solution).max() <= 1e-5 * unit
    assert result.evidence == "subgradients"
    recheck(result.certificate, problem.C)


def test_a_zero_gradient_is_no_certificate():
    problem = qe.Minimization(lambda x: x[0] ** 3, qe.Box(-1, 1), lambda x: 3 * x**2)
    assert not qe.solve(problem, [0], max_iter=0).success
    assert qe.solve(problem, [0]).x == [-1]


def test_tiny_coordinates_do_not_hide_a_ridge():
    def objective(y):
        return abs(y[2] - 0.5) + abs(y[0] - y[1]) - 0.1 * (y[0] + y[1])

    problem = qe.Minimization(objective, qe.Box(0, 1, 3))
    at_start = qe.solve(problem, [1e-7, 1e-7, 0.5], max_iter=0)
    assert not at_start.success and at_start.gap > 0.1
    result = qe.solve(problem, [1e-7, 1e-7, 0.5])
    assert result.success and result.fun == pytest.approx(-0.2)


TRANSFORMS = [np.log1p, np.sqrt, np.tanh, lambda t: (t - 0.3) ** 3, lambda t: -np.exp(-9 * t)]


@given(seeds, st.sampled_from(TRANSFORMS), st.booleans(), st.integers(0, 6), st.integers(0, 40))
def test_success_at_the_solution_alone_under_transforms_shifts_and_units(
    seed, phi, kinked, shift, budget
):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 5)
    units, solution = 10.0 ** rng.integers(-6, 7, n), rng.uniform(-0.7, 0.7, n) + 10.0**shift
    M = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.5, 2, n)

    def convex(x):
        r = M @ (x / units - solution)
        return abs(r).max() if kinked else r @ r

    C = qe.Box(units * (10.0**shift - 1), units * (10.0**shift + 1))
    near = units * (solution + 10 ** rng.uniform(-5, 0) * rng.normal(size=n))
    problem = qe.Minimization(lambda x: phi(convex(x)), C)
    cut_short = qe.solve(problem, near, max_iter=budget)
    finished = qe.solve(problem, near)
    assert finished.success
    for result in cut_short, finished:
        assert not result.success or convex(result.x) < 1e-6
        assert (result.certificate is None) == (result.evidence != "subgradients")


@pytest.mark.parametrize("name", sets())
def test_the_certificate_is_about_the_bifunction_with_x_held_fixed(name):
    """The subgradients of f(x, .) are known everywhere, so each one can be compared."""
    C, target = sets()[name], np.array([4.0, -1, 2])
    problem = qe.Equilibrium(lambda x, y: (x + y - 2 * target) @ (y - x) + x @ (y - x), C)
    result = qe.solve(problem)
    assert result.success and result.evidence == "subgradients"
    recheck(c := result.certificate, problem.C)
    if name != "own":  # there differences see only the directions along a face
        true = 2 * (c.points - target) + result.x
        true /= np.linalg.norm(true, axis=1, keepdims=True)
        assert np.allclose(c.subgradients, true, atol=1e-4)


def test_a_game_has_a_certificate_for_each_player():
    costs = [lambda x: abs(x[0] - x[1] / 2 - 0.1), lambda x: (x[1] - 2) ** 2]
    result = qe.solve(qe.NashGame(costs, [(0, 1)] * 2))
    assert result.x == pytest.approx([0.6, 1]) and len(result.certificate) == 2
    for c in result.certificate:
        recheck(c, qe.Box(0, 1))
