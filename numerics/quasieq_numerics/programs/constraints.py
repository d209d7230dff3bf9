"""A set written as constraints: bounds on ``x``, and limits on rows that are linear or curved.

A *row* is one function of ``x`` with its two limits, ``low <= row(x) <= high``. Either limit may be
infinite, and equal limits make an equation. A *curve* is a block of rows that one function gives.
``lower`` and ``upper`` always bound ``x`` itself, and ``low`` and ``high`` limit rows.
"""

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

# An entry that should be 0 still carries rounding from the other entries of its point. So it counts
# as this share of the largest of them, each in its variable's unit.
RESIDUE = 1e-2
# In a box far from the origin, every point has a large offset, which says nothing about the size of
# the set. Only this share of it counts, which is enough to cover its own rounding.
OFFSET_SHARE = 1e-2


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
    """The chain rule for ``Curve.through``. Unlike closures, these methods can be pickled."""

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
    """An inequality that a point breaks: its outward normal there, and by how much it is broken."""

    normal: Array
    excess: float
    row: Callable[[Array], float] | None = None
    """The function whose gradient is the normal, if that may have come from finite differences."""


def linear_rows(A: Matrix, low: Array, high: Array, sign: float = 1.0) -> Curve:
    """The rows ``low <= A @ x <= high`` as a curve."""
    n = A.shape[1]
    return Curve(
        name="a linear row",
        value=A.dot,
        jacobian=partial(_always, A),
        hessian=partial(_always, sparse.csr_array((n, n))),
        low=low,
        high=high,
        sign=sign,
    )


def _always(M: Matrix, *arguments: Array) -> Matrix:
    """A constant function. Unlike a lambda, it can be pickled."""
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
        tolerance = ROUNDING * self._term_sizes(x)
        # An infinite excess never passes, not even beside infinite terms.
        return bool(((excess <= tolerance) & (excess < np.inf)).all())

    def _term_sizes(self, x: Array) -> Array:
        """The size of the terms that add up to each row, to which its rounding is proportional.

        That is ``abs(gradient) @ abs(x)``. For a linear row, ``abs(x)`` is corrected for entries
        near 0 and for a box far from the origin: see ``RESIDUE`` and ``OFFSET_SHARE``.
        """
        offset = clip(np.zeros(len(x)), self.lower, self.upper)
        from_offset = abs(x - offset)
        residue = RESIDUE * (from_offset / self.units).max() * self.units
        linear = self._magnitudes @ (from_offset + residue + OFFSET_SHARE * abs(offset))
        curved = [abs(curve.jacobian(x)) @ abs(x) for curve in self.curves]
        return np.concatenate([linear, *curved])

    def around(self, x: Array, w: Array) -> "Constraints":
        """The bounds and linear rows on the move ``u`` in ``x + w * u``, with rows of length 1."""
        lengths = row_norms(self.A, w)
        values = self.A @ x
        return Constraints(
            lower=(self.lower - x) / w,
            upper=(self.upper - x) / w,
            A=scaled(self.A, 1 / lengths, w),
            low=(self.low - values) / lengths,
            high=(self.high - values) / lengths,
            units=np.ones(len(x)),
        )

    def most_violated(self, z: Array) -> Cut | None:
        """The inequality that ``z`` breaks most, by distance in the variables' units, or None.

        The bounds come first, because a curve may not be defined outside them. Equations are
        never chosen.
        """
        excess = np.maximum(self.lower - z, z - self.upper)
        i = (excess / self.units).argmax()
        if excess[i] > 0:
            axis = np.zeros(len(z))
            axis[i] = 1.0
            return Cut(normal=np.sign(z[i] - self.lower[i]) * axis, excess=excess[i])
        return self._cut_by_row(z)

    def _cut_by_row(self, z: Array) -> Cut | None:
        low, high = self.limits
        values = self.values(z)
        # An infinite value less an infinite limit is NaN, which fmax passes over.
        excess = np.where(low < high, np.fmax(low - values, values - high), 0.0)
        if not (excess > 0).any():
            return None

        gradients = self.jacobian(z)
        distances = excess / row_norms(gradients, self.units)
        i = np.nanargmax(distances)
        outward = np.sign(values[i] - low[i])  # 1 above the upper limit, -1 below the lower
        normal = outward * dense(gradients[[i]])[0]

        is_curved = i >= len(self.low)
        if is_curved and any(curve.differenced for curve in self.curves):
            return Cut(normal, excess[i], row=lambda y: outward * self.values(y)[i])
        return Cut(normal, excess[i])

    def free_moves(self, lengths: Array) -> Array:
        """Columns that span the moves which keep the linear equations and the fixed variables.

        They are orthonormal when each coordinate is measured in its entry of ``lengths``.
        """
        free = self.lower < self.upper
        axes = np.diag(lengths)[:, free]
        equations = self.A[np.flatnonzero(self.low == self.high)]
        if equations.shape[0] == 0 or not free.any():
            return axes
        unit_rows = dense(scaled(equations, 1 / row_norms(equations, lengths), lengths))
        return axes @ null_space(unit_rows[:, free])

    def half_spaces(self, x: Array) -> tuple[Array, Array]:
        """Half-spaces ``normals @ (y - x) <= slacks`` that contain the set: one for each limit.

        A curved row gives its linearisation at ``x``, which holds on the set by convexity.
        """
        gradients = np.vstack([np.eye(len(x)), dense(self.jacobian(x))])
        values = np.concatenate([x, self.values(x)])
        low, high = self.limits
        # The upper limits come first. A lower limit is an upper limit on the negated row.
        normals = np.vstack([gradients, -gradients])
        slacks = np.concatenate([self.upper, high, -self.lower, -low])
        slacks -= np.concatenate([values, -values])
        finite = np.isfinite(slacks)
        return normals[finite], slacks[finite]
