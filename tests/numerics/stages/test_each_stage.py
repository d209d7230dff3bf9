"""For each stage of the default solver, a problem that it ends; and the last resort.

The tests come in the order of the schedule. Two stages exist only to save calls, so their tests
count the calls with and without them.
"""

from functools import wraps
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import brentq, linprog

import quasieq as qe
from quasieq_numerics.arrays import DENSE_LIMIT
from quasieq_numerics.stages import schedule

ROTATION = np.array([[1, 3, 0], [-3, 1, 2], [0, -2, 1]])  # the identity plus a skew matrix
ON_THE_BUDGET = np.array([0.2, 0.3, 0.5])  # its entries sum to 1


class RestartWith:
    """A restart with other stages, and otherwise the same."""

    def __init__(self, restart, stages):
        self.restart = restart
        self.stages = stages

    def __getattr__(self, name):
        return getattr(self.restart, name)


@pytest.fixture
def ran(monkeypatch):
    """The names of the stages that have started, in order. Those of a restart say so.

    A run ends at the first point that passes its check, and each stage's end is checked. So after
    a success, the last name is that of the stage that solved the problem.
    """
    names = []

    def recorded(stage, prefix=""):
        @wraps(stage.run)
        def run(*args, **kwargs):
            names.append(prefix + stage.run.__name__)
            return stage.run(*args, **kwargs)

        return schedule.Stage(run, stage.applies)

    def recorded_restart(restart):
        stages = tuple(recorded(stage, "restart: ") for stage in restart.stages)
        return RestartWith(restart, stages)

    monkeypatch.setattr(schedule, "STAGES", tuple(map(recorded, schedule.STAGES)))
    monkeypatch.setattr(schedule, "RESTARTS", tuple(map(recorded_restart, schedule.RESTARTS)))
    return names


def solve_without(name, problem, x0=None):
    """Solve with the stage of this name left out of the first attempt."""
    others = tuple(stage for stage in schedule.STAGES if stage.run.__name__ != name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule, "STAGES", others)
        return qe.solve(problem, x0)


def test_exact_best_responses_solve_a_linear_program_in_a_handful_of_calls(ran):
    """A constant field has one best response, which solves it. A Jacobian would take n calls."""
    rng, n = np.random.default_rng(0), 40
    usage = rng.uniform(0.1, 1, (10, n))
    stocks = np.ones(10)
    profits = rng.uniform(0.5, 1, n)
    problem = qe.VariationalInequality(lambda x: -profits, qe.Polyhedron(usage, stocks, lower=0))
    answer = linprog(-profits, usage, stocks).x

    result = qe.solve(problem)
    assert result.success and result.x == pytest.approx(answer, abs=1e-8)
    assert ran == ["exact_best_responses"] and result.nfev < 10

    without = solve_without("exact_best_responses", problem)
    assert without.success and without.nfev > n


def test_leaving_a_plateau_reaches_a_far_corner(ran):
    """The product has no slope at 0. It grows with each factor, so the far corner is best."""
    result = qe.solve(qe.Minimization(lambda x: -np.prod(x), qe.Box(0, 2, 3)), np.zeros(3))
    assert result.success and result.x == pytest.approx([2, 2, 2])
    assert ran == ["leave_plateau"]


@pytest.mark.parametrize("C", [qe.Box(0, 1, 20), qe.Polyhedron(np.ones((1, 20)), [10], lower=0)])
def test_leaving_a_plateau_saves_most_calls_on_a_cobb_douglas_ratio(ran, C):
    """The output is 0 along every axis from the start, so a smooth method cannot move from it."""
    shares = np.linspace(0.03, 0.05, 20)
    problem = qe.Minimization(lambda x: -np.prod(x**shares) / (1 + x.sum()), C)
    # The logarithm is stationary at x = shares * cost, where cost = 1 + x.sum(). That lies in C.
    answer = shares / (1 - shares.sum())

    result = qe.solve(problem, np.zeros(20))
    assert result.success and result.x == pytest.approx(answer, abs=1e-5)
    assert ran == ["leave_plateau", "quasi_newton"]

    without = solve_without("leave_plateau", problem, np.zeros(20))
    assert without.success and without.nfev > 2.5 * result.nfev


def test_long_line_searches_are_no_kink(ran):
    gains = np.geomspace(1, 1000, 200)

    def rate(powers):
        return np.log1p(gains * powers).sum()

    def surplus(price):
        """The largest ``rate - price * energy``, which water-filling attains."""
        powers = np.clip(1 / price - 1 / gains, 0, 2)
        return rate(powers) - price * (10 + powers.sum())

    best_ratio = brentq(surplus, 1, 1000)  # by Dinkelbach, the price that leaves no surplus
    result = qe.solve(qe.Minimization(lambda p: -rate(p) / (10 + p.sum()), qe.Box(0, 2, 200)))
    assert result.success and result.fun == pytest.approx(-best_ratio) and result.nfev < 10**5
    assert ran[-1] == "quasi_newton"


