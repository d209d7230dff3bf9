"""Decide from its data whether the paper's fractional problem is monotone and paramonotone.

With ``q(x) = c @ x + d`` and ``H(x) = (q(x) * A1.T - outer(c, A1 @ x + b1)) @ A``,

    f(x, y) + f(y, x) = -(y - x) @ H(x) @ (y - x) / (q(x) * q(y)).

So monotonicity is semidefiniteness of ``H`` on the set. ``H`` is affine in ``x``, and so its least
eigenvalue is concave: a proof needs only the corners of a box around the set, while a refutation
needs one point inside the set. A monotone problem is paramonotone if ``H`` and its symmetric part
have the same null space, which is to say that ``H`` is definite outside its null space.
"""

import itertools
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from quasieq_numerics.arguments import as_integer
from quasieq_numerics.arrays import EPS, Array, norm

from ..problems.fractional import FractionalGVI
from ..solving.solve import solve

MOST_CORNERS = 2**12  # each costs an eigenvalue decomposition; these take under 0.1 s in all
STARTS = 10  # of the search for a refutation
DESCENTS = 5  # from each start; the search nearly always settles in two
HALVINGS = 20  # of the move from a bad corner into the set, in search of room for a second point
STEPS = 1000  # for a solution: a smooth monotone problem that has one takes far fewer
FAR = 1e4  # times the set's width: a point moved so far against a subgradient projects onto a face
CLEAR = 1e-4  # of a typical gap: a larger gap shows a non-solution, beyond the solver's error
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
    C, rng = problem.C, np.random.default_rng(as_integer("seed", seed, 0))
    centre = C.middle()
    window = C.window(centre)
    rounding = _rounding(problem, np.abs(window).max(axis=0))
    least, singular, reason, suspects = _lower_bound(problem, rounding)
    if least > rounding:
        return MatrixTest("monotone" if singular else "strictly monotone", reason, {}, True)

    points = np.array([C.random_point(rng, centre, window) for _ in range(STARTS + 2 * C.dim)])
    if least >= -rounding:
        if tie := _tie(problem, points):
            reason = f"a point with the gap {problem.gap(tie['y']):.3g} ties with a solution"
            return MatrixTest("monotone", reason, tie, False)
        return MatrixTest("monotone", f"{reason}; paramonotonicity is left open")

    inside, basis = points.mean(axis=0), _directions(points)
    spread = np.ptp(points @ basis, axis=0)
    for x in [*map(C.project, suspects), *points[:STARTS]] if basis.size else []:
        for _ in range(DESCENTS):  # u @ H(x) @ u is lowered in u and in x by turns
            u = basis @ np.linalg.eigh(basis.T @ _symmetric(problem, x) @ basis)[1][:, 0]
            x = C.minimise_linear(_slope(problem, u), x, window)
        for t in 0.5 ** np.arange(1, HALVINGS):
            near = x + t * (inside - x)
            y = C.project(near + t * spread.min() / C.dim * u)  # short, so as to stay in the set
            move = y - near
            if move @ _matrix(problem, near) @ move < -rounding * (move @ move):
                total = problem.f(near, y) + problem.f(y, near)
                reason = f"f(x, y) + f(y, x) = {total:.3g} at the witness"
                return MatrixTest("not monotone", reason, {"x": near, "y": y})
    return MatrixTest("undecided", "no proof on a box around the set, and no refutation inside it")


def _matrix(P: FractionalGVI, x: Array) -> Array:
    return ((P.c @ x + P.d) * P.A1.T - np.outer(P.c, P.A1 @ x + P.b1)) @ P.A


def _symmetric(P: FractionalGVI, x: Array) -> Array:
    H = _matrix(P, x)
    return (H + H.T) / 2


def _slope(P: FractionalGVI, u: Array) -> Array:
    """The gradient in x of u @ H(x) @ u."""
    Au = P.A @ u
    return (P.A1 @ u) @ Au * P.c - (P.c @ u) * (Au @ P.A1)


def _rounding(P: FractionalGVI, size: Array) -> float:
    """A bound on the rounding error in an eigenvalue of H(x), for abs(x) up to ``size``."""
    A1, c = abs(P.A1), abs(P.c)
    terms = ((c @ size + abs(P.d)) * A1.T + np.outer(c, A1 @ size + abs(P.b1))) @ abs(P.A)
    return 4 * P.dim * EPS * float(terms.sum(axis=0).max() + terms.sum(axis=1).max())


