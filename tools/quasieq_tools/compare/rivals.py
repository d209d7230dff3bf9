"""Standard solvers as methods. ``quasieq.rivals`` says what they share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, minimize, root
from scipy.sparse.linalg import splu

from quasieq import Box, Minimization, Problem
from quasieq_numerics.arrays import Array, dense

from .problems.minimax import Minimax

CALLS = 2000  # of the residual, as many as the paper takes steps
SLSQP_STEPS = 200  # each costs a quadratic program; a run that succeeds needs far fewer


def root_finder(
    problem: Problem, x: Array, method: str = "hybr", reach: float = 1.0
) -> Iterator[Array]:
    """MINPACK's ``"hybr"`` or ``"lm"`` on the natural residual ``x - P(x - gamma * G(x))``.

    ``reach`` is the largest entry of ``gamma * G`` at the start. The Jacobian is exact on a box, if
    the problem has one. MINPACK is written for smooth equations, and this one has kinks.
    """
    G, C, jacobian = problem.subgradient, problem.C, problem._jacobian
    gamma = _gamma(problem, x, reach)

    def residual(x: Array) -> Array:
        z = x - gamma * G(x) if np.isfinite(x).all() else x
        return x - C.project(z) if np.isfinite(z).all() else z

    def derivative(x: Array) -> Array:
        """A coordinate that the projection cuts off does not depend on the field."""
        assert jacobian and isinstance(C, Box)
        z = x - gamma * G(x)
        free = (C.lower < z) & (z < C.upper)
        return np.where(free[:, None], gamma * dense(jacobian(x)), np.eye(len(x)))

    exact = derivative if jacobian and isinstance(C, Box) else None
    calls = CALLS // 10 if exact else CALLS  # a Jacobian by differences alone takes n calls
    limit = {"maxfev" if method == "hybr" else "maxiter": calls}
    yield C.project(root(residual, x, jac=exact, method=method, tol=1e-13, options=limit).x)


def slsqp(problem: Problem, x: Array, reach: float = 1.0) -> Iterator[Array]:
    """SciPy's SLSQP on the objective, or else on Fukushima's regularised gap of ``gamma * G``.

    Where a problem of our library minimises the largest of some smooth pieces, it sees the pieces,
    and solves the epigraph form. ``reach`` is as in :func:`root_finder`.
    """
    if isinstance(problem, Minimax):
        answer = _epigraph(problem, x)
    elif isinstance(problem, Minimization):
        answer = _slsqp(problem.objective, problem.subgradient, x, problem)
    else:
        gamma, jacobian = _gamma(problem, x, reach), problem._jacobian

        def merit(x: Array) -> Any:
            g = gamma * problem.subgradient(x)
            r = x - problem.C.project(x - g)
            value = g @ r - r @ r / 2
            return (value, g + gamma * r @ jacobian(x) - r) if jacobian else value

        answer = _slsqp(merit, True if jacobian else "3-point", x, problem, tol=1e-16)
    yield problem.C.project(answer)


def _epigraph(problem: Minimax, x: Array) -> Array:
    """Minimise ``t`` over ``v = (x, t)``, with every piece at most ``t``."""
    values = problem.pieces(x)
    last, ones = np.eye(len(x) + 1)[-1], np.ones((len(values), 1))
    below = {
        "type": "ineq",
        "fun": lambda v: v[-1] - problem.pieces(v[:-1]),
        "jac": lambda v: np.hstack([-problem.slopes(v[:-1]), ones]),
    }
    return _slsqp(lambda v: v[-1], lambda v: last, np.r_[x, values.max()], problem, below)[:-1]


def _slsqp(f: Any, slope: Any, start: Array, on: Problem, *more: Any, tol: float = 1e-10) -> Array:
    """Any variables beyond the problem's own are free."""
    C, free = on.C.constraints, np.full(len(start) - on.dim, np.inf)
    if C is None or C.curves:
        raise ValueError("slsqp takes only a set with bounds and linear constraints")
    A, equal = np.pad(dense(C.A), [(0, 0), (0, len(free))]), C.low == C.high
    rows = [LinearConstraint(A[i], C.low[i], C.high[i]) for i in (equal, ~equal) if i.any()]
    rules = {"bounds": Bounds(np.r_[C.lower, -free], np.r_[C.upper, free])}
    rules |= {"constraints": [*rows, *more], "options": {"ftol": tol, "maxiter": SLSQP_STEPS}}
    return minimize(f, start, jac=slope, method="SLSQP", **rules).x


def active_set(problem: Problem, x: Array) -> Iterator[Array]:
    """Newton's method on the natural residual, for a box and a sparse Jacobian.

    It guesses which bounds hold, and solves a linear system for the other variables. The method is
    Hintermüller, Ito and Kunisch's. It has no safeguard, and converges on the obstacle problem.
    """
    G, C, jacobian = problem.subgradient, problem.C, problem._jacobian
    if not (jacobian and isinstance(C, Box)):
        raise ValueError("active_set needs a Box, and a problem with a jacobian")
    while True:
        J = sparse.csr_array(jacobian(x))
        z = x - G(x) / J.diagonal()
        free = (C.lower < z) & (z < C.upper)
        x = np.where(free, x, C.project(z))
        block = J[free][:, free].tocsc()  # the ordering below suits a symmetric pattern
        x[free] -= splu(block, permc_spec="MMD_AT_PLUS_A").solve(G(x)[free])
        yield C.project(x)


def lbfgsb(problem: Problem, x: Array, tol: float = 1e-4) -> Iterator[Array]:
    """SciPy's L-BFGS-B on a box, for an affine field with a symmetric matrix.

    It minimises the energy whose gradient is ``G``, until the natural residual is below ``tol``.
    It compares energies, whose rounding allows little less than the default.
    """
    if not isinstance(C := problem.C, Box):
        raise ValueError("lbfgsb needs a Box")
    constant = problem.subgradient(np.zeros(len(x)))

    def energy(x: Array) -> tuple[float, Array]:
        g = problem.subgradient(x)
        return float(x @ (g + constant)) / 2, g

    options, bounds = {"ftol": 0, "gtol": tol}, Bounds(C.lower, C.upper)
    yield minimize(energy, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def _gamma(problem: Problem, x: Array, reach: float) -> float:
    return reach / (float(np.abs(problem.subgradient(x)).max()) or 1.0)
