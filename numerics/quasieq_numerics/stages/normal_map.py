"""The linearised problem of one regularised Newton step, solved through its normal map.

The step ``u`` from ``x`` must solve the variational inequality of the affine field

    F(u) = g + (J + mu) u

on the set. With ``P`` the projection, the normal map turns that into an equation. Its unknown is
the move ``v`` before projection:

    r(v) = gamma F(u) + v - u = 0,    where u = P(x + v) - x.

The vector ``v - u`` is normal to the set at ``x + u``, so ``r(v) = 0`` says that the boundary
balances ``F`` there. Any ``gamma > 0`` gives the same step. On a polyhedron ``r`` is piecewise
linear, and Newton's method is exact as soon as it has found the right piece.

In these formulas, coordinate ``i`` is measured in the unit ``w[i]``.
"""

import numpy as np

from ..arrays import EPS, ROUNDING, Array, norm
from ..sets.base import ConvexSet

MAX_STEPS = 12  # few, because the caller can make the problem easier by raising mu
REDUCTION = 1e-9  # the residual must fall to this fraction of the first one
ROUNDING_ERROR = 8 * EPS  # or to what rounding leaves of it, relative to its terms
DIVERGED = 1 / ROUNDING  # beside a move this long, the set is lost in rounding


def solve_linearised(
    C: ConvexSet, x: Array, g: Array, J: Array, w: Array, mu: float, gamma: float
) -> Array | None:
    """The end of the step from ``x``, or None if Newton's method does not find it.

    The points and the subgradient ``g`` are in the problem's own units, and ``J`` in those of
    ``w``. The search starts from the subgradient step ``v = -gamma g``.
    """
    constant_term = gamma * w * g
    v = -constant_term
    first_residual = None
    for _ in range(MAX_STEPS):
        z = x + w * v
        y = C.nearest(z, w)
        u = (y - x) / w
        r = constant_term + gamma * (J @ u + mu * u) + v - u
        if first_residual is None:
            first_residual = norm(r)
        elif norm(r) <= REDUCTION * first_residual + ROUNDING_ERROR * (norm(v) + norm(x / w)):
            return y

        try:
            D = C.projection_derivative(z, y, w)
            v = v - _newton_correction(J, D, r, mu, gamma)
        except np.linalg.LinAlgError:
            return None
        if not norm(v) < DIVERGED:  # or is NaN
            return None
    return None


def _newton_correction(J: Array, D: Array, r: Array, mu: float, gamma: float) -> Array:
    """Solve ``(gamma (J + mu) D + I - D) d = r``, whose matrix is the derivative of ``r(v)``.

    ``D`` is the derivative of the projection. On a box it is diagonal, and comes as a mask of the
    coordinates that are free of their bounds. Only those need a linear system, and the others
    follow by substitution.
    """
    if D.ndim == 2:
        derivative = gamma * (J @ D + mu * D) + (np.eye(len(r)) - D)
        return np.asarray(np.linalg.solve(derivative, r))

    free = np.flatnonzero(D)
    free_part = np.zeros_like(r)
    if free.size:
        block = J[free[:, None], free]
        block.flat[:: free.size + 1] += mu  # the diagonal
        free_part[free] = np.linalg.solve(block, r[free] / gamma)
    return np.where(D, free_part, r - gamma * (J @ free_part))
