"""Projections and tangent cones of each kind of set, and the errors for bad sets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import sets
from scipy.optimize import Bounds, LinearConstraint

import quasieq as qe

points = st.lists(st.floats(-50, 50), min_size=3, max_size=3).map(np.array)
SETS = sets()


@pytest.mark.parametrize("name", SETS)
@given(z=points, other=points)
def test_projection_is_idempotent_and_obtuse(name, z, other):
    C = SETS[name]
    x = C.project(z)
    y = C.project(other)
    assert np.allclose(C.project(x), x, atol=1e-12)
    assert (z - x) @ (y - x) <= 1e-9


@given(z=points)
def test_simplex_agrees_with_the_quadratic_program(z):
    general = qe.Polyhedron(A_eq=[[1, 1, 1]], b_eq=[6], lower=0)
    assert np.allclose(SETS["simplex"].project(z), general.project(z), atol=1e-10)


@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1e-6, 1, 1e6]))
def test_polyhedron_with_redundant_rows_in_any_unit(seed, unit):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(12, 6))
    A = np.vstack([A, 2 * A[:3]])
    E = rng.normal(size=(2, 6))
    E = np.vstack([E, E.sum(axis=0)])
    inside = unit * rng.normal(size=6)
    b = A @ inside + unit * rng.integers(0, 2, 15)  # about half of the rows are active there
    z = 100 * unit * rng.normal(size=6)
    x = qe.Polyhedron(A, b, E, E @ inside).project(z)
    assert (A @ x <= b + 1e-9 * unit).all()
    assert np.allclose(E @ (x - inside), 0, atol=1e-9 * unit)
    assert (z - x) @ (inside - x) <= 1e-7 * unit**2


@pytest.mark.parametrize("name", SETS)
@given(z=points, v=points)
def test_tangent_cone_is_the_projections_derivative(name, z, v):
    C = qe.Product(SETS[name])
    x = C.project(z.round(1))
    v = v.round(1) / 50
    assert np.allclose(C.tangent(x, v), (C.project(x + 1e-7 * v) - x) / 1e-7, atol=1e-4)


def test_scipy_constraints_serve_as_sets():
    def nearest(C):
        return qe.solve(qe.VariationalInequality(lambda x: x - [2, 1], C)).x

    assert np.allclose(nearest(Bounds([0, 0], [1, 3])), [1, 1])
    assert np.allclose(nearest(LinearConstraint([[1, 1]], -1, 1)), [1, 0])
    assert np.allclose(nearest(LinearConstraint([[1, 1]], 5, np.inf)), [3, 2])
    assert np.allclose(nearest([Bounds(0.25, 9), LinearConstraint([1, 1], 1, 1)]), [0.75, 0.25])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qe.Box([0, 2], [1, 1]), r"empty: lower\[1\]"),
        (lambda: qe.Box(np.inf, np.inf, 1), "empty"),
        (lambda: qe.Box([0, 0], [1, 1, 1]), "lower must have shape"),
        (lambda: qe.Box(0, np.nan, 2), "upper holds NaN"),
        (lambda: qe.Box(0, 1, 2.5), "dim must be a whole number"),
        (lambda: qe.Ball([0, 0], -1), "radius"),
        (lambda: qe.Ball([0, np.inf], 1), "center"),
        (lambda: qe.Simplex(0), "dim"),
        (lambda: qe.Simplex(2, -1), "total"),
        (lambda: qe.Polyhedron([[1, 1]], [-1], lower=0), "empty"),
        (lambda: qe.Polyhedron([[1, 1]], [-1e-12], lower=0), "empty"),
        (lambda: qe.Polyhedron([[1, 0]], [-1], lower=0), "empty"),
        (lambda: qe.Polyhedron([[0, 0]], [-1]), "empty"),
        (lambda: qe.Polyhedron(A_eq=[[1, 1], [2, 2]], b_eq=[1, 3]), "empty"),
        (lambda: qe.Polyhedron([[1, 1]]), "together"),
        (lambda: qe.Polyhedron([[1, 1]], [1, 2]), "b_ub"),
        (lambda: qe.Product(), "at least one"),
        (lambda: qe.Product((0, 1)), "expected a set"),
        (lambda: qe.Box(0, 1, 2).project([1, 2, 3]), "shape"),
    ],
)
def test_bad_sets_name_the_cause(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
