"""A method is a generator, and the verdict on its points is the driver's."""

import itertools
import re
from functools import partial

import numpy as np
import pytest

import quasieq as qe

SQUARE, TARGET = qe.Box(0, 1, 2), np.array([0.3, 2.0])
PROBLEMS = [
    qe.Minimization(lambda x: np.sum((x - TARGET) ** 2), SQUARE),
    qe.VariationalInequality(lambda x: x - TARGET, SQUARE),
    qe.FixedPoint(lambda x: (x + TARGET) / 2, SQUARE),
    qe.Equilibrium(lambda x, y: (x - TARGET) @ (y - x), SQUARE),
    qe.NashGame([lambda x, i=i: (x[i] - TARGET[i]) ** 2 for i in (0, 1)], [(0, 1)] * 2),
    qe.FractionalGVI(np.eye(2), -TARGET, np.eye(2), [0, 0], [0, 0], 1, SQUARE),
]


def projected_gradient(problem, x):
    while True:
        x += problem.C.project(x - problem.subgradient(x) / 4) - x  # in place, and with rounding
        yield x


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("tol", [None, 1e-9])
def test_a_generator_on_every_kind_of_problem(problem, tol):
    result = qe.solve(problem, method=projected_gradient, tol=tol, history=True)
    assert result.success and result.x == pytest.approx([0.3, 1], abs=1e-3)
    assert result.method == "projected_gradient" and len(np.unique(result.history.x, axis=0)) > 5


@pytest.mark.parametrize("problem", PROBLEMS[:2])
@pytest.mark.parametrize(
    ("point", "words"),
    [
        (TARGET, "outside the set"),
        ([0.3], r"shape \(1,\)"),
        ([0.3, np.nan], "not finite"),
        (None, "no vector of numbers"),
    ],
)
def test_a_bad_point_is_no_success_and_is_named(problem, point, words):
    result = qe.solve(problem, method=lambda problem, x: iter([[0.4, 0.9], point]))
    assert not result.success and result.status is qe.Status.INVALID_POINT
    assert result.x.tolist() == [0.4, 0.9] and "step 2" in result.message
    assert re.search(words, result.message)


def test_a_method_cannot_claim_success():
    def boastful(problem, x):
        yield x
        return qe.Status.CONVERGED

    result = qe.solve(PROBLEMS[1], method=boastful)
    assert not result.success and result.status is qe.Status.STALLED


def test_the_driver_keeps_the_best_point_and_the_budget():
    points = [[0.9, 0.9], [0.31, 1], [0, 0]]
    for problem in PROBLEMS[:2]:
        result = qe.solve(problem, method=lambda problem, x: itertools.cycle(points), max_iter=9)
        assert (result.nit, result.status) == (9, qe.Status.MAX_ITER)
        assert result.x.tolist() == [0.31, 1]


def test_a_function_that_does_not_yield_is_refused():
    with pytest.raises(TypeError, match="must yield its iterates"):
        qe.solve(PROBLEMS[0], method=lambda problem, x: x)


def test_our_generators_give_the_iterates_of_their_names():
    problem, x0, _ = qe.instances.planted(6)
    for name, method in (
        ("ng1", qe.methods.normal_subgradient),
        ("conditional", qe.methods.conditional),
        ("extragradient", qe.methods.extragradient),
    ):
        path = qe.solve(problem, x0, name, max_iter=30, history=True).history.x[1:]
        assert np.array_equal(path, list(itertools.islice(method(problem, x0), len(path))))


def test_a_step_may_see_the_iterate():
    problem = qe.Minimization(lambda x: np.linalg.norm(x - 0.3), SQUARE)
    polyak = partial(qe.methods.normal_subgradient, step=lambda k, x: problem.objective(x))
    assert qe.solve(problem, method=polyak, tol=1e-6).nit == 1
