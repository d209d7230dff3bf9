"""The default solver reaches known answers."""

import math
import tracemalloc

import numpy as np
import pytest
from known import KNOWN
from oracle import sets
from scipy.optimize import rosen

import quasieq as qe
from quasieq.instances import paper, planted

inf = np.inf


def assert_solves(problem, answer, x0=None, within=1e-6):
    result = qe.solve(problem, x0)
    assert result.success, result
    assert np.linalg.norm(result.x - answer) <= within * (np.linalg.norm(answer) or 1)


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("units", [(1, 1), (1e-12, 1), (1e12, 1), (1, 1e-4), (1, 1e4)])
def test_known_answers_in_any_units(name, units):
    assert_solves(*KNOWN[name](*units))


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers_from_any_start(name):
    problem, answer = KNOWN[name]()
    lo, hi = problem.C.window(3 * answer)
    for x0 in (lo, hi, *np.random.default_rng(0).uniform(lo, hi, (3, problem.dim))):
        assert_solves(problem, answer, x0)


def test_traps():
    assert_solves(*KNOWN["flat_cubic"](), [0])
    assert_solves(qe.Minimization(lambda x: x[0] ** 3, qe.Box(-1, 1, 1), lambda x: 3 * x**2), [-1])
    assert_solves(*KNOWN["power_game"](), [0.1, 1.157])
    assert qe.checks.quasiconvexity(KNOWN["power_game"]()[0])
    several = qe.Minimization(lambda x: max((1 - x**0.5) ** 2 / x), qe.Box(0.01, [0.5, 0.9]))
    result = qe.solve(several)
    assert result.success and result.x[0] == pytest.approx(0.5) and result.x[1] >= 0.5 - 1e-6


FAMILIES = {"paper": paper, "planted": planted, "signed": lambda n, i: paper(n, i, signed=True)}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [5, 10, 20, 50])
def test_many_instances(family, n):
    for index in range(200):
        problem, _, solution = FAMILIES[family](n, index)
        result = qe.solve(problem)
        assert result.success and result.certified and result.gap <= 1e-8, index
        assert solution is None or np.abs(result.x - solution).max() <= 1e-6, index


@pytest.mark.parametrize("family", [paper, planted])
@pytest.mark.parametrize(("n", "instances"), [(200, 5), (2000, 1)])
def test_large_instances_in_little_memory(family, n, instances):
    for index in range(instances):
        problem, _, solution = family(n, index)
        tracemalloc.start()
        result = qe.solve(problem)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.success and result.gap <= 1e-6 and peak < 6 * problem.A.nbytes
        assert solution is None or np.abs(result.x - solution).max() <= 1e-6


@pytest.mark.parametrize("name", sets())
def test_every_problem_class_on_every_set(name):
    C, target, eye = sets()[name], np.array([4.0, -1, 2]), np.eye(3)
    nearest = C.project(target)
    for problem in (
        qe.VariationalInequality(lambda x: x - target, C),
        qe.Minimization(lambda x: np.log1p(np.sum((x - target) ** 2)), C),
        qe.Equilibrium(lambda x, y: (x - target) @ (y - x), C),
        qe.FixedPoint(lambda x: C.project((x + target) / 2), C),
        qe.NashGame([lambda x: np.sum((x - target) ** 2)], [C]),
        qe.FractionalGVI(eye, -target, eye, np.zeros(3), np.zeros(3), 1, C),
    ):
        assert_solves(problem, nearest)
    p = planted(3).problem
    assert qe.solve(qe.FractionalGVI(p.A, p.b, p.A1, p.b1, p.c, p.d, C)).success


