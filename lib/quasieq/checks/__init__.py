"""Searches for counterexamples to the paper's assumptions and inequalities.

Each returns a :class:`Violation` that can be verified by hand, or None. None is evidence and not
proof: the searches are seeded samples. On an unbounded set they stay near its default start.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from quasieq_numerics.arguments import as_array, as_integer
from quasieq_numerics.arrays import EPS, Array, dense, max_abs, norm
from quasieq_numerics.calls import UserFunction
from quasieq_numerics.sets.base import ConvexSet
from quasieq_numerics.sets.convert import as_set

from ..problems.equilibria import Problem
from ..solving.result import History, Result
from .matrix import MatrixTest, matrix_test

__all__ = [
    "MatrixTest",
    "Violation",
    "gp_subgradient",
    "matrix_test",
    "paramonotonicity",
    "pseudomonotonicity",
    "quasiconvexity",
    "run",
    "slacks",
]

MARGIN = 1e-9  # a violation must exceed this fraction of the values compared


@dataclass(frozen=True, eq=False)
class Violation:
    """The ``claim`` that fails, the named points that ``witness`` it, and the ``amount``."""

    claim: str
    witness: dict[str, Any]
    amount: float

    def __str__(self) -> str:
        with np.printoptions(precision=4, threshold=8):
            where = ", ".join(f"{name} = {value}" for name, value in self.witness.items())
        return f"{self.claim} fails by {self.amount:.3g} at {where}"


def gp_subgradient(
    phi: Callable[[Array], float],
    x: ArrayLike,
    g: ArrayLike,
    C: Any,
    *,
    star: bool = False,
    samples: int = 500,
    seed: int = 0,
) -> Violation | None:
    """Look in ``C`` for a ``y`` with ``g @ (y - x) >= 0`` and ``phi(y) < phi(x)``.

    With ``star``, test the star subdifferential instead, which asks for ``g @ (y - x) > 0``.
    """
    C, phi = as_set(C), UserFunction("phi", phi)
    point, normal = as_array("x", x, (C.dim,)), as_array("g", g, (C.dim,))
    unit, here = normal / (norm(normal) or 1.0), phi(point)
    rng, points = _sample(C, samples, seed, point)
    margin = MARGIN * max_abs([phi(y) - here for y in points[:20]]) + 8 * EPS * abs(here)
    for far in points:
        d = (far - point) * 10 ** -rng.uniform(0, 3) if rng.random() < 0.5 else far - point
        for y in (point + d, C.nearest(point + d + (1e-9 * norm(d) - unit @ d) * unit)):
            side = normal @ (y - point)
            if (side > 0 if star else side >= 0) and here - phi(y) > margin:
                claim = "The star inequality" if star else "The GP inequality"
                return Violation(claim, {"y": y}, here - phi(y))
    return None


def quasiconvexity(problem: Problem, *, samples: int = 500, seed: int = 0) -> Violation | None:
    """Look for ``z`` between ``u`` and ``v`` with ``f(x, z) > max(f(x, u), f(x, v))``: (A1)."""
    rng, points = _sample(problem.C, samples, seed)
    for x in points:
        f, (u, v) = problem.section(x), points[rng.integers(len(points), size=2)]
        line = [u + t * (v - u) for t in np.linspace(0, 1, 9)]
        values = np.array([f(y) for y in line])
        margin = MARGIN * max_abs([*values, *map(f, points[:3])])
        for k in range(1, len(line) - 1):
            i, j = values[:k].argmin(), k + 1 + values[k + 1 :].argmin()
            bump = values[k] - max(values[i], values[j])
            if _exceeds(bump, margin, problem, x):
                witness = {"x": x, "u": line[i], "z": line[k], "v": line[j]}
                return Violation("Quasiconvexity", witness, float(bump))
    return None


def pseudomonotonicity(problem: Problem, *, samples: int = 200, seed: int = 0) -> Violation | None:
    """Look for ``x`` and ``y`` with ``f(x, y) >= 0`` and ``f(y, x) > 0``: the first half of (A2).

    Such pairs hide where ``y - x`` is nearly orthogonal to the subgradient, so it looks there.
    """
    C, f = problem.C, problem.f
    _, points = _sample(C, samples, seed)
    margin = MARGIN * max_abs([f(x, y) for x, y in zip(points[:20], points[1:])])
    middle = points.mean(axis=0)
    for k, (x, other) in enumerate(zip(points, np.roll(points, 1, axis=0))):
        x = 0.75 * x + 0.25 * middle  # leave room to move
        g, trials = problem.subgradient(x), [other]
        if 0 < norm(g) < np.inf:
            g, reach = g / norm(g), norm(other - x)
            directions = [other - x - (g @ (other - x)) * g]
            if k < 5:
                across = np.eye(C.dim) - np.outer(g, g)
                directions += [reach * d for d in _least_monotone(problem, x, across)]
            for d in directions:
                for length in (1.0, -0.1):
                    tilts = abs(length) * reach * np.array([1e-2, 1e-4, 1e-6])
                    trials += [C.nearest(x + length * d + tilt * g) for tilt in tilts]
        for y in trials:
            if f(x, y) >= 0 and _exceeds(f(y, x), margin, problem, x):
                return Violation("Pseudomonotonicity", {"x": x, "y": y}, f(y, x))
    return None


def paramonotonicity(
    problem: Problem, solution: ArrayLike, *, samples: int = 200, seed: int = 0
) -> Violation | None:
    """Look for a non-solution ``y`` with ``f(solution, y) = f(y, solution) = 0``: the rest of (A2).

    The amount is the gap at ``y``.
    """
    C, f, x = problem.C, problem.f, as_array("solution", solution, (problem.dim,))
    _, points = _sample(C, samples, seed, x)
    size = max_abs([f(y, z) for y, z in zip(points[:20], points[1:])])
    if not (gap := problem.gap(x)) <= 1e-6 * size:
        raise ValueError(f"solution must solve the problem, but its gap is {gap:.3g}")
    w = C.widths(x)
    push = norm(w) * problem.subgradient(x) / (max_abs(problem.subgradient(points[0])) or 1.0)
    push *= norm(push) > 1e-6 * norm(w)  # P(y - 100 push) lies on the face where f(x, .) is 0
    D = C.projection_derivative(x - push, x, w)
    flat = _least_monotone(problem, x, np.diag(1.0 * D) if D.ndim == 1 else D)
    along = [x + t * w.min() * d for d in flat for t in (-0.3, -0.03, 0.03, 0.3)]
    for y in [C.nearest(z - t * push) for z in [*along, *points] for t in (0, 100)]:
        tiny = MARGIN * size * norm((y - x) / w) ** 2
        if max(abs(f(x, y)), abs(f(y, x))) < tiny and (gap := problem.gap(y)) > 1e-4 * size:
            return Violation("Paramonotonicity", {"solution": x, "y": y}, gap)
    return None


def slacks(problem: Problem, result: Result | History, z: ArrayLike) -> dict[str, Array]:
    """Right side minus left side, at each step, of the four inequalities behind the theorem.

    ``z`` is any point of ``C``. Lemma 5(a) is tested with the distance that one can go from ``z``
    along ``g`` inside the level set, which bounds the radius of any ball there; it is NaN at steps
    where ``z`` lies outside. Lemma 5(b) is tested in the finite form that its proof gives.
    """
    history = result.history if isinstance(result, Result) else result
    if history is None:
        raise ValueError("result has no history: call solve with history=True")
    z = as_array("z", z, (problem.dim,))
    if norm(problem.C.nearest(z) - z) > MARGIN * norm(problem.C.widths(z)):
        raise ValueError("z must lie in C; use C.project(z)")
    x, g, alpha = history.x, history.g, history.step
    squares, ahead = ((x - z) ** 2).sum(axis=1), (g * (x[:-1] - z)).sum(axis=1)
    radii = [
        _exit(problem.section(xk), z, gk, 1.5 * max(s, 0) + 0.01 * norm(xk - z))
        for xk, gk, s in zip(x, g, ahead)
    ]
    bound = (squares[0] + np.cumsum(alpha**2)) / (2 * np.cumsum(alpha))
    return {
        "Lemma 4": alpha - np.linalg.norm(np.diff(x, axis=0), axis=1),
        "Proposition 1": squares[:-1] - 2 * alpha * ahead + alpha**2 - squares[1:],
        "Lemma 5(a)": ahead - radii,
        "Lemma 5(b)": bound - np.minimum.accumulate(ahead),
    }


def run(problem: Problem, result: Result | History, z: ArrayLike) -> Violation | None:
    """Find the first step ``k`` at which one of the :func:`slacks` is negative beyond rounding."""
    length = norm(problem.C.widths(as_array("z", z, (problem.dim,))))
    for claim, slack in slacks(problem, result, z).items():
        for k in np.flatnonzero(slack < -MARGIN * length ** (1 + (claim == "Proposition 1"))):
            return Violation(claim, {"k": int(k)}, float(-slack[k]))
    return None


def _sample(
    C: ConvexSet, samples: int, seed: int, x: Array | None = None
) -> tuple[np.random.Generator, Array]:
    rng, x = np.random.default_rng(as_integer("seed", seed, 0)), C.middle() if x is None else x
    window = C.window(x)
    return rng, np.array(
        [C.random_point(rng, x, window) for _ in range(as_integer("samples", samples, 2))]
    )


def _exceeds(amount: float, margin: float, problem: Problem, x: Array) -> bool:
    """Whether it clears the margin and the noise at ``x``, which is measured only if it matters."""
    return amount > margin and amount > margin + 8 * problem.oracle(x).noise(x)


def _least_monotone(problem: Problem, x: Array, subspace: Array) -> Iterator[Array]:
    """The directions, within a projector's range, along which the subgradient grows least."""
    J = np.nan_to_num(dense(problem.oracle(x).jacobian(x)), posinf=0, neginf=0)
    vectors = np.linalg.eigh(subspace.T @ (J + J.T) @ subspace)[1].T
    yield from [d for d in vectors @ subspace.T if norm(d) > 0.1][:2]


def _exit(f: Callable[[Array], float], z: Array, g: Array, limit: float) -> float:
    """How far ``f`` stays negative from ``z`` along ``g``, up to ``limit``."""
    if not f(z) < 0:
        return np.nan
    grid = np.linspace(0, limit, 12)
    for inside, t in zip(grid, grid[1:]):
        if not (value := f(z + t * g)) < 0:
            if not np.isfinite(value):
                return inside
            return brentq(
                lambda s: f(z + s * g) or 1e-300, inside, t, xtol=1e-12 * limit, disp=False
            )
    return limit
