"""Lists of constraints, in all of SciPy's spellings, and their multipliers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import quasieq as qe

inf = np.inf
PLANE = qe.Box(None, None, 2)


def square(x):
    return x @ x


def nearest_to(c, C):
    return qe.Minimization(lambda x: square(x - c) / 2, C)


def as_set(C):
    return qe.Minimization(square, C).C


DISCS = {
    "ball": qe.Ball([0, 0], 1),
    "bare": NonlinearConstraint(square, -inf, 1),
    "two-sided": NonlinearConstraint(square, 0, 1),
    "derivatives": NonlinearConstraint(
        square, -inf, 1, jac=lambda x: 2 * x, hess=lambda x, y: 2 * y[0] * sparse.eye_array(2)
    ),
    "dict": {"type": "ineq", "fun": lambda x: 1 - x @ x},
    "dict with args": {
        "type": "ineq",
        "fun": lambda x, r: r - x @ x,
        "jac": lambda x, r: -2 * x,
        "args": (1,),
    },
    "tiny units": NonlinearConstraint(lambda x: 1e-9 * (x @ x), -inf, 1e-9),
}


@pytest.mark.parametrize("name", DISCS)
def test_a_disc_cut_by_a_box(name):
    problem = nearest_to([3, 3], [DISCS[name], Bounds([-2, -2], [0.6, 2])])
    result = qe.solve(problem, x0=[-40, 9])
    assert result.success and result.x == pytest.approx([0.6, 0.8], abs=1e-7)
    assert square(result.x) <= 1 + 1e-11
    assert problem.C.project([3, 3]) == pytest.approx([0.6, 0.8], abs=1e-7)


@pytest.mark.parametrize("method", ["ng2", "conditional", "extragradient"])
def test_every_method_works_on_an_intersection(method):
    C = [DISCS["bare"], qe.Box(-2, [0.6, 2])]
    result = qe.solve(qe.VariationalInequality(lambda x: x - 3, C), method=method)
    assert result.success and result.x == pytest.approx([0.6, 0.8], abs=1e-3)


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_a_linear_function_on_an_ellipsoid(seed, n):
    rng = np.random.default_rng(seed)
    M = rng.normal(size=(n, n))
    c = rng.normal(size=n)
    centre = 10 * rng.normal(size=n)
    Q = M @ M.T + 0.1 * np.eye(n)
    C = [
        qe.Box(None, None, n),
        NonlinearConstraint(lambda x: (x - centre) @ Q @ (x - centre), 0, 1),
    ]
    result = qe.solve(qe.Minimization(c.dot, C))
    depth = (c @ np.linalg.solve(Q, c)) ** 0.5  # how far c @ x can fall from the centre
    assert result.success and result.fun == pytest.approx(c @ centre - depth, abs=1e-6 * depth)
    assert result.multipliers[1] == pytest.approx([depth / 2], rel=1e-3)


def test_a_constraint_with_kinks():
    diamond = NonlinearConstraint(lambda x: abs(x).sum(), -inf, 1)
    result = qe.solve(nearest_to([3, 1, 0.5], [diamond, qe.Box(None, None, 3)]))
    assert result.success and result.x == pytest.approx([1, 0, 0], abs=1e-6)


def test_a_linear_equation_written_as_a_function():
    result = qe.solve(nearest_to([1, 2], [PLANE, {"type": "eq", "fun": lambda x: x.sum() - 1}]))
    assert result.success and result.x == pytest.approx([0, 1], abs=1e-7)


@pytest.mark.parametrize(
    ("C", "words"),
    [
        ([qe.Ball([0, 0], 1), qe.Box(2, 3, 2)], "empty"),
        ([qe.Ball([0, 0], 1), qe.Ball([3, 0], 1)], "empty"),
        ([qe.Box(0, 1, 2), qe.Box(2, 3, 2)], "empty"),
        ([PLANE, NonlinearConstraint(square, 1, 1)], "nonlinear equation"),
        ([PLANE, {"type": "eq", "fun": lambda x: x[0] * x[1] - 1}], "nonlinear equation"),
        ([qe.Box(-2, 2, 2), NonlinearConstraint(square, 1, inf)], "not convex"),
        ([qe.Box(-2, 2, 2), NonlinearConstraint(square, 1, 2)], "not convex"),
        (DISCS["bare"], "cannot be inferred"),
        ([PLANE, qe.Box(0, 1, 3)], "equally many variables"),
        ([PLANE, {"type": "less", "fun": square}], "'eq' or 'ineq'"),
    ],
)
def test_a_set_that_cannot_be_right_names_the_cause(C, words):
    with pytest.raises(ValueError, match=words):
        qe.solve(nearest_to(0.1, C))


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "ineq", "fun": lambda x: x @ x <= 1},
        {"type": "ineq", "fun": lambda x: [bool(x[0] < 1), bool(x[1] < 1)]},
        NonlinearConstraint(lambda x: x * x <= 1, 0, inf),
    ],
)
def test_a_constraint_written_as_a_comparison_is_refused(rule):
    with pytest.raises(TypeError, match=r"C\[1\] returns True or False"):
        nearest_to(2.0, [PLANE, rule])


def test_a_wrong_derivative_of_a_constraint_is_replaced():
    with pytest.warns(UserWarning, match="jac .* is wrong"):
        problem = nearest_to([3, 4], [PLANE, NonlinearConstraint(square, -inf, 1, lambda x: -x)])
    assert qe.solve(problem).x == pytest.approx([0.6, 0.8], abs=1e-7)


def test_ordinary_spellings():
    assert as_set([(0, 1), (0, None)]).project([5, 5]).tolist() == [1, 5]
    assert qe.Box([None, 0], [1, None]).project([-7, -7]).tolist() == [-7, 0]
    assert qe.solve(qe.Minimization(lambda x: -math.log(1 - x) - 2 * x, qe.Box(0, 0.9))).x == (
        pytest.approx([0.5])
    )
    columns = qe.VariationalInequality(
        lambda x: (x - 2)[:, None], qe.Polyhedron(np.eye(2) + 1, [[3], [3]])
    )
    assert qe.solve(columns, x0=[[0], [0]]).x == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("C", "prices"),
    [
        (qe.Box(0, 1, 2), [[2, -1]]),
        ([(0, 1), (None, None)], [[2, 0]]),
        (qe.Polyhedron([[1, 1], [1, -1]], [9, 0], [[1, 1]], [0]), [[0, 2, 1]]),
        (qe.Simplex(2), [[2]]),
        (qe.Ball([0, 0], 1), [[10**0.5 - 1]]),
        ([LinearConstraint([[1, -1]], 6, 9), Bounds(-9, 9)], [[-1], [0, 0]]),
        ([PLANE, DISCS["bare"]], [[0, 0], [(10**0.5 - 1) / 2]]),
        ([DISCS["dict"], PLANE], [[(10**0.5 - 1) / 2], [0, 0]]),
        (qe.Product(qe.Box(0, 1), qe.Box(0, 1)), [[2], [-1]]),
    ],
)
def test_multipliers_keep_the_order_and_signs_of_the_constraints(C, prices):
    found = qe.solve(nearest_to([3, -1], C)).multipliers
    assert len(found) == len(prices)
    for item, wanted in zip(found, prices):
        assert item == pytest.approx(wanted, abs=1e-5)


def test_a_curve_sets_the_widths_where_a_bound_closes_only_one_side():
    units = np.array([1e-2, 1e2])
    disc = {"type": "ineq", "fun": lambda x: 4 - np.sum((x / units - 1) ** 2)}
    C = qe.Minimization(sum, [qe.Box(0, None, 2), disc]).C
    widths = C.widths(C.middle()) / units
    assert ((widths > 1) & (widths < 20)).all()
