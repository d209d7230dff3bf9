import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import KNOWN
from oracle import linear_program_gap, sets

import quasieq as qe
from quasieq.instances import paper, planted

seeds = st.integers(0, 10**6)


def data(p):
    return {name: np.array(getattr(p, name)) for name in ("A", "b", "A1", "b1", "c", "d")}


@given(seed=seeds, n=st.integers(1, 50), signed=st.booleans())
def test_box_gap_matches_the_linear_program(seed, n, signed):
    p, x, _ = paper(n, seed=seed, signed=signed)
    assert p.gap(x) == pytest.approx(linear_program_gap(p, x), rel=1e-9, abs=1e-10)


@given(seed=seeds)
def test_polyhedron_gap_matches_the_linear_program(seed):
    p, x, _ = paper(6, seed=seed, signed=True)
    A = np.random.default_rng(seed).normal(size=(4, 6))
    b = A @ x + 0.5
    cut = qe.FractionalGVI(**data(p), C=qe.Polyhedron(A, b, lower=1, upper=3))
    assert cut.gap(x) == pytest.approx(linear_program_gap(cut, x, A, b), rel=1e-8)


def test_fractional_bifunction_is_the_papers_formula():
    (p, x, _), y = paper(4), paper(4, 1).x0
    phi = [(p.A1 @ z + p.b1) / (p.c @ z + p.d) for z in (x, y)]
    assert p.f(x, y) == pytest.approx((p.A @ x + p.b) @ (phi[1] - phi[0]))


@pytest.mark.parametrize("name", sets())
@pytest.mark.parametrize("seed", range(3))
def test_searched_gap_finds_the_exact_one(name, seed):
    p, x, _ = paper(3, seed=seed, signed=True)
    exact = qe.FractionalGVI(**data(p), C=sets()[name])
    x = exact.C.project(x)
    searched = qe.Equilibrium(exact.f, sets()[name]).gap(x)
    assert searched == pytest.approx(exact.gap(x), rel=1e-5 if exact.C.bounded else 0.2)


def test_search_sees_through_flats_and_kinks():
    assert KNOWN["power_game"]()[0].gap([0.1, 1.157]) == pytest.approx(0.338, abs=2e-3)
    assert KNOWN["flat_cubic"]()[0].gap([0]) == pytest.approx(1)
    ridge = qe.Minimization(lambda x: 50 * abs(x[0] - 2 * x[1]) + x[0], qe.Box(-1, 1, 2))
    assert ridge.gap([0.2, 0.1]) == pytest.approx(1.2, rel=1e-6)


@pytest.mark.parametrize("name", sets())
def test_differences_stay_within_the_set(name):
    C, seen = sets()[name], []
    problem = qe.Minimization(lambda x: seen.append(x) or np.sum((x - [5, 0, 2]) ** 2), C)
    assert qe.solve(problem, [-9, 9, 9]).success
    lo, hi = problem.C.bounding_box
    if problem.C.has_constraints:
        assert (np.array(seen) >= lo - 1e-14).all() and (np.array(seen) <= hi + 1e-14).all()
    else:
        assert max(np.linalg.norm(C.project(x) - x) for x in seen) < 1e-12


def test_lemma_3_in_both_cases():
    C, x = qe.Box(0.5, 3, 2), np.array([1.0, 2.0])
    g = qe.ratio_subgradient(x @ x - 9, x.sum(), 2 * x, [1, 1], affine=True)
    assert np.allclose(g, 2 * x + 4 / 3)
    assert qe.checks.gp_subgradient(lambda y: (y @ y - 9) / y.sum(), x, g, C) is None
    g = qe.ratio_subgradient(x @ x, np.sqrt(x).sum(), 2 * x, 0.5 / np.sqrt(x))
    assert qe.checks.gp_subgradient(lambda y: y @ y / np.sqrt(y).sum(), x, g, C) is None
    with pytest.raises(ValueError, match="affine=True"):
        qe.ratio_subgradient(-1, 1, [1], [1])
    with pytest.raises(ValueError, match="positive"):
        qe.ratio_subgradient(1, 0, [1], [1])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"A": np.ones((3, 2))}, "A must have shape"),
        ({"b1": [1, np.nan, 1]}, "b1 holds NaN"),
        ({"A1": np.full((3, 3), np.inf)}, "A1 holds an infinite"),
        ({"c": [1j, 1, 1]}, "c must hold real"),
        ({"d": [1, 2]}, "d must have shape"),
        ({"c": [1, -1, 0], "d": 2}, "denominator"),
        ({"c": [1, -1e-3, 0], "d": 9, "C": qe.Box(1, np.inf, 3)}, "denominator"),
        ({"c": [1, -1, 0], "d": 9, "C": sets()["cone"]}, "denominator"),
        ({"c": [-1, 0, 0], "d": 2.9, "C": sets()["own"]}, "denominator"),
        ({"C": qe.Box(1, 3, 4)}, "dim 4"),
    ],
)
def test_bad_fractional_data(change, words):
    p = paper(3).problem
    with pytest.raises((ValueError, TypeError), match=words):
        qe.FractionalGVI(**{**data(p), "C": p.C, **change})


@pytest.mark.parametrize("family", [paper, planted])
def test_an_instance_depends_on_seed_size_and_index_alone(family):
    first = family(5, 3, 7).problem.A
    assert not np.allclose(first, family(5, 4, 7).problem.A)
    assert not np.allclose(first, family(5, 3, 8).problem.A)
    assert np.array_equal(first, family(5, 3, 7).problem.A)


@pytest.mark.parametrize(("where", "held"), [("interior", 0), ("face", 3), ("corner", 6)])
def test_planted_solution_is_where_it_was_asked(where, held):
    p, _, solution = planted(6, where=where)
    assert np.isin(solution, [1, 3]).sum() == held
    assert abs(linear_program_gap(p, solution)) < 1e-10
