"""Each family is what its description says: the solution, the gap and the assumptions."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import quasieq as qe
from quasieq import checks, instances

COVERED = [instances.mixed, instances.max_of_ratios, instances.cobb_douglas]
KNOWN = [*COVERED, instances.power_game]


@pytest.mark.parametrize("family", KNOWN)
@pytest.mark.parametrize("n", [1, 2, 7, 60])
def test_the_solution_has_no_error_and_points_near_it_have(family, n):
    for index in range(3):
        problem, x0, solution = instance = family(n, index, 5)
        assert problem.dim == n and np.array_equal(problem.C.project(x0), x0)
        assert abs(instance.error(solution)) < 1e-13
        assert instance.error(solution + 0.01 * (x0 - solution)) > 1e-12


@pytest.mark.parametrize("family", KNOWN)
def test_the_error_is_the_gap(family):
    problem, x0, solution = instance = family(2, 1)
    grid = np.linspace(problem.C.project([-99, -99]), problem.C.project([99, 99]), 41).T
    on_grid = max(-problem.f(x0, y) for y in [solution, *itertools.product(*grid)])
    assert on_grid - 1e-12 <= instance.error(x0) <= on_grid + 0.01
    assert instance.error(x0) == pytest.approx(problem.gap(x0), rel=1e-4)


@pytest.mark.parametrize("family", COVERED)
def test_the_assumptions_hold_where_they_are_claimed(family):
    problem, x0, solution = family(3)
    assert checks.quasiconvexity(problem, samples=60) is None
    assert checks.pseudomonotonicity(problem, samples=30) is None
    assert checks.paramonotonicity(problem, solution, samples=30) is None
    slope = approx_fprime(x0, lambda y: problem.f(x0, y))
    assert np.allclose(problem.subgradient(x0), slope, atol=1e-6)


@pytest.mark.parametrize("family", KNOWN)
def test_no_family_is_convex(family):
    problem, x0, _ = family(2)
    chords = itertools.combinations([family(2, i).x0 for i in range(80)], 2)
    f = problem.f
    assert any(2 * f(x0, (u + v) / 2) > f(x0, u) + f(x0, v) + 1e-6 for u, v in chords)


def test_the_game_breaks_the_first_assumption():
    assert checks.quasiconvexity(instances.power_game(2).problem) is not None


@pytest.mark.parametrize("family", KNOWN)
def test_an_instance_depends_on_its_arguments_alone(family):
    assert np.array_equal(family(4, 1, 2).solution, family(4, 1, 2).solution)
    assert len({family(4, *key).x0[0] for key in [(1, 2), (2, 1), (1, 1)]}) == 3
    with pytest.raises(ValueError, match="n must be at least 1"):
        family(0)


def test_an_instance_is_three_values_and_keeps_its_error():
    instance = pickle.loads(pickle.dumps(instances.Instance("problem", 1, error=abs)))
    assert instance == ("problem", 1, None) and instance.error is abs
    assert instance._replace(x0=2).x0 == 2
    assert isinstance(instances.paper(2).problem, qe.FractionalGVI)
