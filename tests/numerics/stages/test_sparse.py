"""Large problems, and the derivatives that users give."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import quasieq as qe
from quasieq_numerics.programs import polyhedral as programs


def chain(n):
    """A well-conditioned tridiagonal complementarity problem, and its planted solution."""
    M = sparse.diags_array([-1.0, 4.0, -1.5], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    wave = np.sin(np.arange(n) / 7)
    solution = np.maximum(wave, 0)
    return M, np.maximum(-wave, 0) - M @ solution, solution


def solve_in_little_memory(make):
    tracemalloc.start()
    try:
        result = qe.solve(make())
        assert tracemalloc.get_traced_memory()[1] < 2000 * 8 * len(result.x)
    finally:
        tracemalloc.stop()
    return result


@pytest.mark.parametrize("given", [True, False])
def test_a_large_problem_builds_no_square_matrix(given):
    M, q, solution = chain(20_000)
    C, jacobian = qe.Box(0, 5, len(q)), (lambda x: M) if given else None
    result = solve_in_little_memory(
        lambda: qe.VariationalInequality(lambda x: M @ x + q, C, jacobian)
    )
    assert result.success and abs(result.x - solution).max() < 1e-6


def test_sparse_rows_stay_sparse_and_cost_few_linear_programs(monkeypatch):
    n, lowest, programs_solved = 10_000, programs.minimise_linear, []
    monkeypatch.setattr(
        programs, "minimise_linear", lambda *a: programs_solved.append(1) or lowest(*a)
    )
    pairs, c = sparse.kron(sparse.eye_array(n // 2), np.ones((1, 2))), np.tile([0.9, 0.5], n // 2)

    def make():
        C = qe.Polyhedron(A_eq=pairs, b_eq=np.ones(n // 2), lower=0)
        assert len(programs_solved) <= 3
        return qe.Minimization(
            lambda x: (x - c) @ (x - c) / 2, C, lambda x: x - c, lambda x: sparse.eye_array(n)
        )

    result = solve_in_little_memory(make)
    assert result.success and result.x == pytest.approx(c - 0.2, abs=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.coo_matrix])
def test_a_jacobian_in_any_form(form):
    M, q, solution = chain(30)
    J, C = M.toarray(), qe.Box(0, None, 30)
    field = qe.VariationalInequality(lambda x: M @ x + q, C, lambda x: form(J))
    mapping = qe.FixedPoint(lambda x: x - M @ x - q, C, lambda x: form(np.eye(30) - J))
    for result in map(qe.solve, (field, mapping)):
        assert result.success and result.x == pytest.approx(solution, abs=1e-8)
    assert np.array_equal(J, M.toarray())


@pytest.mark.parametrize("factor", [0, -1, 1e6, np.nan])
@pytest.mark.parametrize("C", [qe.Box(0, 5, 30), qe.Polyhedron(np.ones((1, 30)), [99], lower=0)])
def test_a_wrong_jacobian_only_slows_a_run(factor, C):
    M, q, solution = chain(30)
    result = qe.solve(qe.VariationalInequality(lambda x: M @ x + q, C, lambda x: factor * M))
    assert result.success and result.x == pytest.approx(solution, abs=1e-6)


def test_a_wrong_shape_is_an_error():
    C = qe.Box(0, 1, 3)
    with pytest.raises(ValueError, match=r"jacobian must return shape \(3, 3\)"):
        qe.solve(qe.VariationalInequality(lambda x: x, C, lambda x: np.eye(2)))
    with pytest.raises(ValueError, match=r"hessian must return shape \(3, 3\)"):
        qe.solve(qe.Minimization(lambda x: x @ x, C, hessian=lambda x: sparse.eye_array(3, 4)))


def test_a_large_curve_without_derivatives_is_refused_with_the_cure():
    C = [qe.Box(0, 1, 50_000), {"type": "ineq", "fun": lambda x: 1 - x @ x}]
    with pytest.raises(ValueError, match="jac=.*hess="):
        qe.Minimization(np.sum, C)
