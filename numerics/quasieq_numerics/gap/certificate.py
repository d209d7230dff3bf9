"""Evidence that a point minimises a function: subgradients taken near it surround it.

Take unit subgradients so near ``x`` that the function has hardly changed, and half-spaces that
contain the set. Let ``d`` be the shortest sum of a mean of the former and of multiples of the
normals of the latter. If ``d`` is about 0, no ball of better points fits in the set. If not, add
the subgradient found along ``-d``. Either that shortens ``d``, or ``-d`` is a way down.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear, nnls

from ..arrays import SCIPY, Array, norm

SURROUNDED = 1e-7  # the length of d that counts as 0
NEARBY = 1e3  # a half-space with this many times the slack that is allowed would get no weight


@dataclass(frozen=True, eq=False)
class Certificate:
    """``weights @ subgradients + multipliers @ normals`` is about 0.

    It shows that ``center`` minimises ``f(x, .)`` for the result's ``x``, or in a game one player's
    cost. Each array has a row or an entry for each subgradient, or for each half-space.
    """

    center: Array
    """The point that is surrounded: ``x`` itself, or a point that gains at most the gap."""
    points: Array
    """Points of the set near the center."""
    subgradients: Array
    """A unit subgradient at each: the one that you gave, or a finite difference."""
    weights: Array
    """Positive, with the sum 1."""
    normals: Array
    """The unit normals of half-spaces ``normals @ (y - center) <= slacks`` that hold the set."""
    multipliers: Array
    """Positive."""
    slacks: Array
    """The distance of each half-space's boundary from the center."""


class Bundle:
    """The subgradients and half-spaces in hand, measured in ``radii`` around ``center``."""

    def __init__(self, center: Array, radii: Array) -> None:
        self.center, self.radii = center, radii
        self.normals, self.slacks = np.empty((0, len(center))), np.empty(0)
        self.clear()
        self.allowed = 1.0
        """The slack, in radii, within which a half-space counts as touching the center."""

    def clear(self) -> None:
        self.points = self.subgradients = np.empty((0, len(self.center)))
        self.weights = self.multipliers = np.empty(0)

    def add(self, point: Array, g: Array) -> None:
        self.points = np.vstack([self.points, point])
        self.subgradients = np.vstack([self.subgradients, g])

    def add_half_spaces(self, normals: Array, slacks: Array) -> None:
        near = slacks < NEARBY * (sizes := _lengths(normals * self.radii))
        near &= (sizes > 0) & np.isfinite(sizes)
        self.normals = np.vstack([self.normals, normals[near]])
        self.slacks = np.append(self.slacks, np.maximum(slacks[near], 0.0))

    @property
    def mean(self) -> Array:
        """The subgradients' part of the shortest sum; before there is one, the first of them."""
        return (
            self.weights @ self.subgradients[: len(self.weights)]
            if self.weights.size
            else self.subgradients[0]
        )

    def shortest(self) -> tuple[Array, float]:
        """``d``, and its length with the slacks counted in. Unused subgradients are dropped."""
        k, vectors = len(self.points), np.vstack([self.subgradients, self.normals]) * self.radii
        sizes = _lengths(vectors)
        slacks = np.append(np.zeros(k), SURROUNDED / self.allowed * self.slacks)
        M = np.vstack([vectors.T / sizes, slacks / sizes, np.arange(len(sizes)) < k])
        target = 1.0 * (np.arange(len(M)) == len(M) - 1)  # asks that the weights sum to 1
        found = _nonnegative_least_squares(M, target)
        total, used = M @ found, found[:k] > 0
        if not used.any():
            return total[:-2], np.inf
        found = found / sizes * sizes[:k][used].min()  # for the vectors as they were given
        self.points, self.subgradients = self.points[used], self.subgradients[used]
        self.weights, self.multipliers = (
            found[:k][used] / found[:k].sum(),
            found[k:] / found[:k].sum(),
        )
        return total[:-2] / total[-1], norm(total[:-1]) / total[-1]

    def certificate(self) -> Certificate:
        used = self.multipliers > 0
        slopes, normals = _lengths(self.subgradients), _lengths(self.normals[used])
        total = self.weights @ slopes
        return Certificate(
            self.center.copy(),
            self.points,
            self.subgradients / slopes[:, None],
            self.weights * slopes / total,
            self.normals[used] / normals[:, None],
            self.multipliers[used] * normals / total,
            self.slacks[used] / normals,
        )


def _nonnegative_least_squares(M: Array, target: Array) -> Array:
    """By ``nnls``, or by the slower BVLS where that gives up.

    Before SciPy 1.15, ``nnls`` swaps the warning filters at each step, which threads would share.
    """
    if SCIPY >= "1.15.0":
        with suppress(RuntimeError):  # out of iterations
            return nnls(M, target, maxiter=10 * sum(M.shape))[0]
    return np.maximum(lsq_linear(M, target, (0, np.inf), "bvls", tol=1e-15).x, 0.0)


def _lengths(rows: Array) -> Array:
    """The length of each row, safe from underflow."""
    top = np.abs(rows).max(axis=1, initial=np.finfo(float).tiny)
    return top * np.linalg.norm(rows / top[:, None], axis=1)
