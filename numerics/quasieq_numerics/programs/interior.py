"""A primal-dual interior-point method for a smooth field over bounds, rows and curves.

It solves the variational inequality of a field G over the set

    lower <= x <= upper,    low <= c(x) <= high,

where each entry of c is a row: one constraint, which is linear or belongs to a nonlinear function,
called a curve. If G is a gradient, that is a minimisation.

The value of each row becomes a variable s of its own, tied to x by c(x) = s. Then the only
inequalities are bounds on v = (x, s). Each finite bound has a slack w > 0, which is the distance
of v from it, and a dual variable z > 0. So w = E v - b, where a row of E picks one entry of v,
with a plus for a lower bound and a minus for an upper one. With multipliers y for c(x) = s, and J
for the Jacobian of c, the Karush-Kuhn-Tucker (KKT) conditions are these at mu = 0:

    (G(x) + J^T y, -y) - E^T z = 0      the left side is the dual residual
                      c(x) - s = 0      the left side is the primal residual
                       w_j z_j = mu     for each bound j

The solutions for mu > 0 form the central path. Newton's method follows it towards mu = 0, and
Mehrotra's predictor and corrector choose how fast. Each step factorises one sparse matrix. The
iterates keep within the bounds on x, but meet the rows only in the limit.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, clip, finite_limits, max_abs, nonzeros, norm, row_norms, scaled
from .constraints import Constraints
from .linear import factorise

MAX_STEPS = 200
# A relative error that rounding does not let fall any further.
CONVERGED = 1e-15
# Below this relative error, slow progress is probably due to rounding. It is also the least size
# against which an error is measured, since a solution or its field may be 0.
ACCURATE = 1e-9
# The steps allowed without a halving of the error, above ACCURATE and below it.
PATIENCE = 40
PATIENCE_WHEN_ACCURATE = 3
# A step uses up at most this share of any slack or dual variable, so that all stay positive.
FRACTION_TO_BOUNDARY = 0.995
# Keeps Newton's matrix regular despite redundant rows and flat directions.
REGULARISATION = 1e-12
# Mehrotra's empirical exponent in the centring parameter.
CENTRING_POWER = 3
# If mu falls ahead of the residuals, the iterates jam against the wrong bounds. So the
# complementarity is kept above this share of what the last step's linear model missed.
MODEL_ERROR_SHARE = 0.1
# The most halvings of a step along which the problem is far from linear.
MAX_BACKTRACKS = 30
# A derivative is reused while it predicts each change to within this share.
PREDICTION_TOLERANCE = 0.05


def interior_point(
    G: Callable[[Array], Array],
    jacobian: Callable[[Array], Matrix],
    constraints: Constraints,
    x: Array,
    lengths: Array,
    noise: float = 0.0,
) -> Iterator[tuple[Array, float]]:
    """Solve the variational inequality of ``G``, from a start ``x`` that need not be feasible.

    Yields each iterate with its relative error in the KKT conditions, and last the best one.
    ``lengths`` says about how far each variable may have to move, and ``noise`` is the relative
    error of ``G``.
    """
    problem = _ScaledProblem(G, jacobian, constraints, x, lengths, noise)
    best = point = problem.start
    least_error = error_to_halve = error = problem.error(point)
    steps_without_halving = 0
    model_error = 0.0

    for _ in range(MAX_STEPS):
        if not error > CONVERGED:  # in this form, an error of NaN stops the method too
            break
        patience = PATIENCE if least_error > ACCURATE else PATIENCE_WHEN_ACCURATE
        if steps_without_halving > patience:
            break

        direction = _predictor_corrector(problem, point, model_error)
        if direction is None:
            break
        step = _line_search(problem, point, direction)
        if step is None:
            break
        problem.renew_derivatives(point, step.point)
        point, model_error = step

        error = problem.error(point)
        yield problem.unscaled(point.v), error

        if error < least_error:
            best = point
            least_error = error
        if error <= error_to_halve / 2:
            error_to_halve = error
            steps_without_halving = 0
        else:
            steps_without_halving += 1

    yield problem.snapped_to_bounds(best), least_error


class _Point(NamedTuple):
    """An iterate in scaled units, and the values of the problem there."""

    v: Array
    y: Array
    slack: Array  # w; it is updated beside v, because E v - b would cancel near a bound
    dual: Array  # z
    field: Array  # G(x)
    rows: Array  # c(x)
    normals: Matrix  # J

    def complementarity(self) -> float:
        """The sum of the products w_j z_j. On the central path, each of them is mu."""
        return float(self.slack @ self.dual)

    def lagrangian_gradient(self) -> Array:
        """(G(x) + J^T y, -y), which the dual variables of the bounds must balance."""
        return np.concatenate([self.field + self.y @ self.normals, -self.y])


class _Direction(NamedTuple):
    """A change in each of the unknowns of a point."""

    v: Array
    y: Array
    slack: Array
    dual: Array


class _Step(NamedTuple):
    """Where a step ended, and by how much the residuals there exceed what Newton predicted."""

    point: _Point
    model_error: float


class _ScaledProblem:
    """The problem in units in which the lengths, the rows' gradients and the field are about 1.

    Newton's matrix needs the field's Jacobian and the curves' Hessians. These are costly, so they
    are kept here from step to step, until ``renew_derivatives`` finds them out of date.
    """

    def __init__(
        self,
        G: Callable[[Array], Array],
        jacobian: Callable[[Array], Matrix],
        constraints: Constraints,
        x: Array,
        lengths: Array,
        noise: float,
    ) -> None:
        self.G = G
        self.jacobian = jacobian
        self.constraints = constraints
        self.lengths = lengths
        self.noise = noise
        self.n = len(x)

        # The units are measured at a start that is clear of the bounds.
        x = lengths * _inside(x / lengths, constraints.lower / lengths, constraints.upper / lengths)
        self.row_units = row_norms(constraints.jacobian(x), lengths)
        self.field_jacobian = _scaled_square(jacobian(x), lengths)  # not yet divided by field_unit
        self.field_unit = max(max_abs(lengths * G(x)), max_abs(self.field_jacobian.data)) or 1.0
        linear_row_units = self.row_units[: len(constraints.low)]
        self.linear_normals = scaled(constraints.A, 1 / linear_row_units, lengths)

        # The bounds on v. Those of a fixed variable or an equation are equal, and get no slack.
        units = np.concatenate([lengths, self.row_units])
        low, high = constraints.limits
        lower = np.concatenate([constraints.lower, low]) / units
        upper = np.concatenate([constraints.upper, high]) / units
        self.free = lower < upper
        self.bound_index, self.bound_sign, limit = finite_limits(lower, upper)

        self.curve_rows = _curve_rows(constraints)
        # From a curve's index to its Hessian, and to the norm of y when that was computed.
        self._hessians: dict[int, tuple[Matrix, float]] = {}

        # At the start, no product w_j z_j exceeds 1, and y leaves no dual residual in s.
        v = _inside(np.concatenate([x, constraints.values(x)]) / units, lower, upper)
        v[: self.n] = x / lengths
        slack = self.bound_sign * (v[self.bound_index] - limit)
        dual = 1 / np.maximum(slack, 1.0)
        y = -self.sum_over_bounds(self.bound_sign * dual)[self.n :]
        self.start = self.evaluate(v, y, slack, dual)

    def unscaled(self, v: Array) -> Array:
        """The x of an iterate, in the caller's units, and within the bounds despite rounding."""
        return clip(self.lengths * v[: self.n], self.constraints.lower, self.constraints.upper)

    def snapped_to_bounds(self, point: _Point) -> Array:
        """The x of a point, moved exactly onto the active bounds, which no iterate ever reaches.

        A bound counts as active if its slack is below both its dual variable and rounding.
        """
        x = self.unscaled(point.v)
        rounding = CONVERGED * max(max_abs(point.v[: self.n]), ACCURATE)
        bounds_x = self.bound_index < self.n
        active = bounds_x & (point.slack < np.minimum(point.dual, rounding))
        i = self.bound_index[active]
        is_lower = self.bound_sign[active] > 0
        x[i] = np.where(is_lower, self.constraints.lower[i], self.constraints.upper[i])
        return x

    def evaluate(self, v: Array, y: Array, slack: Array, dual: Array) -> _Point:
        """The point with these unknowns. This calls the field and the curves."""
        x = self.unscaled(v)
        if self.constraints.curves:
            normals = scaled(self.constraints.jacobian(x), 1 / self.row_units, self.lengths)
        else:
            normals = self.linear_normals
        field = self.lengths * self.G(x) / self.field_unit
        rows = self.constraints.values(x) / self.row_units
        return _Point(v, y, slack, dual, field, rows, normals)

    def sum_over_bounds(self, per_bound: Array) -> Array:
        """For each entry of v, the sum over its bounds. Of ``bound_sign * z``, that is E^T z."""
        return np.bincount(self.bound_index, per_bound, len(self.free)).astype(float)

    def field_size(self, point: _Point) -> float:
        """|G(x)| + |DG x|: the size of the field's terms, which may cancel at a solution."""
        linear_term = norm(self.field_jacobian @ point.v[: self.n]) / self.field_unit
        return max(norm(point.field) + linear_term, ACCURATE)

    def residuals(self, point: _Point) -> tuple[float, float]:
        """The length of the dual residual, less the field's noise, and that of the primal one."""
        imbalance = point.lagrangian_gradient() - self.sum_over_bounds(self.bound_sign * point.dual)
        # A fixed variable needs no balance. Multiplying by the mask still lets a NaN show.
        dual = norm(self.free * imbalance)
        if self.noise:
            dual = max(dual - self.noise * self.field_size(point), 0.0)
        primal = norm(point.rows - point.v[self.n :])
        return dual, primal

    def error(self, point: _Point) -> float:
        """The largest error in the three KKT conditions, each relative to its own terms."""
        dual, primal = self.residuals(point)
        x_size = max(norm(point.v[: self.n]), ACCURATE)
        field_size = self.field_size(point)
        return max(
            dual / field_size,
            primal / x_size,
            point.complementarity() / (field_size * x_size),
        )

    def hessian(self, point: _Point, k: int) -> Matrix:
        """The Hessian of y @ c(x) over the rows of curve ``k``.

        It is linear in y, so a Hessian that was kept is rescaled to the present norm of y.
        That is exact if y has kept its direction.
        """
        rows = self.curve_rows[k]
        weight = norm(point.y[rows])
        if k not in self._hessians:
            y = point.y[rows] / self.row_units[rows]
            hessian = self.constraints.curves[k].hessian(self.unscaled(point.v), y)
            self._hessians[k] = _scaled_square(hessian, self.lengths), weight or 1.0
        hessian, kept_weight = self._hessians[k]
        return hessian * (weight / kept_weight)

    def renew_derivatives(self, before: _Point, after: _Point) -> None:
        """Replace each derivative that failed to predict the change along a step."""
        move = (after.v - before.v)[: self.n]
        if norm(move) < ACCURATE * norm(after.v[: self.n]):
            return  # so short a move shows mostly rounding
        if _mispredicted(after.field - before.field, self.field_jacobian @ move / self.field_unit):
            jacobian = self.jacobian(self.unscaled(after.v))
            self.field_jacobian = _scaled_square(jacobian, self.lengths)
        for k, rows in enumerate(self.curve_rows):
            change = after.y[rows] @ (after.normals[rows] - before.normals[rows])
            if _mispredicted(change, self.hessian(after, k) @ move):
                del self._hessians[k]  # it is computed again when it is next needed


