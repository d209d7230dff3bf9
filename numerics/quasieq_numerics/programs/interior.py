"""A primal-dual interior-point method for a smooth field over bounds, rows and curves.

Each row gets a slack ``s``, so that the only inequalities are the bounds of ``v = (x, s)``. With
``c(x)`` for the rows and ``y`` for their multipliers, Newton's method follows the central path

    G(x) + Dc(x).T @ y = z[:n],    -y = z[n:],    c(x) = s,    distance * force = mu,

where each finite bound has a distance from ``v`` and pushes with a force, and ``z`` sums the
forces. Mehrotra's predictor and corrector choose how fast ``mu`` falls. Each step factorises one
sparse matrix. The iterates keep within the bounds, but meet the rows only in the limit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, finite_limits, max_abs, nonzeros, norm, row_norms, scaled
from .constraints import Constraints
from .linear import factorise

MAX_STEPS = 200
CONVERGED = 1e-15  # the relative error at which rounding has the last word
ACCURATE = 1e-9  # below it, a step that does not halve the error has probably met that rounding
PATIENCE, LAST_PATIENCE = 40, 3  # the steps allowed without a halving, above and below ACCURATE
TO_BOUNDARY = 0.995  # the part of the way to a bound that a step may take
REGULARISATION = 1e-12  # keeps the matrix regular despite redundant rows and flat directions
# If mu falls ahead of the residuals, the iterates jam against the wrong bounds. So the
# complementarity is kept above this fraction of what the linear model missed.
KEEPS_PACE = 0.1
HALVINGS = 30  # of a step along which the problem is far from linear
PREDICTS = 0.05  # a derivative is kept while it predicts each change to this fraction


@dataclass
class _Point:
    """An iterate in scaled units, and the values of the problem there."""

    v: Array
    y: Array
    distance: Array
    force: Array
    g: Array
    rows: Array
    normals: Matrix


def interior_point(
    G: Callable[[Array], Array],
    jacobian: Callable[[Array], Matrix],
    constraints: Constraints,
    x: Array,
    lengths: Array,
    noise: float = 0.0,
) -> Iterator[tuple[Array, float]]:
    """Solve the variational inequality of ``G``, from a start ``x`` that need not be feasible.

    Yields each iterate with its relative error in the conditions of optimality, and last the best
    one. ``lengths`` says about how far each variable may have to move, and ``noise`` is the
    relative error of ``G``.
    """
    path = _Path(G, jacobian, constraints, x, lengths, noise)
    best = point = path.start
    least = mark = error = path.error(point)
    waited = 0
    for _ in range(MAX_STEPS):
        if not error > CONVERGED or waited > (PATIENCE if least > ACCURATE else LAST_PATIENCE):
            break
        if (following := path.step(point)) is None:
            break
        point, error = following, path.error(following)
        yield path.position(point.v), error
        if error < least:
            best, least = point, error
        mark, waited = (error, 0) if error <= mark / 2 else (mark, waited + 1)
    yield path.landed(best), least


class _Path:
    """The problem in units in which the lengths, the rows' gradients and the field are about 1."""

    def __init__(
        self,
        G: Callable[[Array], Array],
        jacobian: Callable[[Array], Matrix],
        constraints: Constraints,
        x: Array,
        lengths: Array,
        noise: float,
    ) -> None:
        self.G, self.jacobian, self.constraints, self.n = G, jacobian, constraints, len(x)
        self.lengths, self.noise = lengths, noise
        x = lengths * _inside(x / lengths, constraints.lower / lengths, constraints.upper / lengths)
        self.row_units = row_norms(constraints.jacobian(x), lengths)
        units = np.concatenate([lengths, self.row_units])
        self.lower = np.concatenate([constraints.lower, constraints.limits[0]]) / units
        self.upper = np.concatenate([constraints.upper, constraints.limits[1]]) / units
        self.free = self.lower < self.upper
        self.bounded, self.sign, self.bound = finite_limits(self.lower, self.upper)
        self._normals = scaled(constraints.A, 1 / self.row_units[: len(constraints.low)], lengths)

        self.missed = 0.0  # what the last step left of the residuals, beyond its linear model
        self.slope = _entries(jacobian(x), lengths)  # of the field
        self.curvatures: dict[int, tuple[Matrix, float]] = {}  # of each curve, and for what y
        self.field_unit = max(max_abs(lengths * G(x)), max_abs(self.slope.data)) or 1.0
        v = _inside(np.concatenate([x, constraints.values(x)]) / units, self.lower, self.upper)
        v[: self.n] = x / lengths
        distance = self.sign * (v[self.bounded] - self.bound)
        force = 1 / np.maximum(distance, 1.0)
        self.start = self._point(v, -self._sum(self.sign * force)[self.n :], distance, force)

    def position(self, v: Array) -> Array:
        """The ``x`` of an iterate, in the caller's units."""
        x = self.lengths * v[: self.n]
        return np.minimum(np.maximum(x, self.constraints.lower), self.constraints.upper)

    def landed(self, point: _Point) -> Array:
        """That ``x``, exactly on the bounds that only rounding keeps it from."""
        x, limits = self.position(point.v), self.constraints
        rounding = CONVERGED * max(max_abs(point.v[: self.n]), ACCURATE)
        held = (self.bounded < self.n) & (point.distance < np.minimum(point.force, rounding))
        i = self.bounded[held]
        x[i] = np.where(self.sign[held] > 0, limits.lower[i], limits.upper[i])
        return x

    def _point(self, v: Array, y: Array, distance: Array, force: Array) -> _Point:
        x, normals = self.position(v), self._normals
        if self.constraints.curves:
            normals = scaled(self.constraints.jacobian(x), 1 / self.row_units, self.lengths)
        g = self.lengths * self.G(x) / self.field_unit
        rows = self.constraints.values(x) / self.row_units
        return _Point(v, y, distance, force, g, rows, normals)

    def _sum(self, per_bound: Array) -> Array:
        """For each entry of ``v``, the sum over its bounds."""
        return np.bincount(self.bounded, per_bound, len(self.free)).astype(float)

    def _pull(self, point: _Point) -> Array:
        """What the forces of the bounds must balance."""
        return np.concatenate([point.g + point.y @ point.normals, -point.y])

    def _strength(self, point: _Point) -> float:
        """The size of the terms that make up the field."""
        turning = norm(self.slope @ point.v[: self.n]) / self.field_unit
        return max(norm(point.g) + turning, ACCURATE)

    def _residuals(self, point: _Point) -> tuple[float, float]:
        dual = norm(self.free * (self._pull(point) - self._sum(self.sign * point.force)))
        if self.noise:
            dual = max(dual - self.noise * self._strength(point), 0.0)
        return dual, norm(point.rows - point.v[self.n :])

    def error(self, point: _Point) -> float:
        """The largest of the two residuals and the complementarity, each beside its own terms."""
        dual, primal = self._residuals(point)
        size, pull = max(norm(point.v[: self.n]), ACCURATE), self._strength(point)
        return max(dual / pull, primal / size, float(point.distance @ point.force) / (pull * size))

    def step(self, point: _Point) -> _Point | None:
        """One step of predictor and corrector, shortened while the residuals grow."""
        solve = self._factorise(point)
        if solve is None:
            return None
        gap, count = float(point.distance @ point.force), max(len(point.force), 1)
        *_, d_distance, d_force = solve(np.zeros_like(point.force))
        t = _room(point, d_distance, d_force)
        reached = (point.distance + t * d_distance) @ (point.force + t * d_force)
        centring = (reached / gap) ** 3 if gap else 0.0
        target = max(centring * gap, min(gap, KEEPS_PACE * self.missed * norm(point.v[: self.n])))
        dv, dy, d_distance, d_force = solve(target / count - t * d_distance * d_force)
        t = _room(point, d_distance, d_force, TO_BOUNDARY)
        before = sum(self._residuals(point))
        allowed = before + gap + CONVERGED * norm(point.v)
        for _ in range(HALVINGS if np.isfinite(dv).all() else 0):
            trial = self._point(
                point.v + t * dv,
                point.y + t * dy,
                point.distance + t * d_distance,
                point.force + t * d_force,
            )
            if (after := sum(self._residuals(trial))) <= max(allowed, ACCURATE):
                rounded = after <= ACCURATE * self._strength(trial)
                self.missed = 0.0 if rounded else after - (1 - t) * before
                self._renew_derivatives(point, trial)
                return trial
            t /= 2
        return None

    def _curve_rows(self) -> list[slice]:
        curves = self.constraints.curves
        ends = np.cumsum([len(self.constraints.low), *(len(curve.low) for curve in curves)])
        return [slice(a, b) for a, b in zip(ends, ends[1:])]

    def _curvature(self, point: _Point, k: int, rows: slice) -> Matrix:
        """The Hessian of one curve, weighted by its multipliers."""
        weight = norm(point.y[rows])
        if k not in self.curvatures:
            y = point.y[rows] / self.row_units[rows]
            hessian = self.constraints.curves[k].hessian(self.position(point.v), y)
            self.curvatures[k] = _entries(hessian, self.lengths), weight or 1.0
        hessian, weight_then = self.curvatures[k]
        return hessian * (weight / weight_then)

    def _renew_derivatives(self, before: _Point, after: _Point) -> None:
        """Derivatives are dear, so each is kept for as long as it predicts the steps taken."""
        move = (after.v - before.v)[: self.n]
        if norm(move) < ACCURATE * norm(after.v[: self.n]):
            return
        if _mispredicted(after.g - before.g, self.slope @ move / self.field_unit):
            self.slope = _entries(self.jacobian(self.position(after.v)), self.lengths)
        for k, rows in enumerate(self._curve_rows()):
            turn = after.y[rows] @ (after.normals[rows] - before.normals[rows])
            if _mispredicted(turn, self._curvature(after, k, rows) @ move):
                del self.curvatures[k]

    def _factorise(self, point: _Point) -> Callable[[Array], tuple[Array, ...]] | None:
        """Newton's step as a function of the target for ``distance * force``."""
        n, free = self.n, self.free
        stiffness = self._sum(point.force / point.distance)
        give = free[n:] / np.maximum(stiffness[n:], REGULARISATION**2)  # of each slack
        blocks = [(self.slope.row, self.slope.col, self.slope.data / self.field_unit)]
        for k, rows in enumerate(self._curve_rows()):
            H = self._curvature(point, k, rows).tocoo()  # an old SciPy's product is by rows
            blocks.append((H.row, H.col, H.data))
        row, column, data = nonzeros(point.normals)
        blocks += [(row + n, column, data), (column, row + n, data)]
        row, column, data = (np.concatenate(part) for part in zip(*blocks))
        moves = np.concatenate([free[:n], np.ones(len(give), bool)])  # a fixed variable does not
        kept = moves[row] & moves[column]
        diagonal = np.concatenate(
            [stiffness[:n] + REGULARISATION + ~free[:n], -give - REGULARISATION]
        )
        linear_solve = factorise(row[kept], column[kept], data[kept], diagonal)
        if linear_solve is None:
            return None
        pull, infeasible = self._pull(point), point.rows - point.v[n:]

        def solve(target: Array) -> tuple[Array, ...]:
            push = free * (self._sum(self.sign * target / point.distance) - pull)
            step = linear_solve(np.concatenate([push[:n], give * push[n:] - infeasible]))
            dv = np.concatenate([step[:n], give * (step[n:] + push[n:])])
            d_distance = self.sign * dv[self.bounded]
            d_force = (target - point.force * d_distance) / point.distance - point.force
            return dv, step[n:], d_distance, d_force

        return solve


def _inside(v: Array, lower: Array, upper: Array) -> Array:
    """Move ``v`` one unit clear of its bounds, or a quarter of the way between close ones."""
    margin = np.minimum((upper - lower) / 4, 1.0)
    return np.clip(v, lower + margin, upper - margin)


def _room(point: _Point, d_distance: Array, d_force: Array, share: float = 1.0) -> float:
    """The longest step, up to 1, that uses at most this share of any distance or force."""
    shrink = np.concatenate([-d_distance / point.distance, -d_force / point.force])
    return share / shrink.max(initial=share)


def _mispredicted(change: Array, prediction: Array) -> bool:
    return norm(change - prediction) > PREDICTS * norm(prediction) + CONVERGED


def _entries(M: Matrix, lengths: Array) -> Matrix:
    """The finite nonzeros of a square matrix, in units of ``lengths``."""
    row, column, data = nonzeros(M)
    data = np.where(np.isfinite(data), data, 0.0) * lengths[row] * lengths[column]
    return sparse.coo_array((data, (row, column)), shape=M.shape)
