"""Problems that each stand for a way in which a solver fails, with answers found by hand."""

import math

import numpy as np
import pytest
from scipy.linalg import hilbert
from scipy.optimize import linprog
from scipy.special import softmax, xlogy

import quasieq as qe


def assert_minimum(result, least, error=1e-7):
    assert result.success, result.message
    assert result.fun == pytest.approx(least, abs=error * max(1, abs(least)))


@pytest.mark.parametrize("seed", range(3))
def test_a_simplex_written_as_a_polyhedron(seed):
    c = np.random.default_rng(seed).normal(size=50)
    C = qe.Polyhedron(A_eq=np.ones((1, 50)), b_eq=[1], lower=0)
    result = qe.solve(qe.Minimization(lambda x: ((x - c) ** 2).sum(), C))
    assert result.success and result.x == pytest.approx(qe.Simplex(50).project(c), abs=1e-6)


def chained_lq(n):
    """Haarala, Miettinen and Makela's chain of maxima. The least value is -(n - 1) sqrt 2."""

    def objective(x):
        return np.sum(-x[:-1] - x[1:] + np.maximum(x[:-1] ** 2 + x[1:] ** 2 - 1, 0))

    def subgradient(x):
        curved = x[:-1] ** 2 + x[1:] ** 2 > 1
        return np.r_[2 * curved * x[:-1] - 1, 0] + np.r_[0, 2 * curved * x[1:] - 1]

    return objective, subgradient


@pytest.mark.parametrize(("n", "given"), [(10, False), (100, True), (150, True)])
def test_a_chain_of_kinks(n, given):
    objective, subgradient = chained_lq(n)
    problem = qe.Minimization(objective, qe.Box(None, None, n), subgradient if given else None)
    result = qe.solve(problem, np.full(n, -0.5))
    assert_minimum(result, -(n - 1) * 2**0.5)
    assert result.evidence == "subgradients"


