"""The classic problems are the published ones, and the standard solvers are sound on them."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import quasieq as qe
from quasieq import checks, instances, rivals
from quasieq.experiments import compare

EQUILIBRIA = instances.classics("equilibria")
MINIMA = instances.classics("smooth") | instances.classics("kinked")


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_the_known_equilibrium_has_no_error_and_the_start_has(name):
    _, start, solution = instance = EQUILIBRIA[name]
    assert instance.error(solution) < 1e-7 and instance.error(start) > 0.1


@pytest.mark.parametrize("name", ["Murty", "Fathi", "duopoly", "river basin", "Braess"])
def test_the_affine_equilibria_meet_the_second_assumption(name):
    problem, start, solution = EQUILIBRIA[name]
    J = approx_fprime(start, problem.subgradient)
    assert np.linalg.eigvalsh(J + J.T).min() > -1e-3
    assert checks.paramonotonicity(problem, solution, samples=10) is None


@pytest.mark.parametrize("name", MINIMA)
def test_a_minimisation_has_its_published_least_value_and_its_gradient(name):
    problem, start, _ = instance = MINIMA[name]
    (answer,) = rivals.slsqp(problem, problem.C.project(start))
    assert abs(instance.error(answer)) < 1e-6
    x = start + np.random.default_rng(0).uniform(0, 0.1, start.size)
    slope = approx_fprime(x, lambda y: problem.f(x, y))
    assert np.allclose(problem.subgradient(x), slope, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("name", ["river basin", "Braess"])
def test_the_gap_by_vertices_is_the_librarys(name):
    problem, start, _ = instance = EQUILIBRIA[name]
    assert instance.error(start) == pytest.approx(problem.gap(start))


def test_the_default_solves_every_classic():
    rows = compare("auto", "classics", max_iter=10_000).rows
    assert len(rows) == 22 and rows["solved"].all(), rows[~rows["solved"]]


@pytest.mark.parametrize("name", ["duopoly", "river basin", "Braess"])
def test_the_standard_solvers_take_bounds_inequalities_and_equations(name):
    assert compare("slsqp root_finder", {name: EQUILIBRIA[name]}).rows["solved"].all()


def test_the_standard_solvers_say_what_they_cannot_take():
    problem = qe.VariationalInequality(np.ones_like, qe.Ball([0, 0], 1))
    notes = compare([rivals.slsqp, rivals.active_set], {"ball": (problem, [0, 0])}).rows["note"]
    assert "only a set with bounds" in notes[0] and "needs a Box" in notes[1]


def test_the_membrane_touches_the_floor_and_leaves_it():
    problem, start, _ = instance = instances.obstacle(144)
    u = next(u for u in rivals.active_set(problem, start) if instance.error(u) < 1e-9)
    assert np.allclose(qe.solve(problem, start).x, u, atol=1e-7)
    assert 0 < np.isclose(u, problem.C.lower).mean() < 1 and instance.error(u + 1e-3) > 1e-4
    with pytest.raises(ValueError, match="a square, such as 144 or 169"):
        instances.obstacle(150)
