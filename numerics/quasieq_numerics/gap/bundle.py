"""A bundle of subgradients and half-spaces, and the shortest vector that they combine to.

With unit subgradients ``g_i`` and the unit outward normals ``a_j`` of half-spaces that contain the
set, that vector is the shortest

    d = sum_i lambda_i g_i + sum_j mu_j a_j,    with lambda >= 0, sum(lambda) = 1 and mu >= 0.

If ``d`` is about 0, these weights are a certificate. If not, ``-d`` looks like a way down.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear, nnls

from ..arrays import SCIPY, Array, norm
from .certificate import Certificate

SURROUNDED = 1e-7  # the length of d that counts as 0, if the subgradients are exact
MAX_SLACK = 1e3  # in radii: a half-space whose boundary is farther off would get no weight
NNLS_STEPS = 10  # for each row and each column of the least-squares problem


class Combination(NamedTuple):
    """The shortest combination of a bundle, measured in radii."""

    d: Array
    length: float
    """The length of ``d``, with the penalty for the slacks of the half-spaces that it uses."""


class Bundle:
    """Subgradients taken near ``centre``, and half-spaces ``normals @ (y - centre) <= slacks``.

    They are stored as they were given, but combined in the coordinates ``(y - centre) / radii``,
    so that the units of the variables do not matter.
    """

    def __init__(self, centre: Array, radii: Array) -> None:
        self.centre = centre
        self.radii = radii
        self.normals = np.empty((0, len(centre)))
        self.slacks = np.empty(0)
        self.allowed_slack = 1.0
        """The slack, in radii, within which a half-space counts as touching the centre."""
        self.drop_subgradients()

    @property
    def is_empty(self) -> bool:
        """Whether it holds no subgradient."""
        return len(self.points) == 0

    def drop_subgradients(self) -> None:
        """Start again with only the half-spaces."""
        self.points = self.subgradients = np.empty((0, len(self.centre)))
        self.weights = self.multipliers = np.empty(0)

    def add_subgradient(self, point: Array, g: Array) -> None:
        self.points = np.vstack([self.points, point])
        self.subgradients = np.vstack([self.subgradients, g])

    def add_half_spaces(self, normals: Array, slacks: Array) -> None:
        """Add those that pass near the centre. A negative slack is rounding, and counts as 0."""
        sizes = _row_lengths(normals * self.radii)
        near = slacks < MAX_SLACK * sizes
        useful = near & (sizes > 0) & np.isfinite(sizes)
        self.normals = np.vstack([self.normals, normals[useful]])
        self.slacks = np.append(self.slacks, np.maximum(slacks[useful], 0.0))

    @property
    def mean(self) -> Array:
        """The subgradients' mean in the latest combination; before any, the first subgradient."""
        if not self.weights.size:
            return self.subgradients[0]
        return self.weights @ self.subgradients[: len(self.weights)]

    def combine(self) -> Combination:
        """Find the shortest ``d``. Keep its weights, and drop the subgradients that it leaves out.

        A half-space rules out less the farther its boundary is, so its slack ``b_j`` is penalised.
        The weights solve a least-squares problem with nonnegative unknowns,

            minimise  |d|^2 + (penalty * sum_j mu_j b_j)^2 + (sum(lambda) - 1)^2.

        The last term only asks for ``sum(lambda) = 1``. But the others are homogeneous, so dividing
        the solution by ``sum(lambda)`` gives the exact minimum under that constraint.
        """
        k = len(self.points)
        vectors = np.vstack([self.subgradients, self.normals]) * self.radii
        sizes = _row_lengths(vectors)
        penalty = SURROUNDED / self.allowed_slack  # the allowed slack is as bad as the allowed d
        penalties = np.append(np.zeros(k), penalty * self.slacks)
        is_subgradient = np.arange(len(vectors)) < k

        # A column for each vector. The rows give d, then the penalty, then sum(lambda).
        M = np.vstack([vectors.T / sizes, penalties / sizes, is_subgradient])
        target = np.zeros(len(M))
        target[-1] = 1.0
        solution = _nonnegative_least_squares(M, target)
        fitted = M @ solution
        d = fitted[:-2]
        d_and_penalty = fitted[:-1]
        total_weight = fitted[-1]

        used = solution[:k] > 0
        if not used.any():
            return Combination(d, length=math.inf)
        # From the weights of unit vectors to those of the vectors as they were given. The common
        # factor cancels below, and only keeps the numbers near 1.
        as_given = solution / sizes * sizes[:k][used].min()
        weights = as_given[:k]
        self.points = self.points[used]
        self.subgradients = self.subgradients[used]
        self.weights = weights[used] / weights.sum()
        self.multipliers = as_given[k:] / weights.sum()
        return Combination(d / total_weight, length=norm(d_and_penalty) / total_weight)

    def certificate(self) -> Certificate:
        """The latest combination, restated for unit vectors in the user's own coordinates."""
        used = self.multipliers > 0
        subgradient_lengths = _row_lengths(self.subgradients)
        normal_lengths = _row_lengths(self.normals[used])
        total_weight = self.weights @ subgradient_lengths
        return Certificate(
            center=self.centre.copy(),
            points=self.points,
            subgradients=self.subgradients / subgradient_lengths[:, None],
            weights=self.weights * subgradient_lengths / total_weight,
            normals=self.normals[used] / normal_lengths[:, None],
            multipliers=self.multipliers[used] * normal_lengths / total_weight,
            slacks=self.slacks[used] / normal_lengths,
        )


def _nonnegative_least_squares(M: Array, target: Array) -> Array:
    """The ``u >= 0`` that minimises ``|M @ u - target|``: by ``nnls``, or else by the slower BVLS.

    Before SciPy 1.15, ``nnls`` swaps the warning filters at each step, which threads would share.
    """
    if SCIPY >= "1.15.0":
        with suppress(RuntimeError):  # out of iterations
            solution, _ = nnls(M, target, maxiter=NNLS_STEPS * sum(M.shape))
            return solution
    result = lsq_linear(M, target, bounds=(0, np.inf), method="bvls", tol=1e-15)
    return np.maximum(result.x, 0.0)


def _row_lengths(rows: Array) -> Array:
    """The length of each row, safe from underflow."""
    largest = np.abs(rows).max(axis=1, initial=np.finfo(float).tiny)
    return largest * np.linalg.norm(rows / largest[:, None], axis=1)
