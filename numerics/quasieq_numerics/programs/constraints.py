"""A set written as constraints: bounds on ``x``, and bounds on rows that are linear or curved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from ..arrays import (
    EPS,
    ROUNDING,
    Array,
    Matrix,
    cache_latest,
    clip,
    dense,
    in_box,
    row_norms,
    scaled,
    stacked,
)

# A term that should be 0 keeps this fraction of the point's largest entry, in the columns' units.
RESIDUE = 1e-2


@dataclass(frozen=True, eq=False)
class Curve:
    """The rows ``low <= value(x) <= high``. ``hessian(x, y)`` is that of ``y @ value(x)``."""

    name: str
    value: Callable[[Array], Array]
    jacobian: Callable[[Array], Matrix]
    hessian: Callable[[Array, Array], Matrix]
    low: Array
    high: Array
    sign: float = 1.0
    """The factor with which the rows' multipliers are reported; 0 leaves them out."""
    eps: float = EPS
    """The rounding unit of the values."""
    differenced: bool = False
    """Whether the Jacobian comes from differences, which may straddle a kink."""

    def through(self, M: Matrix, shift: Array) -> "Curve":
        """The same rows as a function of ``u``, where ``x = M @ u + shift``."""
        rows = _Substituted(self, M, shift)
        return replace(self, value=rows.value, jacobian=rows.jacobian, hessian=rows.hessian)


class _Substituted(NamedTuple):
    rows: Curve
    M: Matrix
    shift: Array

    def value(self, u: Array) -> Array:
        return self.rows.value(self.M @ u + self.shift)

    def jacobian(self, u: Array) -> Matrix:
        return self.rows.jacobian(self.M @ u + self.shift) @ self.M

    def hessian(self, u: Array, y: Array) -> Matrix:
        return self.M.T @ self.rows.hessian(self.M @ u + self.shift, y) @ self.M


class Cut(NamedTuple):
    """A broken inequality: its outward normal, and by how much it is broken."""

    normal: Array
    excess: float
    row: Callable[[Array], float] | None = None
    """Its function, if the normal is only a difference."""


def linear_rows(A: Matrix, low: Array, high: Array, sign: float = 1.0) -> Curve:
    """The rows ``low <= A @ x <= high`` as a curve."""
    flat = sparse.csr_array((A.shape[1],) * 2)
    return Curve(
        "a linear row", A.dot, partial(_always, A), partial(_always, flat), low, high, sign
    )


def _always(M: Matrix, *arguments: Array) -> Matrix:
    return M


def bound_rows(lower: Array, upper: Array, sign: float = 1.0) -> Curve:
    """The bounds ``lower <= x <= upper`` as a curve."""
    return linear_rows(sparse.eye_array(len(lower), format="csr"), lower, upper, sign)


@dataclass(frozen=True, eq=False)
class Constraints:
    """``lower <= x <= upper``, ``low <= A @ x <= high``, and the curves.

    ``units`` holds a natural unit for each variable.
    """

    lower: Array
    upper: Array
    A: Matrix
    low: Array
    high: Array
    units: Array
    curves: tuple[Curve, ...] = ()

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The lower and upper limits of all rows, the linear ones first."""
        return (
            np.concatenate([self.low, *(curve.low for curve in self.curves)]),
            np.concatenate([self.high, *(curve.high for curve in self.curves)]),
        )

    def values(self, x: Array) -> Array:
        """The value of each row."""
        return np.concatenate([self.A @ x, *(curve.value(x) for curve in self.curves)])

    def jacobian(self, x: Array) -> Matrix:
        """The gradient of each row."""
        if not self.curves:
            return self.A
        return stacked([self.A, *(curve.jacobian(x) for curve in self.curves)])

    @cached_property
    def _magnitudes(self) -> Matrix:
        return abs(self.A)

    @cache_latest
    def hold(self, x: Array) -> bool:
        """Whether ``x`` breaks no constraint by more than rounding in that constraint's units."""
        if not in_box(x, self.lower, self.upper):
            return False
        low, high = self.limits
        values = self.values(x)
        excess = np.maximum(low - values, values - high)
        if (excess <= 0).all():
            return True
        shift = clip(np.zeros(len(x)), self.lower, self.upper)  # which adds only its own rounding
        residue = RESIDUE * np.abs((x - shift) / self.units).max() * self.units
        terms = [self._magnitudes @ (abs(x - shift) + residue + RESIDUE * abs(shift))]
        terms += [abs(curve.jacobian(x)) @ abs(x) for curve in self.curves]
        return bool(((excess <= ROUNDING * np.concatenate(terms)) & (excess < np.inf)).all())

    def around(self, x: Array, w: Array) -> "Constraints":
        """The bounds and linear rows on the move ``u`` in ``x + w * u``, with rows of length 1."""
        lengths, moved = row_norms(self.A, w), self.A @ x
        low, high = (self.low - moved) / lengths, (self.high - moved) / lengths
        box = (self.lower - x) / w, (self.upper - x) / w
        return Constraints(*box, scaled(self.A, 1 / lengths, w), low, high, np.ones(len(x)))

    def cut(self, z: Array) -> Cut | None:
        """The inequality that ``z`` breaks most, if there is one. The bounds come first."""
        excess = np.maximum(self.lower - z, z - self.upper)
        if excess[i := (excess / self.units).argmax()] > 0:
            return Cut(np.sign(z[i] - self.lower[i]) * (np.arange(len(z)) == i), excess[i])
        (low, high), values = self.limits, self.values(z)
        if not ((excess := (low < high) * np.fmax(low - values, values - high)) > 0).any():
            return None
        i = np.nanargmax(excess / row_norms(normals := self.jacobian(z), self.units))
        sign = np.sign(values[i] - low[i])
        differenced = i >= len(self.low) and any(curve.differenced for curve in self.curves)
        row = (lambda y: sign * self.values(y)[i]) if differenced else None
        return Cut(sign * dense(normals[[i]])[0], excess[i], row)

    def free_moves(self, lengths: Array) -> Array:
        """A basis, orthonormal in ``lengths``, for the moves that keep the equations."""
        free, basis = self.lower < self.upper, np.diag(lengths)
        equations = self.A[np.flatnonzero(self.low == self.high)]
        if not (equations.shape[0] and free.any()):
            return basis[:, free]
        rows = dense(scaled(equations, 1 / row_norms(equations, lengths), lengths))
        return basis[:, free] @ null_space(rows[:, free])

    def faces(self, x: Array) -> tuple[Array, Array]:
        """Half-spaces ``normals @ (y - x) <= slacks`` that contain the set: one for each limit."""
        rows = np.vstack([np.eye(len(x)), dense(self.jacobian(x))])
        values = np.concatenate([x, self.values(x)])
        low, high = self.limits
        slacks = np.concatenate([self.upper, high, -self.lower, -low])
        slacks -= np.concatenate([values, -values])
        finite = np.isfinite(slacks)
        return np.vstack([rows, -rows])[finite], slacks[finite]