def _predictor_corrector(
    problem: _ScaledProblem, point: _Point, model_error: float
) -> _Direction | None:
    """Mehrotra's direction from a point, or None if Newton's matrix is singular.

    The predictor (dw, dz) is Newton's direction for mu = 0. Let t be the longest step along it
    that keeps w and z nonnegative. The less that step lowers the complementarity, the more the
    point needs centring, and the higher the next mu is set. With m bounds,

        sigma = ((w + t dw) @ (z + t dz) / (w @ z))**3,    mu = max(sigma (w @ z), floor) / m.

    The floor grows with ``model_error``, so that mu does not fall faster than the model is right.
    The corrector is Newton's direction for w_j z_j = mu - t dw_j dz_j. The last term allows for
    the product of the two changes, which a linear model leaves out. Mehrotra's has no factor t;
    it damps the term when the predictor cannot go far, and so says little about the true changes.
    """
    newton_direction = _newton_solver(problem, point)
    if newton_direction is None:
        return None
    complementarity = point.complementarity()

    predictor = newton_direction(np.zeros_like(point.dual))
    t = _longest_step(point, predictor)
    predicted = (point.slack + t * predictor.slack) @ (point.dual + t * predictor.dual)
    sigma = (predicted / complementarity) ** CENTRING_POWER if complementarity else 0.0

    floor = min(complementarity, MODEL_ERROR_SHARE * model_error * norm(point.v[: problem.n]))
    bound_count = max(len(point.dual), 1)
    mu = max(sigma * complementarity, floor) / bound_count
    return newton_direction(mu - t * predictor.slack * predictor.dual)


