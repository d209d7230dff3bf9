"""Functions as users write them: in single precision, in SciPy's spellings, and to be pickled."""

import pickle
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

import quasieq as qe
from quasieq_numerics.programs.linear import factorise

single, inf, PLANE = np.float32, np.inf, qe.Box(-5, 5, 2)
FILTER_SETTERS = "catch_warnings", "filterwarnings", "simplefilter"


def square(x):
    return x @ x


def to_3_4(x):
    return square(x - [3, 4])


def pull(x):
    return x - [3, 4]


def bifunction(x, y):
    return pull(x) @ (y - x)


def room(x):
    return 1 - x @ x


def test_single_precision_gets_the_right_multipliers():
    result = qe.solve(qe.Minimization(lambda x: single(x) @ single([3, 1]) + 100, qe.Box(1, 2, 2)))
    assert result.success and result.multipliers[0] == pytest.approx([-3, -1], abs=1e-2)


def test_single_precision_in_constraints_and_games():
    line = {"type": "eq", "fun": lambda x: single(x).sum() - 1}
    disc = NonlinearConstraint(lambda x: square(single(x)), -inf, 1, lambda x: 2 * single(x))
    for rule, answer in ((line, [0, 1]), (disc, [0.6, 0.8])):
        result = qe.solve(qe.Minimization(lambda x: float(single(to_3_4(x))), [PLANE, rule]))
        assert result.success and result.x == pytest.approx(answer, abs=5e-3)
    a = single([200, 190, 170])
    costs = [lambda x, i=i: single(x[i]) * (single(x).sum() - a[i]) for i in range(3)]
    result = qe.solve(qe.NashGame(costs, [(0, 100)] * 3))
    assert result.success and result.x == pytest.approx([60, 50, 30], rel=1e-4)


def test_whole_numbers_are_not_taken_for_single_precision():
    problem = qe.Minimization(lambda x: 3e5 + np.floor(10 * abs(x[0] - 0.7)), qe.Box(0, 1))
    assert qe.solve(problem).fun == 3e5


def test_scalar_bounds_spread_over_the_start_or_ask_for_it():
    problem = qe.Minimization(lambda x: square(x - [2, 1, -1]), Bounds(0, 5))
    assert qe.solve(problem, [1, 1, 1]).x == pytest.approx([2, 1, 0], abs=1e-6)
    assert problem.gap([2, 1, 1]) == pytest.approx(3)
    for unclear in (problem, qe.Minimization(lambda x: square(x - 1), Bounds(0, 5))):
        with pytest.raises(ValueError, match="number of variables"):
            qe.solve(unclear)
    disc = NonlinearConstraint(square, -inf, 1)
    assert qe.solve(qe.Minimization(to_3_4, disc), [0, 0]).x == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize("objective", [lambda x: (x[0] - 2) ** 2, lambda x: (x - 2) ** 2])
def test_bounds_of_one_variable(objective):
    half = NonlinearConstraint(lambda x: x[0] ** 2, -inf, 0.25)
    assert qe.solve(qe.Minimization(objective, [Bounds([0.01], [1]), half])).x == pytest.approx(0.5)


def test_a_function_that_returns_value_and_gradient():
    calls = []

    def both(x):
        calls.append(x)
        return to_3_4(x), 2 * pull(x)

    result = qe.solve(qe.Minimization(both, qe.Ball([0, 0], 1), subgradient=True))
    assert result.x == pytest.approx([0.6, 0.8]) and result.nfev == len(calls)
    with pytest.raises(ValueError, match="subgradient=True"):
        qe.solve(qe.Minimization(both, PLANE))
    with pytest.raises(TypeError, match=r"must return \(value, subgradient\)"):
        qe.solve(qe.Minimization(to_3_4, PLANE, subgradient=True))


def operator(x, y):
    return aslinearoperator(2 * y[0] * np.eye(2))