def test_a_ball_costs_no_more_than_a_few_gradients(ran):
    c, w = np.random.default_rng(0).normal(size=100), np.geomspace(1, 30, 100)
    result = qe.solve(qe.Minimization(lambda x: np.log1p(w @ (x - c) ** 2), qe.Ball(0 * c, 1)))
    assert result.success and result.nfev < 20_000
    assert ran[-1] == "quasi_newton"


def test_newtons_method_solves_a_smooth_field_on_a_box(ran):
    """The field is strongly monotone, so its zero in the box is the one solution."""
    answer = np.array([0.2, 0.3, 0.5])
    problem = qe.VariationalInequality(lambda x: ROTATION @ (x - answer), qe.Box(0, 1, 3))
    result = qe.solve(problem)
    assert result.success and result.x == pytest.approx(answer, abs=1e-6)
    assert ran == ["exact_best_responses", "newton"]


def against_the_budget(x):
    """A strongly monotone field. At ON_THE_BUDGET it is minus the normal of ``x.sum() <= 1``."""
    return ROTATION @ (x - ON_THE_BUDGET) - 1


def test_the_interior_point_method_goes_before_newtons_on_a_polyhedron(ran):
    C = qe.Polyhedron([[1, 1, 1]], [1], lower=0)
    result = qe.solve(qe.VariationalInequality(against_the_budget, C))
    assert result.success and result.x == pytest.approx(ON_THE_BUDGET, abs=1e-6)
    assert ran == ["exact_best_responses", "interior_point"]


def test_newtons_method_takes_over_where_the_field_refuses_points_outside_the_rows(ran):
    """The interior-point method's first points need not meet the rows. Newton's are projected."""

    def field(x):
        if x.sum() > 1 + 1e-12:
            raise ValueError("over budget")
        return against_the_budget(x)

    result = qe.solve(qe.VariationalInequality(field, qe.Polyhedron([[1, 1, 1]], [1], lower=0)))
    assert result.success and result.x == pytest.approx(ON_THE_BUDGET, abs=1e-6)
    assert ran == ["exact_best_responses", "interior_point", "newton"]


def test_a_market_whose_price_and_quantity_have_unlike_sizes(ran):
    def goods(z):
        quantity, price = z
        return [1 - price, quantity - 1000 / price**2]

    # The first entry vanishes at the price 1, and then the second at the quantity 1000.
    result = qe.solve(qe.VariationalInequality(goods, qe.Box(0, None, 2)))
    assert result.success and result.x == pytest.approx([1000, 1], rel=1e-6)
    assert ran == ["newton", "interior_point"]


def test_best_responses_cross_a_flat(ran):
    def cost(i):
        return lambda p: -((1 - np.exp(-p[i] / (0.001 + 0.05 * p[1 - i]))) ** 20) / p[i]

    # A cost is stationary where r = p[i] / (0.001 + 0.05 p[1 - i]) has exp(r) - 1 = 20 r.
    ratio = brentq(lambda r: np.expm1(r) - 20 * r, 1, 20)
    power = 0.001 * ratio / (1 - 0.05 * ratio)
    result = qe.solve(qe.NashGame([cost(0), cost(1)], [(1e-4, 1e6)] * 2))
    assert result.success and result.x == pytest.approx([power, power], rel=1e-3)
    assert ran[-1] == "best_responses_in_turn"


def test_cutting_planes_solve_a_kinked_field_that_rotates(ran):
    problem, x0, solution = qe.instances.mixed(12, index=1)  # Newton's method solves the first
    result = qe.solve(problem, x0)
    assert result.success and result.x == pytest.approx(solution, abs=1e-5)
    assert ran[-1] == "cutting_planes"


@pytest.mark.parametrize("method", ["cutting_planes", qe.methods.cutting_planes])
def test_cutting_planes_need_no_other_stage(ran, method):
    problem, x0, solution = qe.instances.mixed(12)
    result = qe.solve(problem, x0, method)
    assert result.success and result.x == pytest.approx(solution, abs=1e-5)
    assert result.method == "cutting_planes" and not ran


def test_cutting_planes_use_only_directions(ran):
    """Both objectives are increasing functions of one norm of ``x - m``, and are 0 at ``m``."""
    rng = np.random.default_rng(0)
    M = np.geomspace(1, 100, 20)[:, None] * np.linalg.qr(rng.normal(size=(20, 20)))[0]
    m = rng.uniform(-0.7, 0.7, 20)

    def subgradient(x):
        residual = M @ (x - m)
        i = abs(residual).argmax()
        return np.sign(residual[i]) * M[i]

    def minimise(phi):
        problem = qe.Minimization(
            lambda x: phi(abs(M @ (x - m)).max()), qe.Box(-1, 1, 20), subgradient
        )
        return qe.solve(problem, method="cutting_planes")

    logarithm, root = minimise(np.log1p), minimise(np.sqrt)
    assert logarithm.success and root.success and logarithm.fun < 1e-9
    assert np.array_equal(logarithm.x, root.x)
    assert logarithm.method == root.method == "cutting_planes" and not ran