def _newton_solver(problem: _ScaledProblem, point: _Point) -> Callable[[Array], _Direction] | None:
    """Newton's direction as a function of a target for each w_j z_j. None if there is none.

    The slacks are linear in v, and linearising w z = target gives the change in z:

        dw = E dv,    dz = (target - z dw) / w - z.

    Put these into the other two KKT conditions, and write

        D = E^T diag(z / w) E                        the barrier's Hessian, which is diagonal
        r = E^T (target / w) - (G(x) + J^T y, -y)    the right side
        H = DG + the Hessian of y @ c(x)

    with D and r split into their parts for x and s. Then ds = (dy + r_s) / D_s, and what remains is

        [ H + D_x    J^T     ] [dx]   [ r_x                    ]
        [ J          -1/D_s  ] [dy] = [ r_s / D_s - (c(x) - s) ].

    The matrix does not depend on the target, so predictor and corrector share its factors.
    """
    n = problem.n
    D = problem.sum_over_bounds(point.dual / point.slack)
    # A row without limits has D_s = 0. The s of an equation cannot move, as if D_s were infinite.
    D_s_inverse = np.where(problem.free[n:], 1 / np.maximum(D[n:], REGULARISATION**2), 0.0)
    x_diagonal = D[:n] + REGULARISATION
    x_diagonal[~problem.free[:n]] += 1.0  # the equation of a fixed variable is dx = 0
    diagonal = np.concatenate([x_diagonal, -D_s_inverse - REGULARISATION])

    row, column, data = _derivative_entries(problem, point)
    solve = factorise(row, column, data, diagonal)
    if solve is None:
        return None
    gradient = point.lagrangian_gradient()
    primal_residual = point.rows - point.v[n:]

    def newton_direction(target: Array) -> _Direction:
        r = problem.sum_over_bounds(problem.bound_sign * target / point.slack) - gradient
        r = problem.free * r  # 0 for what is fixed, unless it is NaN
        solution = solve(np.concatenate([r[:n], D_s_inverse * r[n:] - primal_residual]))
        dx = solution[:n]
        dy = solution[n:]
        ds = D_s_inverse * (dy + r[n:])
        dv = np.concatenate([dx, ds])
        dw = problem.bound_sign * dv[problem.bound_index]
        dz = (target - point.dual * dw) / point.slack - point.dual
        return _Direction(v=dv, y=dy, slack=dw, dual=dz)

    return newton_direction


