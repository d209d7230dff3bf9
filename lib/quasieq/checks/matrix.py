"""Decide from its data whether the paper's fractional problem is monotone and paramonotone.

Monotone means ``f(x, y) + f(y, x) <= 0``. That holds if the matrix ``H(x)`` of ``eigenvalues.py``
is positive semidefinite all over the set; the paper tests it only at ``x = 0``. A proof needs the
corners of a box around the set, and a refutation one point inside it. A monotone problem is
paramonotone if ``H`` is positive definite outside its null space.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import NoReturn

import numpy as np

from quasieq_numerics.arrays import EPS, Array, norm

from ..problems.fractional import FractionalGVI
from ..solving.solve import solve
from .eigenvalues import lower_bound, matrix, rounding_error, symmetric_part
from .violation import random_points, seeded

STARTS = 10  # of the search for a refutation
DESCENTS = 5  # from each start; the search nearly always settles in two
HALVINGS = 20  # of a move, in search of one that is short enough
SOLVER_STEPS = 1000  # a smooth monotone problem that has a solution takes far fewer
FAR_PUSH = 1e4  # times the set's width: a point that is pushed so far projects onto a face
CLEAR_GAP = 1e-4  # of a typical gap: a larger gap shows a non-solution, beyond the solver's error
TIE = 1e-6  # of the gap there: a smaller value of f is zero, but for the solver's error


@dataclass(frozen=True, eq=False)
class MatrixTest:
    """The outcome of :func:`matrix_test`."""

    verdict: str
    """``"strictly monotone"``, ``"monotone"``, ``"not monotone"`` or ``"undecided"``."""
    reason: str
    """What the verdict rests on."""
    witness: dict[str, Array] = field(default_factory=dict)
    """If not monotone, points ``x`` and ``y`` of the set with ``f(x, y) + f(y, x) > 0``.
    If not paramonotone, a ``solution`` and a non-solution ``y`` that ties with it."""
    paramonotone: bool | None = None
    """True if proved, False if refuted, and None if left open."""

    def __str__(self) -> str:
        more = {True: " and paramonotone", False: " but not paramonotone", None: ""}
        return f"{self.verdict}{more[self.paramonotone]}: {self.reason}"

    def __bool__(self) -> NoReturn:
        raise TypeError("a matrix test has four outcomes: read its verdict")


def matrix_test(problem: FractionalGVI, *, seed: int = 0) -> MatrixTest:
    """Test a ``FractionalGVI`` for (A2), by the corrected matrix test of Section 4.

    If ``paramonotone`` is True, the problem is monotone too and meets (A2), whatever ``b`` is.
    ``"monotone"`` alone proves the first half of (A2), and ``"not monotone"`` leaves (A2) open.
    All hold up to rounding. On a bounded box of up to 12 dimensions monotonicity is always decided,
    unless the least eigenvalue is within a hair of zero. Elsewhere it may be ``"undecided"``.
    """
    if not isinstance(problem, FractionalGVI):
        raise TypeError(
            f"problem must be a FractionalGVI, not {type(problem).__name__}; "
            "for other problems use pseudomonotonicity and paramonotonicity"
        )
    C = problem.C
    rng = seeded(seed)
    middle = C.middle()
    rounding = rounding_error(problem, np.abs(C.window(middle)).max(axis=0))
    bound = lower_bound(problem, rounding)
    if bound.value > rounding:
        verdict = "monotone" if bound.singular else "strictly monotone"
        return MatrixTest(verdict, bound.reason, paramonotone=True)

    points = random_points(rng, C, middle, STARTS + 2 * C.dim)  # enough to span the set
    if bound.value >= -rounding:
        if tie := _tie(problem, points):
            reason = f"a point with the gap {problem.gap(tie['y']):.3g} ties with a solution"
            return MatrixTest("monotone", reason, tie, paramonotone=False)
        return MatrixTest("monotone", f"{bound.reason}; paramonotonicity is left open")

    starts = list(points[:STARTS])
    if bound.worst_corner is not None:
        starts.insert(0, C.project(bound.worst_corner))
    if pair := _non_monotone_pair(problem, starts, points, rounding):
        total = problem.f(pair["x"], pair["y"]) + problem.f(pair["y"], pair["x"])
        return MatrixTest("not monotone", f"f(x, y) + f(y, x) = {total:.3g} at the witness", pair)
    return MatrixTest("undecided", "no proof on a box around the set, and no refutation inside it")


def _non_monotone_pair(
    P: FractionalGVI, starts: list[Array], points: Array, rounding: float
) -> dict[str, Array]:
    """Points ``x`` and ``y`` of the set with ``(y - x) @ H(x) @ (y - x) < 0``, if any are found."""
    basis = _directions(points)
    if not basis.size:
        return {}
    inside = points.mean(axis=0)
    least_width = np.ptp(points @ basis, axis=0).min()
    for start in starts:
        corner, u = _descend(P, start, basis)
        # A move along u from the corner may leave the set, so x first goes a little way in.
        for t in 0.5 ** np.arange(1, HALVINGS):
            x = corner + t * (inside - corner)
            y = P.C.project(x + t * least_width / P.dim * u)
            move = y - x
            if move @ matrix(P, x) @ move < -rounding * (move @ move):
                return {"x": x, "y": y}
    return {}


def _descend(P: FractionalGVI, x: Array, basis: Array) -> tuple[Array, Array]:
    """Lower ``u @ H(x) @ u`` by turns: over unit vectors ``u``, and over ``x`` in the set."""
    window = P.C.window(P.C.middle())
    for _ in range(DESCENTS):
        _, eigenvectors = np.linalg.eigh(basis.T @ symmetric_part(P, x) @ basis)
        u = basis @ eigenvectors[:, 0]
        Au = P.A @ u
        gradient_in_x = (P.A1 @ u) @ Au * P.c - (P.c @ u) * (Au @ P.A1)
        x = P.C.minimise_linear(gradient_in_x, x, window)
    return x, u


def _tie(P: FractionalGVI, points: Array) -> dict[str, Array]:
    """A solution ``x`` and a non-solution ``y`` with ``f(x, y) = f(y, x) = 0``, if any are found.

    Such a ``y`` lies on the face of the set where ``f(x, .)`` vanishes, in a direction that the
    symmetric part of ``H(x)`` sends to zero.
    """
    result = solve(P, max_iter=SOLVER_STEPS)
    if not result.success:
        return {}
    x = result.x
    typical_gap = max(P.gap(z) for z in points[:STARTS])
    typical_slope = max(norm(P.subgradient(z)) for z in points) or 1.0
    push = FAR_PUSH * norm(np.ptp(points, axis=0)) * P.subgradient(x) / typical_slope
    face = np.array([x] + [P.C.project(z - push) for z in points])

    basis = _directions(face)
    eigenvalues, eigenvectors = np.linalg.eigh(basis.T @ symmetric_part(P, x) @ basis)
    is_zero = eigenvalues <= TIE * np.linalg.norm(matrix(P, x))
    null_space = basis @ eigenvectors[:, is_zero]
    moves = (face[-STARTS:] - x) @ null_space @ null_space.T
    for move, t in product(moves, 0.5 ** np.arange(HALVINGS)):
        y = P.C.project(x + t * move)
        gap = P.gap(y)
        ties = max(abs(P.f(x, y)), abs(P.f(y, x))) < TIE * gap
        if ties and gap > CLEAR_GAP * typical_gap:
            return {"solution": x, "y": y}
    return {}


def _directions(points: Array) -> Array:
    """Orthonormal columns that span the moves between the points: a set may have no interior."""
    _, sizes, rows = np.linalg.svd(points - points[0], full_matrices=False)
    return rows[sizes > np.sqrt(EPS) * sizes[0]].T