def test_a_way_down_along_a_ridge_counts_in_the_gap():
    """On every kink of the chain, no move along one axis gains anything."""
    n, (objective, subgradient) = 100, chained_lq(100)
    x = np.tile([0.6, 0.8], n // 2)
    gap = qe.Minimization(objective, qe.Box(-2, 2, n), subgradient).gap(x)
    assert gap == pytest.approx(objective(x) + (n - 1) * 2**0.5, rel=1e-4)


def test_the_largest_of_many_squares():
    def subgradient(x):
        return 2 * x * (np.arange(len(x)) == np.argmax(x**2))

    problem = qe.Minimization(lambda x: np.max(x**2), qe.Box(None, None, 20), subgradient)
    assert_minimum(qe.solve(problem, np.arange(1.0, 21) * np.repeat([1, -1], 10)), 0)


@pytest.mark.parametrize("C", [qe.Box(None, None, 40), qe.Box(-1000, 1000, 40)])
def test_kinks_along_a_valley_that_is_flat_to_rounding(C):
    H = hilbert(40)
    assert_minimum(qe.solve(qe.Minimization(lambda x: abs(H @ x).max(), C), np.ones(40)), 0)


def test_no_point_of_a_steep_ridge_but_the_lowest_is_certified():
    """Somewhere the ridge is parallel to any one direction in which a kink is looked for."""
    problem = qe.Minimization(
        lambda x: 250 * abs(x.sum() - 1) + x[0] ** 2 + 2 * x[1] ** 2, qe.Box(-10, 10, 2)
    )
    for t in np.arange(0.2, 0.66, 0.02):
        assert not qe.solve(problem, [t, 1 - t], max_iter=0).success, t


def test_kinks_beside_many_active_bounds():
    n, A = 100, np.random.default_rng(0).normal(size=(20, 100))
    problem = qe.Minimization(lambda x: max(A @ x), qe.Simplex(n), lambda x: A[np.argmax(A @ x)])
    epigraph = np.c_[A, -np.ones(20)], np.zeros(20), [[1] * n + [0]], [1]
    least = linprog(np.eye(n + 1)[n], *epigraph, [(0, 1)] * n + [(None, None)]).fun
    assert_minimum(qe.solve(problem), least)


@pytest.mark.parametrize("s", [1, 1e6, 1e8])
def test_a_ratio_whose_columns_have_unlike_units(s):
    rows = np.array([[-4, -3 * s, 1], [-2, -4 * s, 1], [-4, -2 * s, 1]])
    C = qe.Polyhedron(rows, np.zeros(3), lower=0, upper=1)
    result = qe.solve(qe.Minimization(lambda w: -w[2] / (4 * w[0] + 3 * s * w[1]), C))
    assert_minimum(result, -6 / 7)
    assert (rows @ result.x <= 1e-10 * abs(rows) @ result.x).all()


def test_a_minimum_within_a_rounding_error_of_a_bound():
    result = qe.solve(qe.Minimization(lambda x: (x[0] ** 0.05 - 0.025) ** 2, qe.Box(0, 1)))
    assert result.success and result.fun <= 1e-9


def test_a_runaway_ends_only_one_attempt():
    def F(z):
        return [0.1 * z[0] + z[1] - 50, z[1] - 47, 35 - z[0] - z[2]]

    result = qe.solve(qe.VariationalInequality(F, qe.Box(0, None, 3)))
    assert result.success and result.x[:2] == pytest.approx([30, 47])
    assert min(abs(result.x[2] - end) for end in (0, 5)) < 1e-6  # both solve it


def test_a_runaway_that_levels_off_is_named():
    def loss(x):
        return -np.prod(x ** [0.2, 0.3, 0.5]) / (4 + x @ [1, 2, 3])

    assert qe.solve(qe.Minimization(loss, qe.Box(0.1, None, 3))).status is qe.Status.DIVERGED


def test_an_infinite_start_ends_only_one_attempt():
    problem = qe.Minimization(lambda x: (x[0] - 0.25) ** 2 if x[0] < 1 else np.inf, qe.Box(0, 100))
    result = qe.solve(problem)
    assert result.success and result.x == pytest.approx([0.25])


def test_nan_on_the_boundary_costs_few_more_calls():
    c = np.random.default_rng(0).normal(size=10) * 3
    C = qe.Polyhedron(A_eq=np.ones((1, 10)), b_eq=[2], lower=0)
    bare = qe.solve(qe.Minimization(lambda x: x @ (c + np.log(x / x.sum())), C))
    careful = qe.solve(qe.Minimization(lambda x: x @ c + xlogy(x, x / x.sum()).sum(), C))
    for result in (bare, careful):
        assert result.success and result.x == pytest.approx(2 * softmax(-c), abs=1e-6)
    assert bare.nfev <= 2 * careful.nfev


def test_a_given_gradient_is_used_by_the_check_too():
    n = 300
    c = np.random.default_rng(0).normal(size=n)
    problem = qe.Minimization(
        lambda x: ((x - c) ** 2).sum(), qe.Box(0, 1, n), lambda x: 2 * (x - c)
    )
    result = qe.solve(problem)
    assert result.evidence == "subgradients" and result.x == pytest.approx(np.clip(c, 0, 1))
    assert result.success and result.nfev < 2 * n  # one gradient by differences would take more


@pytest.mark.slow
def test_a_large_field_that_is_not_monotone_is_solved_within_a_budget():
    rng, n = np.random.default_rng(0), 120
    M, c = abs(rng.normal(size=(n, n))), rng.normal(size=n)
    C = qe.Box(c - np.pi / 2, c + np.pi / 2)
    problem = qe.FixedPoint(lambda x: c - np.arctan(M @ (x - c) ** 3), C)
    result = qe.solve(problem, c + rng.uniform(-1, 1, n))
    assert result.success and result.nfev < 10**6
    x = result.x
    assert x == pytest.approx(c - np.arctan(M @ (x - c) ** 3), abs=1e-6)


def test_a_function_that_refuses_points_outside_the_rows():
    def objective(x):
        return -math.log(1.001 - x.sum()) - 3 * x[0] + x[1] ** 2

    result = qe.solve(qe.Minimization(objective, qe.Polyhedron([[1, 1]], [1], lower=0)))
    assert result.success and result.x == pytest.approx([1.001 - 1 / 3, 0], abs=1e-6)


def test_a_field_that_refuses_points_a_hair_outside_a_row():
    def F(x):
        if x.sum() > 1 + 1e-12:
            raise ValueError("over budget")
        return x - [1, 0.5]

    result = qe.solve(qe.VariationalInequality(F, qe.Polyhedron([[1, 1]], [1], lower=0)))
    assert result.success and result.x == pytest.approx([0.75, 0.25])


def test_a_function_that_refuses_points_outside_the_curves():
    def objective(x):
        return -math.sqrt(1.001 - x @ x) - 3 * x[0] - 4 * x[1]

    C = [qe.Box(-5, 5, 2), {"type": "ineq", "fun": lambda x: 1 - x @ x}]
    assert_minimum(qe.solve(qe.Minimization(objective, C)), -math.sqrt(26 * 1.001))


def test_a_wrong_subgradient_is_named_as_a_cause():
    def uphill(x):
        return -2 * (x - 2)

    result = qe.solve(
        qe.Minimization(lambda x: ((x - 2) ** 2).sum(), qe.Box(0, 1, 2), uphill), max_iter=500
    )
    assert not result.success and result.gap <= result.tol
    assert "no evidence" in result.message and "subgradient that you gave" in result.message


def test_scalar_bounds_say_that_they_make_one_variable():
    problem = qe.Minimization(lambda x: x[0] + x[1], qe.Box(0, 1))
    with pytest.raises(IndexError, match="one variable"):
        qe.solve(problem)
    with pytest.raises(ValueError, match="one variable"):
        qe.solve(problem, [0.5, 0.5])


def test_rosenbrocks_valley():
    def objective(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    result = qe.solve(qe.Minimization(objective, qe.Box(None, None, 2)), [-1.2, 1])
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-5)


def test_a_minimum_as_flat_as_a_sixth_power():
    """Problem 49 of Hock and Schittkowski."""

    def objective(x):
        return (x[0] - x[1]) ** 2 + (x[2] - 1) ** 2 + (x[3] - 1) ** 4 + (x[4] - 1) ** 6

    C = qe.Polyhedron(A_eq=[[1, 1, 1, 4, 0], [0, 0, 1, 0, 5]], b_eq=[7, 6])
    assert_minimum(qe.solve(qe.Minimization(objective, C), [10, 7, 2, -3, 0.8]), 0)


def test_kojima_and_shindos_degenerate_complementarity_problem():
    def F(x):
        a, b, c, d = x
        return [
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + 10 * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + 9 * d - 9,
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        ]

    result = qe.solve(qe.VariationalInequality(F, qe.Box(0, None, 4)))
    distances = abs(result.x - [[1, 0, 3, 0], [6**0.5 / 2, 0, 0, 0.5]]).max(axis=1)
    assert result.success and distances.min() < 1e-6


def test_a_plateau_is_weak_evidence_and_says_so():
    result = qe.solve(qe.Minimization(lambda x: max(abs(x).max(), 0.5), qe.Box(-1, 1, 2)))
    assert result.success and result.evidence == "samples" and "weak" in result.message


def test_a_game_whose_kinked_costs_chase_each_other():
    """The field rotates, so that no method for minimising can follow it."""
    rng, answer = np.random.default_rng(0), np.array([0.7, 1.1, 1.9, 0.6])
    twist = rng.normal(size=(4, 4))
    twist = 2 * (twist - twist.T)

    def cost(i):
        return lambda x: (z := x - answer)[i] * (z[i] / 2 + twist[i] @ z) + (i % 2) * abs(z[i])

    result = qe.solve(qe.NashGame([cost(i) for i in range(4)], [(0, 4)] * 4))
    assert result.success and result.x == pytest.approx(answer, abs=1e-5)


def test_a_run_that_is_too_large_for_cutting_planes_says_so():
    no_solution = qe.VariationalInequality(lambda x: np.where(x < 0.3, -1, 1), qe.Box(0, 1, 1001))
    result = qe.solve(no_solution, max_iter=0)
    assert not result.success and "leaves out its stage for kinks" in result.message


def test_a_rotating_field_with_a_kink_on_the_boundary_of_a_ball():
    M = np.array([[1, 3, 0], [-3, 1, 2], [0, -2, 1]])
    answer, ridge = np.array([0.6, 0, 0.8]), np.array([1, 2, -0.5])

    def smooth(x):  # at the answer, the ball's normal and 0.3 of the ridge's balance it
        return M @ (x - answer) - answer - 0.3 * ridge

    def f(x, y):
        return smooth(x) @ (y - x) + abs(ridge @ (y - answer)) - abs(ridge @ (x - answer))

    def subgradient(x):
        return smooth(x) + np.sign(ridge @ (x - answer)) * ridge

    result = qe.solve(qe.Equilibrium(f, qe.Ball(np.zeros(3), 1), subgradient))
    assert result.evidence == "subgradients" and result.x == pytest.approx(answer, abs=1e-6)