def _derivative_entries(problem: _ScaledProblem, point: _Point) -> tuple[Array, Array, Array]:
    """The row, column and value of each entry of [[H, J^T], [J, 0]]. Repeated entries add up.

    The rows and columns of fixed variables are left empty.
    """
    n = problem.n
    DG = problem.field_jacobian
    blocks = [(DG.row, DG.col, DG.data / problem.field_unit)]
    for k in range(len(problem.curve_rows)):
        hessian = problem.hessian(point, k).tocoo()  # an old SciPy's product is in CSR format
        blocks.append((hessian.row, hessian.col, hessian.data))
    row, column, data = nonzeros(point.normals)
    blocks.append((row + n, column, data))  # J
    blocks.append((column, row + n, data))  # J^T

    row, column, data = (np.concatenate(part) for part in zip(*blocks))
    varies = np.concatenate([problem.free[:n], np.ones(len(point.y), bool)])
    kept = varies[row] & varies[column]
    return row[kept], column[kept], data[kept]


def _line_search(problem: _ScaledProblem, point: _Point, direction: _Direction) -> _Step | None:
    """Go nearly as far as the bounds allow, and backtrack while the residuals grow too much.

    A step t multiplies the residuals of a linear problem by 1 - t. Those of a nonlinear one may
    grow, and are allowed to by as much as the complementarity, which vanishes near a solution.
    None means that no step will do.
    """
    t = _longest_step(point, direction, FRACTION_TO_BOUNDARY)
    before = sum(problem.residuals(point))
    rounding = CONVERGED * norm(point.v)
    allowed = max(before + point.complementarity() + rounding, ACCURATE)
    if not np.isfinite(direction.v).all():
        return None

    for _ in range(MAX_BACKTRACKS):
        trial = problem.evaluate(
            v=point.v + t * direction.v,
            y=point.y + t * direction.y,
            slack=point.slack + t * direction.slack,
            dual=point.dual + t * direction.dual,
        )
        after = sum(problem.residuals(trial))
        if after <= allowed:
            only_rounding = after <= ACCURATE * problem.field_size(trial)
            model_error = 0.0 if only_rounding else after - (1 - t) * before
            return _Step(trial, model_error)
        t /= 2
    return None


