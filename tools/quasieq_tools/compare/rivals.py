"""Standard solvers as methods. ``quasieq.rivals`` says what they share.

Throughout, ``G`` is the problem's subgradient and ``P`` the projection onto its set. For any step
``gamma > 0``, the natural residual ``x - P(x - gamma * G(x))`` is zero exactly at the solutions of
the variational inequality for ``G``.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, minimize, root
from scipy.sparse.linalg import splu

from quasieq import Box, Minimization, Problem
from quasieq_numerics.arrays import Array, dense

from .problems.minimax import Minimax

ROOT_CALLS = 2000  # of the residual, as many as the paper takes steps
ROOT_CALLS_WITH_JACOBIAN = 200  # fewer, as none go into differences, which take n a Jacobian
SLSQP_STEPS = 200  # each costs a quadratic program; a run that succeeds needs far fewer

# The tolerances are tight, so that a rival does not stop short of a comparison's target.
ROOT_TOL = 1e-13
OBJECTIVE_TOL = 1e-10
REGULARISED_GAP_TOL = 1e-16  # near a solution, that gap can be the square of the residual


def root_finder(
    problem: Problem, x: Array, method: str = "hybr", reach: float = 1.0
) -> Iterator[Array]:
    """MINPACK's ``"hybr"`` or ``"lm"`` on the natural residual ``x - P(x - gamma * G(x))``.

    ``reach`` is the largest entry of ``gamma * G`` at the start. The Jacobian is exact on a box, if
    the problem has one. MINPACK is written for smooth equations, and this one has kinks.
    """
    G = problem.subgradient
    C = problem.C
    gamma = _gamma(problem, x, reach)

    def residual(x: Array) -> Array:
        """If MINPACK runs away, it gets its NaN or infinity back: ``G`` and ``P`` take neither."""
        if not np.isfinite(x).all():
            return x
        trial = x - gamma * G(x)
        if not np.isfinite(trial).all():
            return trial
        return x - C.project(trial)

    derivative = _residual_jacobian(problem, gamma)
    calls = ROOT_CALLS if derivative is None else ROOT_CALLS_WITH_JACOBIAN
    budget_option = "maxfev" if method == "hybr" else "maxiter"  # both count calls
    found = root(
        residual, x, jac=derivative, method=method, tol=ROOT_TOL, options={budget_option: calls}
    )
    yield C.project(found.x)


def _gamma(problem: Problem, x: Array, reach: float) -> float:
    """The step that makes ``reach`` the largest entry of ``gamma * G(x)``, in any units of G."""
    steepest = float(np.abs(problem.subgradient(x)).max())
    return reach / (steepest or 1.0)


def _residual_jacobian(problem: Problem, gamma: float) -> Callable[[Array], Array] | None:
    """The Jacobian of the natural residual. None, unless the set is a box and G has a Jacobian.

    Where the projection leaves coordinate ``i`` free, the residual is ``gamma * G(x)[i]``. Where it
    clips that coordinate, the residual is ``x[i]`` minus a bound.
    """
    C = problem.C
    jacobian = problem._jacobian
    if jacobian is None or not isinstance(C, Box):
        return None

    def derivative(x: Array) -> Array:
        trial = x - gamma * problem.subgradient(x)
        free = (C.lower < trial) & (trial < C.upper)
        return np.where(free[:, None], gamma * dense(jacobian(x)), np.eye(len(x)))

    return derivative


def slsqp(problem: Problem, x: Array, reach: float = 1.0) -> Iterator[Array]:
    """SciPy's SLSQP on the objective, or else on Fukushima's regularised gap of ``gamma * G``.

    Where a problem of our library minimises the largest of some smooth pieces, it sees the pieces,
    and solves the epigraph form. ``reach`` is as in :func:`root_finder`.
    """
    if isinstance(problem, Minimax):
        answer = _minimise_epigraph(problem, x)
    elif isinstance(problem, Minimization):
        answer = _run_slsqp(problem, problem.objective, x, jac=problem.subgradient)
    else:
        answer = _minimise_regularised_gap(problem, x, _gamma(problem, x, reach))
    yield problem.C.project(answer)


def _minimise_epigraph(problem: Minimax, x: Array) -> Array:
    """Minimise ``t`` over ``v = (x, t)``, with every piece at most ``t``. That has no kinks."""
    values = problem.pieces(x)
    start = np.r_[x, values.max()]
    gradient_of_t = np.eye(len(start))[-1]
    ones = np.ones((len(values), 1))

    def slacks(v: Array) -> Array:
        return v[-1] - problem.pieces(v[:-1])

    def slack_gradients(v: Array) -> Array:
        return np.hstack([-problem.slopes(v[:-1]), ones])

    pieces_below_t = {"type": "ineq", "fun": slacks, "jac": slack_gradients}
    v = _run_slsqp(
        problem, lambda v: v[-1], start, jac=lambda v: gradient_of_t, nonlinear=[pieces_below_t]
    )
    return v[:-1]


def _minimise_regularised_gap(problem: Problem, x: Array, gamma: float) -> Array:
    """Minimise the largest ``g @ (x - y) - |x - y|**2 / 2`` over y in C, for ``g = gamma * G(x)``.

    On the set this gap is never negative, and it is zero exactly at the solutions. Unlike the plain
    gap it has a gradient, because one point attains it: ``y = P(x - g)``, which makes ``x - y`` the
    natural residual.
    """
    jacobian = problem._jacobian

    def regularised_gap(x: Array) -> Any:
        """The value, with the gradient too if the problem has a Jacobian."""
        g = gamma * problem.subgradient(x)
        residual = x - problem.C.project(x - g)
        value = g @ residual - residual @ residual / 2
        if jacobian is None:
            return value
        return value, g + (gamma * residual) @ jacobian(x) - residual

    # To SciPy, these ask for central differences, or say that the gradient comes with the value.
    jac = "3-point" if jacobian is None else True
    return _run_slsqp(problem, regularised_gap, x, jac=jac, tol=REGULARISED_GAP_TOL)


def _run_slsqp(
    problem: Problem,
    objective: Callable[[Array], Any],
    start: Array,
    *,
    jac: Any,
    nonlinear: Sequence[dict[str, Any]] = (),
    tol: float = OBJECTIVE_TOL,
) -> Array:
    """Minimise on the problem's set, under any further ``nonlinear`` constraints.

    ``start`` may end with extra variables, such as the epigraph's ``t``. The set leaves them free.
    """
    bounds, linear = _scipy_constraints(problem, extra_variables=len(start) - problem.dim)
    found = minimize(
        objective,
        start,
        jac=jac,
        method="SLSQP",
        bounds=bounds,
        constraints=[*linear, *nonlinear],
        options={"ftol": tol, "maxiter": SLSQP_STEPS},
    )
    return found.x


def _scipy_constraints(
    problem: Problem, extra_variables: int
) -> tuple[Bounds, list[LinearConstraint]]:
    """The bounds and the rows of the problem's set, with some free variables appended."""
    constraints = problem.C.constraints
    if constraints is None or constraints.curves:
        raise ValueError("slsqp takes only a set with bounds and linear constraints")
    no_bound = np.full(extra_variables, np.inf)
    bounds = Bounds(np.r_[constraints.lower, -no_bound], np.r_[constraints.upper, no_bound])

    # SciPy warns if one constraint holds both equations and inequalities, so they are kept apart.
    A = np.pad(dense(constraints.A), [(0, 0), (0, extra_variables)])
    is_equation = constraints.low == constraints.high
    linear = [
        LinearConstraint(A[rows], constraints.low[rows], constraints.high[rows])
        for rows in (is_equation, ~is_equation)
        if rows.any()
    ]
    return bounds, linear


