"""Projections onto polyhedra, with DAQP, without it, and when it fails."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quasieq as qe
from quasieq_numerics.programs import polyhedral as programs

CYCLING = -2  # DAQP's flag
SOLVERS = {
    "working": programs.daqp,
    "absent": None,
    "cycling": SimpleNamespace(solve=lambda H, *a, **k: (np.full(len(H), np.nan), 0, CYCLING, {})),
}


def degenerate(seed, spread):
    """A polyhedron around a known point: rows repeated, summed and tight, in unlike units.

    The units range from 10**-spread to 10**spread. Returns the set, that point, the variables'
    units, and a function that says by how much a point breaks the rows before they were scaled.
    """
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 9)
    x = rng.integers(0, 3, n).astype(float)
    units = 10.0 ** rng.uniform(-spread, spread, n)

    def random_rows(fewer_than):
        return rng.integers(-3, 4, (rng.integers(1, fewer_than), n)).astype(float)

    A = random_rows(2 * n)  # of the inequalities
    E = random_rows(n)  # of the equations
    A = np.vstack([A, A[0], -E[0]])
    E = np.vstack([E, E.sum(axis=0), E[0]])
    b = A @ x + rng.integers(0, 2, len(A))  # about half of the rows are tight at x
    row_units = 10.0 ** rng.uniform(-spread, spread, len(A))
    C = qe.Polyhedron(row_units[:, None] * A / units, row_units * b, E / units, E @ x, 0, 5 * units)

    def breach(y):
        return max((A @ (y / units) - b).max(), abs(E @ (y / units - x)).max())

    return C, x * units, units, breach


@pytest.mark.parametrize("solver", SOLVERS)
@given(st.integers(0, 10**6), st.sampled_from([0, 3, 6]))
def test_a_feasible_polyhedron_is_never_called_empty(solver, seed, spread):
    with mock.patch.object(programs, "daqp", SOLVERS[solver]):
        C, known, units, breach = degenerate(seed, spread)
        z = units * np.random.default_rng(seed).normal(size=C.dim) * 3
        x = C.project(z)
        scaled = C.nearest(z, units)
    assert breach(x) < 1e-9 and breach(scaled) < 1e-9
    assert (z - scaled) / units @ ((known - scaled) / units) < 1e-7
    if spread <= 3:  # beyond that, rounding hides the small columns from the Euclidean norm
        assert np.linalg.norm(x - z) <= np.linalg.norm(known - z) + 1e-6 * np.linalg.norm(units)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_empty_polyhedron_is_called_empty(solver, monkeypatch):
    monkeypatch.setattr(programs, "daqp", SOLVERS[solver])
    with pytest.raises(ValueError, match="empty"):
        qe.Polyhedron([[1, 1], [-1, -1]], [1, -1.001])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_transport_problem_whose_equations_are_redundant(solver, monkeypatch):
    monkeypatch.setattr(programs, "daqp", SOLVERS[solver])
    sums = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    C = qe.Polyhedron(A_eq=sums, b_eq=np.ones(6), lower=0)
    result = qe.solve(qe.Minimization(lambda x: ((x - 2 * np.eye(3).ravel()) ** 2).sum(), C))
    assert result.success and result.x == pytest.approx(np.eye(3).ravel(), abs=1e-7)