def _longest_step(point: _Point, direction: _Direction, share: float = 1.0) -> float:
    """The longest step, up to 1, that uses at most this share of any slack or dual variable."""
    used = np.concatenate([-direction.slack / point.slack, -direction.dual / point.dual])
    return share / used.max(initial=share)


def _inside(v: Array, lower: Array, upper: Array) -> Array:
    """Move ``v`` one unit clear of its bounds, or a quarter of the way between close ones."""
    margin = np.minimum((upper - lower) / 4, 1.0)
    return np.clip(v, lower + margin, upper - margin)


def _curve_rows(constraints: Constraints) -> list[slice]:
    """Where the rows of each curve lie among all rows."""
    slices = []
    start = len(constraints.low)
    for curve in constraints.curves:
        end = start + len(curve.low)
        slices.append(slice(start, end))
        start = end
    return slices


def _mispredicted(change: Array, prediction: Array) -> bool:
    return norm(change - prediction) > PREDICTION_TOLERANCE * norm(prediction) + CONVERGED


def _scaled_square(M: Matrix, lengths: Array) -> Matrix:
    """``diag(lengths) @ M @ diag(lengths)`` in COO format, with 0 for what is not finite."""
    row, column, data = nonzeros(M)
    data = np.where(np.isfinite(data), data, 0.0) * lengths[row] * lengths[column]
    return sparse.coo_array((data, (row, column)), shape=M.shape)
