"""Counterexamples to the two halves of assumption (A2): pseudomonotonicity and paramonotonicity."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import Array, dense, max_abs, norm

from ..problems.equilibria import Problem
from .violation import MARGIN, SIZE_SAMPLES, Violation, is_clear, random_points, seeded

# Where the search for pseudomonotonicity looks.
INWARD = 0.25  # x goes this share of the way to the points' mean, to leave room for moves
JACOBIANS = 5  # they are costly, so they guide the search only from its first few points
LENGTHS = (1.0, -0.1)  # of the moves along a direction: a long one, and a short one backwards
TILTS = np.array([1e-2, 1e-4, 1e-6])  # their slopes towards the subgradient
# Where the search for paramonotonicity looks, and what counts as zero there. The *push* is the
# subgradient at the solution, scaled to the set's width.
SHARES = (-0.3, -0.03, 0.03, 0.3)  # of the set's width: the moves away from the solution
FAR_PUSH = 100  # times the push; a point that is pushed so far projects onto a face
NEGLIGIBLE = 1e-6  # a smaller gap or push, beside the typical one, is zero
CLEAR_GAP = 1e-4  # a larger gap, beside the size of f, shows that a point is no solution

IN_SUBSPACE = 0.1  # a projector leaves a unit eigenvector with a length of about 1, or about 0


def pseudomonotonicity(problem: Problem, *, samples: int = 200, seed: int = 0) -> Violation | None:
    """Look for ``x`` and ``y`` with ``f(x, y) >= 0`` and ``f(y, x) > 0``: the first half of (A2).

    Such pairs hide where ``y - x`` is nearly orthogonal to the subgradient, so it looks there.
    """
    f = problem.f
    points = random_points(seeded(seed), problem.C, problem.C.middle(), samples)
    margin = MARGIN * _size_of_f(problem, points)
    mean = points.mean(axis=0)
    for k, point in enumerate(points):
        x = (1 - INWARD) * point + INWARD * mean
        other = points[k - 1]
        trials = _nearly_orthogonal(problem, x, other, use_jacobian=k < JACOBIANS)
        for y in [other, *trials]:
            if f(x, y) >= 0 and is_clear(f(y, x), margin, problem, x):
                return Violation("Pseudomonotonicity", {"x": x, "y": y}, f(y, x))
    return None


def _nearly_orthogonal(problem: Problem, x: Array, other: Array, use_jacobian: bool) -> list[Array]:
    """Points just ahead of the subgradient's hyperplane at ``x``, about as far as ``other``."""
    g = problem.subgradient(x)
    if not 0 < norm(g) < np.inf:
        return []
    g = g / norm(g)
    move = other - x
    distance = norm(move)
    directions = [move - (g @ move) * g]
    if use_jacobian:
        onto_hyperplane = np.eye(len(x)) - np.outer(g, g)
        directions += [distance * d for d in _least_monotone(problem, x, onto_hyperplane)]
    trials = []
    for direction, length in product(directions, LENGTHS):
        for tilt in abs(length) * distance * TILTS:
            trials.append(problem.C.nearest(x + length * direction + tilt * g))
    return trials


def paramonotonicity(
    problem: Problem, solution: ArrayLike, *, samples: int = 200, seed: int = 0
) -> Violation | None:
    """Look for a non-solution ``y`` with ``f(solution, y) = f(y, solution) = 0``: the rest of (A2).

    The amount is the gap at ``y``.
    """
    x = as_array("solution", solution, (problem.dim,))
    points = random_points(seeded(seed), problem.C, x, samples)
    size = _size_of_f(problem, points)
    gap = problem.gap(x)
    if not gap <= NEGLIGIBLE * size:
        raise ValueError(f"solution must solve the problem, but its gap is {gap:.3g}")

    widths = problem.C.widths(x)
    for y in _possible_ties(problem, x, points):
        # Near x both values are small anyway, so the margin shrinks with the squared distance.
        margin = MARGIN * size * norm((y - x) / widths) ** 2
        ties = max(abs(problem.f(x, y)), abs(problem.f(y, x))) < margin
        if not ties:
            continue
        gap = problem.gap(y)
        if gap > CLEAR_GAP * size:
            return Violation("Paramonotonicity", {"solution": x, "y": y}, gap)
    return None


def _possible_ties(problem: Problem, x: Array, points: Array) -> list[Array]:
    """Points at which ``f(x, .)`` may be 0, for a solution ``x``.

    They lie on the face of the set against which the subgradient at ``x`` pushes. On it, the best
    chance is along the directions in which the problem is least monotone.
    """
    C = problem.C
    widths = C.widths(x)
    g = problem.subgradient(x)
    typical = max_abs(problem.subgradient(points[0])) or 1.0
    push = norm(widths) * g / typical
    if not norm(push) > NEGLIGIBLE * norm(widths):
        push = 0 * push
    onto_face = C.projection_derivative(x - push, x, widths)
    if onto_face.ndim == 1:  # a box gives only the diagonal
        onto_face = np.diag(onto_face.astype(float))
    directions = _least_monotone(problem, x, onto_face)
    nearby = [x + share * widths.min() * d for d, share in product(directions, SHARES)]
    return [C.nearest(z - times * push) for z, times in product([*nearby, *points], (0, FAR_PUSH))]


def _size_of_f(problem: Problem, points: Array) -> float:
    return max_abs([problem.f(x, y) for x, y in zip(points[:SIZE_SAMPLES], points[1:])])


def _least_monotone(problem: Problem, x: Array, projector: Array) -> list[Array]:
    """The two directions ``d`` in a projector's range with the least ``d @ J @ d``.

    ``J`` is the Jacobian of the subgradient at ``x``, so along them the subgradient grows least.
    """
    J = np.nan_to_num(dense(problem.oracle(x).jacobian(x)), posinf=0, neginf=0)
    _, eigenvectors = np.linalg.eigh(projector.T @ (J + J.T) @ projector)
    projected = eigenvectors.T @ projector.T  # in rows, from the least eigenvalue up
    return [d for d in projected if norm(d) > IN_SUBSPACE][:2]