def test_a_constraint_with_kinks_and_no_derivative(ran):
    c = np.arange(1, 9) / 8
    C = [qe.Box(None, None, 8), {"type": "ineq", "fun": lambda x: 1 - abs(x).sum()}]
    # By the KKT conditions, x = max(c - multiplier / 2, 0). The four largest entries stay
    # positive, and must sum to 1.
    multiplier = 2 * (c[-4:].sum() - 1) / 4
    answer = np.maximum(c - multiplier / 2, 0)
    result = qe.solve(qe.Minimization(lambda x: (x - c) @ (x - c), C))
    assert result.success and result.x == pytest.approx(answer, abs=1e-4 / 16)
    assert result.multipliers[1] == pytest.approx([multiplier], rel=1e-4)
    assert ran[-1] == "cutting_planes"


@pytest.mark.parametrize("units", [(1.0, 1.0), (1e-3, 1e2)])
def test_a_kinked_game_whose_best_responses_spiral_outward(ran, units):
    u = np.array(units)
    costs = [lambda x: abs(x / u @ [1, -2] - 0.2), lambda x: abs(x / u @ [2, 1] - 0.3)]
    answer = np.linalg.solve([[1, -2], [2, 1]], [0.2, 0.3])  # there both costs are 0
    result = qe.solve(qe.NashGame(costs, [(-a, a) for a in u]))
    assert result.success and result.x / u == pytest.approx(answer, abs=1e-7)
    assert ran[-1] == "newton_on_best_responses"


def test_a_maximum_of_bifunctions_without_a_subgradient(ran):
    rng = np.random.default_rng(1)
    A, b = np.eye(4) + rng.normal(size=(3, 4, 4)) / 3, rng.normal(size=(3, 4)) / 3
    problem = qe.Equilibrium(lambda x, y: ((A @ x + b) @ (y - x)).max(), qe.Box(-1, 1, 4))
    result = qe.solve(problem)
    # The gap is minus the least t with F @ (y - x) <= t, a linear program in (y, t).
    F = A @ result.x + b
    bounds = [(-1, 1)] * 4 + [(None, 0)]
    gap = -linprog(np.eye(5)[4], np.c_[F, -np.ones(3)], F @ result.x, bounds=bounds).fun
    assert result.success and gap < 1e-6
    assert ran[-1] == "off_the_diagonal"


def test_a_restart_solves_a_labour_market_of_unlike_sizes(ran):
    def labour(z):
        L, w, p = z
        return [L * w**0.5 - 1000 * p**0.5, L - 2000, w**0.25 + 1 - 2 * p**0.25]

    # With L = 2000 the first entry vanishes at p = 4 w, and the last at w**-0.25 = 2 sqrt(2) - 1.
    wage = (2 * 2**0.5 - 1) ** -4
    result = qe.solve(qe.VariationalInequality(labour, qe.Box(None, None, 3)), [1000, 1, 1])
    assert result.success and result.x == pytest.approx([2000, wage, 4 * wage], rel=1e-6)
    assert ran[-1] == "restart: interior_point"


def test_the_extragradient_method_solves_a_field_too_large_for_a_dense_jacobian(ran):
    answer = np.linspace(0.1, 0.9, DENSE_LIMIT + 1)

    def field(x):
        """The identity plus a skew map, so its zero is the one solution."""
        z = x - answer
        return z + np.roll(z, 1) - np.roll(z, -1)

    result = qe.solve(qe.VariationalInequality(field, qe.Box(0, 1, len(answer))))
    assert result.success and result.x == pytest.approx(answer, abs=1e-6)
    assert ran == ["exact_best_responses", "restart: extragradient_while_steps_shrink"]


def test_the_default_ends_with_the_papers_method(ran):
    problem, x0, solution = qe.instances.mixed(4)
    path = np.array(list(islice(qe.methods.auto(problem, x0), 3000)))
    path = path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]  # without the repeated points
    assert ran[-1] == "restart: extragradient_while_steps_shrink"  # the last of all the stages

    box_width = 2  # which the default takes for its first step
    papers = qe.methods.normal_subgradient(problem, x0, qe.methods.harmonic(box_width))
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

    papers = qe.methods.normal_subgradient(problem, x0, qe.methods.harmonic(2))
    assert any(np.array_equal(result.x, x) for x in islice(papers, result.nit))