@pytest.mark.parametrize(
    "make",
    [
        lambda: [PLANE, ({"type": "ineq", "fun": room}, LinearConstraint([1, 0], -inf, 4))],
        lambda: [zip([-5, -5], [5, 5]), {"type": "ineq", "fun": room}, ()],
        lambda: [qe.Ball([0, 0], 1), {"type": "ineq", "fun": lambda x: np.empty(0)}],
        lambda: [PLANE, NonlinearConstraint(square, -inf, 1, lambda x: 2 * x, operator)],
    ],
)
def test_scipys_spellings(make):
    for kind, function in ((qe.Minimization, to_3_4), (qe.VariationalInequality, pull)):
        result = qe.solve(kind(function, make()))
        assert result.success and result.x == pytest.approx([0.6, 0.8], abs=1e-6)


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("curved", [True, False])
def test_keep_feasible(keep, curved):
    outside = []

    def objective(x):
        if (square(x) if curved else x.sum()) > 1 + 1e-11:
            outside.append(x)
            raise RuntimeError("beyond the constraint")
        return to_3_4(x)

    row = LinearConstraint([1, 1], -inf, 1, keep_feasible=keep)
    rule = NonlinearConstraint(square, -inf, 1, keep_feasible=keep) if curved else row
    result = qe.solve(qe.Minimization(objective, [PLANE, rule]))
    assert result.success and result.x == pytest.approx([0.6, 0.8] if curved else [0, 1], abs=1e-5)
    assert not (keep and outside)


def test_a_callback_reads_the_value():
    seen = []
    problem = qe.Minimization(to_3_4, PLANE)
    qe.solve(problem, callback=lambda intermediate_result: seen.append(intermediate_result))
    assert seen and all(step.fun == to_3_4(step.x) for step in seen)


SETS = [
    PLANE,
    qe.Ball([0, 0], 1),
    qe.Simplex(2),
    qe.Polyhedron([[1, 1]], [1], lower=0),
    qe.Product(qe.Ball([0], 1), qe.Box(0, 1)),
    [PLANE, {"type": "ineq", "fun": room}, qe.Ball([0, 0], 2)],
]


@pytest.mark.parametrize("C", SETS)
def test_a_problem_pickles_after_use_and_so_does_its_result(C):
    eye = np.eye(2)
    for problem in (
        qe.Minimization(to_3_4, C),
        qe.VariationalInequality(pull, C),
        qe.FixedPoint(np.cos, C),
        qe.Equilibrium(bifunction, C),
        qe.NashGame([to_3_4], [C], shared=LinearConstraint([1, 0], -inf, 0.5)),
        qe.FractionalGVI(eye, [-3, -4], eye, [0, 0], [0, 0], 1, C),
    ):
        result = qe.solve(problem, history=True)
        assert result.multipliers is not None
        copy, again = pickle.loads(pickle.dumps((problem, result)))
        assert np.array_equal(qe.solve(copy).x, again.x)


def test_a_result_pickles_although_its_problem_does_not():
    result = qe.solve(qe.Minimization(lambda x: to_3_4(x), PLANE), history=True)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).history.gap, result.history.gap)


def test_threads_leave_the_warning_filters_alone():
    C = qe.Polyhedron([[1, 1]], [1], lower=0)
    qe.solve(qe.Minimization(to_3_4, C))  # an old SciPy needs one narrow filter
    before = list(warnings.filters)
    problems = [qe.Minimization(to_3_4, C), qe.VariationalInequality(pull, C)] * 10
    with ThreadPoolExecutor(4) as pool:
        assert all(result.success for result in pool.map(qe.solve, problems))
    assert warnings.filters == before


@pytest.mark.parametrize("kind, f", [(qe.Minimization, to_3_4), (qe.VariationalInequality, pull)])
def test_a_solve_does_not_change_the_filters_even_for_a_moment(kind, f, monkeypatch):
    """Threads share the filters, so a change that is undone can still leak, now and then."""
    problem = kind(f, qe.Polyhedron([[1, 1]], [1], lower=0))
    qe.solve(problem)  # an old SciPy needs one narrow filter
    with monkeypatch.context() as patch:
        spies = {name: Mock(wraps=getattr(warnings, name)) for name in FILTER_SETTERS}
        for name, spy in spies.items():
            patch.setattr(warnings, name, spy)
        assert qe.solve(problem).success
    assert not [name for name, spy in spies.items() if spy.called]


def test_an_inner_solve_inherits_the_deadline(monkeypatch):
    """The clock is a mock that gains a millisecond at each call of the inner objective."""
    calls = []
    monkeypatch.setattr(time, "monotonic", lambda: len(calls) / 1000)
    inner = qe.Minimization(lambda y: calls.append(1) or abs(y - 0.3).max(), qe.Box(0, 1, 30))
    outer = qe.Minimization(lambda x: to_3_4(x) + qe.solve(inner).gap, PLANE)
    result = qe.solve(outer, time_limit=0.2)
    assert result.status is qe.Status.TIME_LIMIT and len(calls) < 3000


def test_a_singular_matrix_has_no_factors():
    index = np.array([0, 0, 1, 1])
    assert factorise(index, np.array([0, 1, 0, 1]), np.ones(4), np.zeros(2)) is None