c = np.array([0.3, -0.2, 0.7, 0.1, -0.55])
Q = np.random.default_rng(0).normal(size=(5, 5))
units = np.array([1e-4, 1, 1e4])
HARD = {
    "valley": (rosen, qe.Box(-2, 2, 4), np.ones(4)),
    "kinks": (lambda x: abs(Q @ (x - c)).sum(), qe.Box(-1, 1, 5), c),
    "kinks far away": (lambda x: abs(Q @ (x - 100 * c)).sum(), qe.Box(-inf, inf, 5), 100 * c),
    "kinks farther": (lambda x: abs(Q @ (x - 1e5 * c)).sum(), qe.Box(-inf, inf, 5), 1e5 * c),
    "cusp": (lambda x: np.linalg.norm(x - c) ** 0.5, qe.Box(-1, 1, 5), c),
    "well": (lambda x: -np.exp(-np.sum((x - 7 * c) ** 2)), qe.Box(-10, 10, 5), 7 * c),
    "plateau": (lambda x: min(1, 2 * np.linalg.norm(x - c)), qe.Box(-1, 1, 5), c),
    "endless plateau": (lambda x: min(1, abs(x[0] - 50) / 10), qe.Box(-inf, inf, 1), [50]),
    "huge box": (lambda x: -np.sqrt(x[0]) * np.exp(-x[0]), qe.Box(0, 1e6, 1), [0.5]),
    "offset": (lambda x: 1e6 + np.cosh(x - c).sum(), qe.Box(-1, 2, 5), c),
    "at zero": (lambda x: np.log(np.cosh(x)).sum(), qe.Box(-1, 2, 3), np.zeros(3)),
    "mixed units": (
        lambda x: np.sum((x / units - 1) ** 2),
        qe.Polyhedron([1 / units], [1.5], lower=0),
        units / 2,
    ),
    "NaN on the boundary": (
        lambda x: x @ np.log(x) + x @ c,
        qe.Simplex(5),
        np.exp(-c) / np.exp(-c).sum(),
    ),
    "steep ridge": (
        lambda x: 1e2 * abs(x.sum() - 1) + x[0] ** 2 + 2 * x[1] ** 2,
        qe.Box(-10, 10, 2),
        [2 / 3, 1 / 3],
    ),
    "1e20 for infinity": (lambda x: np.hypot(1, x - [1, 2]).sum(), qe.Box(0, 1e20, 2), [1, 2]),
    "math on a ball": (lambda x: x[0] - math.sqrt(1 - x @ x), qe.Ball([0, 0], 1), [-(0.5**0.5), 0]),
    "fixed variable": (lambda x: np.sum((x - 0.3) ** 2), qe.Box([0, 1], 1), [0.3, 1]),
    "one point": (lambda x: x @ x, qe.Ball([1, 1], 0), [1, 1]),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_minimisation(name):
    objective, C, answer = HARD[name]
    digits = 1e-4 if name == "offset" else 1e-6  # values near 1e6 fix x only to 1e-5
    assert_solves(qe.Minimization(objective, C), answer, within=digits)


def test_hard_equilibria():
    line = [qe.Box(0, 1, 1)] * 2
    replies = lambda x: [x[0] - 0.5 * x[1] - 0.1, x[1] + 0.4 * x[0] - 0.7]  # noqa: E731
    kinked = [lambda x: abs(replies(x)[0]), lambda x: abs(replies(x)[1])]
    unequal = [lambda x: 1e-9 * replies(x)[0] ** 2, lambda x: 1e9 * replies(x)[1] ** 2]
    for costs in (kinked, unequal):
        assert_solves(qe.NashGame(costs, line), [0.375, 0.55])
    turn = qe.Equilibrium(lambda x, y: [x[1] - 0.2, 0.3 - x[0]] @ (y - x), qe.Product(*line))
    assert_solves(turn, [0.3, 0.2])


@pytest.mark.parametrize("upper", [1e5, inf])
@pytest.mark.parametrize("answer", [[1e4, 2e-4], [0.2, 3e-8], [5e4, 1e-3]])
def test_variables_in_unlike_units(answer, upper):
    C, answer = qe.Box(0, upper, 2), np.array(answer)
    for problem in (
        qe.Minimization(lambda x: np.sum((x / answer - 1) ** 2), C),
        qe.VariationalInequality(lambda x: (x / answer - 1) / answer, C),
    ):
        result = qe.solve(problem)
        assert result.success and np.allclose(result.x, answer, rtol=1e-6, atol=0)


def test_fields_that_are_far_out_or_not_lipschitz():
    assert_solves(qe.FixedPoint(lambda x: 0.9 * x + 2e6, qe.Box(-inf, inf, 1)), [2e7])
    root = qe.VariationalInequality(lambda x: np.cbrt(x * x - 0.2), qe.Box(0, 1, 1))
    assert_solves(root, [0.2**0.5])


def test_it_is_deterministic():
    first, second = (qe.solve(KNOWN["max_min_sinr"]()[0]) for _ in range(2))
    assert np.array_equal(first.x, second.x) and first.nit == second.nit