def _lower_bound(P: FractionalGVI, rounding: float) -> tuple[float, bool, str, list[Array]]:
    """A lower bound on the least eigenvalue, outside the null space, on a box around the set.

    With it come whether there is a null space, the bound's source, and the worst corner if the
    corners were visited.
    """
    C = P.C
    # The box around a user's own set is only an estimate, and proves nothing.
    lower, upper = (
        C.bounding_box if C.exact_linear_minimum else np.outer([-1, 1], np.full(P.dim, np.inf))
    )
    free = np.eye(P.dim)[:, lower < upper]
    if not free.size:
        return np.inf, False, "the set is a single point", []
    # For any two points, q(m) H(x) = q(x) H(m) - outer(c, (x - m) @ H(m)). So a vector that is
    # orthogonal to c, and to the rows and columns of one H(m), is so to those of every H(x).
    H, c = free.T @ _matrix(P, C.middle()) @ free, P.c @ free
    stack = np.vstack([H, H.T, c * np.linalg.norm(H) / (norm(c) or 1.0)])
    _, sizes, rows = np.linalg.svd(stack, full_matrices=False)
    basis = free @ rows[sizes > rounding].T
    if not basis.size:
        return np.inf, True, "the matrix is zero", []
    singular = basis.shape != free.shape
    what = "the least eigenvalue" + " outside the null space" * singular

    def least(x: Array) -> float:
        return float(np.linalg.eigvalsh(basis.T @ _symmetric(P, x) @ basis)[0])

    if not P.c.any():
        bound = least(C.middle())
        return bound, singular, f"{what} is {bound:.3g} everywhere, since c = 0", []
    if not np.isfinite([lower, upper]).all():
        return -np.inf, singular, "", []
    if 2 ** free.shape[1] <= MOST_CORNERS:
        corners = np.array(list(itertools.product(*map(np.unique, zip(lower, upper)))))
        values = [least(corner) for corner in corners]
        reason = f"{what} at the {len(corners)} corners is {min(values):.3g}"
        return min(values), singular, reason, [corners[np.argmin(values)]]
    # The same identity, about the middle of the box, bounds how far H can change.
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    q, swing = P.c @ middle + P.d, abs(P.c) @ half
    if q <= swing or least(middle) <= 0:
        return -np.inf, singular, "", []
    change = norm(P.c) * norm(half) * np.linalg.norm(_matrix(P, middle), 2)
    bound = float(((q - swing) * least(middle) - change) / q)
    return bound, singular, f"{what} on the set is at least {bound:.3g}", []


def _tie(P: FractionalGVI, points: Array) -> dict[str, Array]:
    """A solution and a non-solution that tie, if the moves towards these points lead to one.

    A tie lies on the face of the set where f(solution, .) vanishes, in a direction that the
    symmetric part of H sends to zero.
    """
    result = solve(P, max_iter=STEPS)
    if not result.success:
        return {}
    x, gap = result.x, max(map(P.gap, points[:STARTS]))
    slope = max(norm(P.subgradient(z)) for z in points) or 1.0
    away = FAR * norm(np.ptp(points, axis=0)) * P.subgradient(x) / slope
    face = np.array([x, *(P.C.project(z - away) for z in points)])
    basis = _directions(face)
    values, vectors = np.linalg.eigh(basis.T @ _symmetric(P, x) @ basis)
    null = basis @ vectors[:, values <= TIE * np.linalg.norm(_matrix(P, x))]
    moves = (face[-STARTS:] - x) @ null @ null.T
    for move, t in itertools.product(moves, 0.5 ** np.arange(HALVINGS)):
        y = P.C.project(x + t * move)
        if (here := P.gap(y)) > CLEAR * gap and max(abs(P.f(x, y)), abs(P.f(y, x))) < TIE * here:
            return {"solution": x, "y": y}
    return {}


def _directions(points: Array) -> Array:
    """Orthonormal columns that span the moves between the points: a set may have no interior."""
    _, sizes, rows = np.linalg.svd(points - points[0], full_matrices=False)
    return rows[sizes > np.sqrt(EPS) * sizes[0]].T