def active_set(problem: Problem, x: Array) -> Iterator[Array]:
    """Newton's method on the natural residual, for a box and a sparse Jacobian.

    It guesses which bounds hold, and solves a linear system for the other variables. The method is
    Hintermüller, Ito and Kunisch's. It has no safeguard, and converges on the obstacle problem.
    """
    G = problem.subgradient
    C = problem.C
    jacobian = problem._jacobian
    if jacobian is None or not isinstance(C, Box):
        raise ValueError("active_set needs a Box, and a problem with a jacobian")
    while True:
        # Guess that a bound holds if a Newton step in that coordinate alone would reach it.
        J = sparse.csr_array(jacobian(x))
        trial = x - G(x) / J.diagonal()
        free = (C.lower < trial) & (trial < C.upper)
        x = np.where(free, x, C.project(trial))

        # Take a Newton step on G(x)[free] = 0. This ordering suits a symmetric pattern of entries.
        factors = splu(J[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A")
        x[free] -= factors.solve(G(x)[free])
        yield C.project(x)


def lbfgsb(problem: Problem, x: Array, tol: float = 1e-4) -> Iterator[Array]:
    """SciPy's L-BFGS-B on a box, for an affine field with a symmetric matrix.

    It minimises the energy whose gradient is ``G``, until the natural residual is below ``tol``.
    Its line search compares energies, and their rounding keeps it from reaching a ``tol`` much
    below the default.
    """
    C = problem.C
    if not isinstance(C, Box):
        raise ValueError("lbfgsb needs a Box")
    q = problem.subgradient(np.zeros(len(x)))

    def energy_and_gradient(x: Array) -> tuple[float, Array]:
        """For ``G(x) = K @ x + q``, the energy ``x @ K @ x / 2 + q @ x`` needs no ``K``."""
        g = problem.subgradient(x)
        return float(x @ (g + q)) / 2, g

    bounds = Bounds(C.lower, C.upper)
    options = {"ftol": 0, "gtol": tol}  # stop on the residual, and not on a small fall in energy
    found = minimize(
        energy_and_gradient, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    yield found.x
