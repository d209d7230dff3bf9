"""The matrix that decides whether the paper's fractional problem is monotone, and its eigenvalues.

With ``q(x) = c @ x + d`` and ``H(x) = (q(x) * A1.T - outer(c, A1 @ x + b1)) @ A``,

    f(x, y) + f(y, x) = -(y - x) @ H(x) @ (y - x) / (q(x) * q(y)).

So the problem is monotone if ``H`` is positive semidefinite on the set. ``H`` is affine in ``x``,
which makes the least eigenvalue of its symmetric part concave. On a box it is least at a corner.

The shortcuts below follow from an identity that holds for any two points ``x`` and ``m``:

    q(m) * H(x) = q(x) * H(m) - outer(c, (x - m) @ H(m)).
"""

import itertools
from typing import NamedTuple

import numpy as np

from quasieq_numerics.arrays import EPS, Array, norm

from ..problems.fractional import FractionalGVI

MOST_CORNERS = 2**12  # each costs an eigenvalue decomposition; these take under 0.1 s in all
ROUNDINGS = 4  # for each variable, in a sum of products


class LowerBound(NamedTuple):
    """A lower bound on the least eigenvalue of ``H`` on the set, outside its null space."""

    value: float
    singular: bool
    """Whether there is a null space that all ``H(x)`` share."""
    reason: str = ""
    worst_corner: Array | None = None
    """Where the bound is attained, if the corners were visited."""


def matrix(P: FractionalGVI, x: Array) -> Array:
    """``H(x)``."""
    return ((P.c @ x + P.d) * P.A1.T - np.outer(P.c, P.A1 @ x + P.b1)) @ P.A


def symmetric_part(P: FractionalGVI, x: Array) -> Array:
    H = matrix(P, x)
    return (H + H.T) / 2


def rounding_error(P: FractionalGVI, size: Array) -> float:
    """A bound on the rounding error in an eigenvalue of ``H(x)``, for ``abs(x) <= size``."""
    A1 = abs(P.A1)
    c = abs(P.c)
    terms = ((c @ size + abs(P.d)) * A1.T + np.outer(c, A1 @ size + abs(P.b1))) @ abs(P.A)
    return ROUNDINGS * P.dim * EPS * float(terms.sum(axis=0).max() + terms.sum(axis=1).max())


def lower_bound(P: FractionalGVI, rounding: float) -> LowerBound:
    """A bound that holds on a box around the set. It is minus infinity if none is found."""
    if P.C.exact_linear_minimum:
        lower, upper = P.C.bounding_box
    else:  # the box around a user's own set is only an estimate, and proves nothing
        lower = np.full(P.dim, -np.inf)
        upper = np.full(P.dim, np.inf)
    free = np.eye(P.dim)[:, lower < upper]  # the axes along which a point can move
    if not free.size:
        return LowerBound(np.inf, False, "the set is a single point")
    basis = _outside_null_space(P, free, rounding)
    if not basis.size:
        return LowerBound(np.inf, True, "the matrix is zero")
    singular = basis.shape != free.shape
    what = "the least eigenvalue outside the null space" if singular else "the least eigenvalue"

    if not P.c.any():
        bound = _least_eigenvalue(P, P.C.middle(), basis)
        return LowerBound(bound, singular, f"{what} is {bound:.3g} everywhere, since c = 0")
    if not np.isfinite([lower, upper]).all():
        return LowerBound(-np.inf, singular)
    if 2 ** free.shape[1] <= MOST_CORNERS:
        ends = [np.unique(pair) for pair in zip(lower, upper)]
        corners = np.array(list(itertools.product(*ends)))
        values = [_least_eigenvalue(P, corner, basis) for corner in corners]
        reason = f"{what} at the {len(corners)} corners is {min(values):.3g}"
        return LowerBound(min(values), singular, reason, corners[np.argmin(values)])
    bound = _bound_from_middle(P, lower, upper, basis)
    return LowerBound(bound, singular, f"{what} on the set is at least {bound:.3g}")


def _least_eigenvalue(P: FractionalGVI, x: Array, basis: Array) -> float:
    return float(np.linalg.eigvalsh(basis.T @ symmetric_part(P, x) @ basis)[0])


def _outside_null_space(P: FractionalGVI, free: Array, rounding: float) -> Array:
    """Orthonormal columns that span the ``free`` moves, less those on which every ``H(x)`` is 0.

    By the identity, a vector that is orthogonal to ``c``, and to the rows and columns of one
    ``H(m)``, is so to those of every ``H(x)``.
    """
    H = free.T @ matrix(P, P.C.middle()) @ free
    c = P.c @ free
    c_as_large_as_H = c * np.linalg.norm(H) / (norm(c) or 1.0)
    _, sizes, rows = np.linalg.svd(np.vstack([H, H.T, c_as_large_as_H]), full_matrices=False)
    return free @ rows[sizes > rounding].T


def _bound_from_middle(P: FractionalGVI, lower: Array, upper: Array, basis: Array) -> float:
    """For a box with too many corners: the identity, with ``m`` in the box's middle.

    The least eigenvalue at ``x`` is at least ``(q(x) * least(m) - |c| |x - m| |H(m)|) / q(m)``.
    """
    middle = (lower + upper) / 2
    half_widths = (upper - lower) / 2
    q = P.c @ middle + P.d
    least_q = q - abs(P.c) @ half_widths
    least = _least_eigenvalue(P, middle, basis)
    if least_q <= 0 or least <= 0:
        return -np.inf
    change = norm(P.c) * norm(half_widths) * np.linalg.norm(matrix(P, middle), 2)
    return float((least_q * least - change) / q)
