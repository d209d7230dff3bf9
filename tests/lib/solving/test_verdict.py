"""No false success, clear errors, and a run that can be watched and stopped."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import KNOWN
from oracle import linear_program_gap

import quasieq as qe
from quasieq.instances import paper, planted

METHODS = ["auto", "ng1", "ng2", "conditional"]
SQUARE, LINE, PLANE = qe.Box(0, 1, 2), qe.Box(0, 1, 1), qe.Box(-np.inf, np.inf, 2)


@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.integers(0, 12), st.booleans())
def test_success_implies_a_small_gap(seed, method, budget, signed):
    p, x0, _ = paper(8, seed=seed, signed=signed)
    result = qe.solve(p, x0, method, max_iter=budget)
    assert result.nit <= budget and (abs(result.x - 2) <= 1).all()
    assert result.gap == pytest.approx(linear_program_gap(p, result.x), abs=1e-9)
    assert result.success == (result.gap <= result.tol) and result.tol <= 1e-3


@given(st.integers(0, 10**6), st.integers(0, 8), st.sampled_from([1e-12, 1, 1e12]))
def test_searched_success_implies_a_small_true_gap(seed, budget, weight):
    target = np.random.default_rng(seed).random(2)
    p = qe.Minimization(lambda x: weight * np.log1p(np.sum((x - target) ** 2)), SQUARE)
    result = qe.solve(p, max_iter=budget)
    true = np.log1p(np.sum((result.x - target) ** 2))
    assert result.gap / weight == pytest.approx(true, abs=1e-10)
    assert true < 1e-8 or not result.success


def test_a_steep_function_earns_no_loose_tolerance():
    p = qe.Minimization(lambda x: np.exp(x[0]), qe.Box(0, 700, 1))
    assert not any(qe.solve(p, [x0], max_iter=0).success for x0 in (1, 30, 100, 400))


@pytest.mark.parametrize(
    "problem",
    [
        qe.Minimization(lambda x: -x[0], qe.Box(0, np.inf, 1)),
        qe.Minimization(lambda x: 1 / x[0], qe.Box(1, np.inf, 1)),
        qe.Minimization(lambda x: (x[1] - 2 * x[0]) ** 2 - x.sum(), PLANE),
        qe.FixedPoint(lambda x: x + 1, PLANE),
    ],
)
def test_iterates_that_run_away(problem):
    result = qe.solve(problem)
    assert result.status is qe.Status.DIVERGED and "ran away" in result.message
    assert not result.success and np.isfinite(result.x).all()
    assert not any(qe.solve(problem, max_iter=k).success for k in range(0, 40, 3))


def test_a_game_with_no_equilibrium():
    chase = qe.NashGame([lambda x: np.ptp(x) ** 2, lambda x: -(np.ptp(x) ** 2)], [LINE] * 2)
    result = qe.solve(chase)
    assert result.status is qe.Status.STALLED and not result.success


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("edge", [-1, 0.7])
@pytest.mark.parametrize("kind", [qe.Minimization, qe.VariationalInequality])
def test_nan_is_named(method, edge, kind):
    result = qe.solve(kind(lambda x: -x[0] if x[0] < edge else np.nan, LINE), method=method)
    assert result.status is qe.Status.NOT_FINITE and "NaN" in result.message
    assert not result.success and 0 <= result.x[0] <= 1
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("method", ["auto", "conditional"])
def test_a_spent_budget_returns_the_best_point(method):
    result = qe.solve(planted(20).problem, method=method, max_iter=3, history=True)
    assert result.status is qe.Status.MAX_ITER and "max_iter" in result.message
    assert result.nit == 3 and result.gap == result.history.gap.min()


def test_the_result_says_which_gap():
    exact, searched, local = (qe.solve(KNOWN[k]()[0]) for k in ("braess", "flat_cubic", "cournot"))
    assert exact.certified and "exact" in exact.message
    assert not searched.certified and "estimate" in searched.message
    assert not local.certified and "unbounded" in local.message
    assert "CONVERGED" in repr(exact) and "<table" in exact._repr_html_()


def test_callbacks_follow_scipy():
    problem, seen = planted(20).problem, []

    def stop_third(intermediate_result):
        seen.append((intermediate_result.x, intermediate_result.gap))
        if intermediate_result.nit == 3:
            raise StopIteration

    result = qe.solve(problem, callback=stop_third)
    assert (result.status, result.nit) == (qe.Status.CALLBACK, 3)
    assert result.gap == min(gap for _, gap in seen) and seen[0][1] == problem.gap(seen[0][0])
    assert qe.solve(problem, callback=lambda x: x.shape == (20,)).nit == 1
    assert qe.solve(problem, callback=seen.append).success


@pytest.mark.parametrize("error", [ZeroDivisionError, ValueError, StopIteration])
@pytest.mark.parametrize("when", [1, 10, 30])
def test_the_users_exception_reaches_the_user(error, when):
    calls = []

    def objective(x):
        calls.append(1)
        if len(calls) == when:
            raise error("mine")
        return np.sum((x - 0.3) ** 2)

    with pytest.raises(error, match="mine"):
        qe.solve(qe.Minimization(objective, SQUARE))


def test_the_callers_arrays_are_never_changed():
    def vandal(x):
        x -= 0.25
        return x

    x0, lower = np.array([5.0, -5.0]), np.zeros(2)
    result = qe.solve(qe.VariationalInequality(vandal, qe.Box(lower, 1)), x0, history=True)
    assert np.allclose(result.x, 0.25) and result.history.x[0].tolist() == [1, 0]
    assert x0.tolist() == [5, -5] and lower.flags.writeable


GOOD = qe.VariationalInequality(lambda x: x - 0.3, SQUARE)


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (qe.VariationalInequality(lambda x: 1.0, SQUARE), {}, r"F must return shape \(2,\)"),
        (qe.Minimization(lambda x: x, SQUARE), {}, "objective must return one number"),
        (qe.Minimization(lambda x: None, SQUARE), {}, "objective must hold real"),
        (qe.Minimization(np.sum, SQUARE, lambda x: [1]), {}, "subgradient must return"),
        (qe.FixedPoint(lambda x: x[:1], SQUARE), {}, "T must return"),
        (qe.NashGame([np.sum, lambda x: x], [LINE] * 2), {}, r"costs\[1\]"),
        (qe.Equilibrium(lambda x, y: (x - 0.5) @ y, SQUARE), {}, r"f\(x, x\) must be 0"),
        (qe.Equilibrium(lambda x, y: 1e-12 * (y[0] + 1), SQUARE), {}, r"f\(x, x\) must be 0"),
        (np.sum, {}, "problem must be"),
        (GOOD, {"x0": [0]}, "x0 must have shape"),
        (GOOD, {"x0": [0, np.nan]}, "x0 holds NaN"),
        (GOOD, {"method": "NG3"}, "method must be one of"),
        (GOOD, {"step": 0.1}, "step must be a function"),
        (GOOD, {"step": lambda k: 0}, r"step\(0\) must be positive"),
        (GOOD, {"step": lambda k: 3 - k, "method": "ng1"}, r"step\(3\) must be positive"),
        (GOOD, {"tol": -1}, "tol"),
        (GOOD, {"max_iter": -1}, "max_iter"),
        (GOOD, {"callback": 3}, "callback"),
    ],
)
def test_bad_arguments_name_the_cause(problem, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        qe.solve(problem, **options)


def test_import_is_light():
    code = "import quasieq, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "IPython", "distributed", "papermill", "cvxpy"} & set(loaded)


@pytest.mark.parametrize("upper", [1e9, 1e12, 1e20, 1e300])
def test_a_loose_bound_does_not_blur_a_polyhedron(upper):
    inner = qe.Polyhedron([[1, 2], [3, 1], [1, 1]], [4, 6, upper], lower=0, upper=upper)
    outer = qe.Polyhedron([[-1, -2], [-3, -1]], [-4, -6], lower=0, upper=upper)
    for C, F in ((inner, [-1, -1]), (outer, [1, 1])):
        problem = qe.VariationalInequality(lambda x, F=F: F, C)
        result = qe.solve(problem)
        assert result.success and np.allclose(result.x, [1.6, 1.2], rtol=1e-9)
        assert problem.gap([2, 0] if C is inner else [4, 0]) == pytest.approx(
            0.8 if C is inner else 1.2
        )


QUADRANT = qe.Box(0, np.inf, 2)


@pytest.mark.parametrize(
    "problem",
    [
        qe.Minimization(lambda x: -np.log1p(x[0]) + (x[1] - 1) ** 2, QUADRANT),
        qe.Minimization(lambda x: 1 / (1 + x[0]) + (x[1] - 1) ** 2, QUADRANT),
        qe.VariationalInequality(lambda x: [-1 / (1 + x[0]), x[1] - 1], QUADRANT),
        qe.FixedPoint(lambda x: np.sqrt(x * x + 1), PLANE),
        qe.VariationalInequality(lambda x: np.where(x < 0.5, -0.5, 0.5), LINE),
    ],
)
def test_neither_a_steep_direction_nor_rounding_hides_that_there_is_no_solution(problem):
    result = qe.solve(problem)
    assert not result.success and "no solution" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_a_tiny_bound_does_not_shrink_the_local_gap(method):
    problem = qe.Minimization(lambda x: (x[0] - 5) ** 2, qe.Box(1e-15, np.inf, 1))
    assert qe.solve(problem, method=method, tol=1e-4).x == pytest.approx([5], abs=0.1)
