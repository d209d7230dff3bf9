"""The four inequalities behind the convergence theorem, tested along a run.

For a point ``z`` of the set, call ``depth[k] = g[k] @ (x[k] - z)`` the distance by which ``z`` lies
behind the hyperplane of step ``k``. With the step lengths ``alpha``:

- Lemma 4: ``|x[k + 1] - x[k]| <= alpha[k]``.
- Proposition 1: ``|x[k + 1] - z|**2 <= |x[k] - z|**2 - 2 * alpha[k] * depth[k] + alpha[k]**2``.
- Lemma 5(a): if all points of a ball around ``z`` are better than ``x[k]``, its radius is less than
  ``depth[k]``.
- Lemma 5(b): so far, ``min(depth) <= (|x[0] - z|**2 + sum(alpha**2)) / (2 * sum(alpha))``.

These names count the paper's lemmas from its start. In print they are Lemma 3.4, Proposition 3.5
and Lemma 3.6.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import Array, norm

from ..problems.equilibria import Problem
from ..solving.result import History, Result
from .violation import MARGIN, Violation

# Lemma 5(a) says that the better points end within the depth. To give it a chance to fail, their
# end is sought up to this multiple of the depth, plus this share of the distance from x[k] to z.
BEYOND_DEPTH = 1.5
BEYOND_ZERO = 0.01
GRID_POINTS = 12  # which bracket that end
ROOT_PRECISION = 1e-12  # to which it is then found, as a share of the range
BARELY_POSITIVE = 1e-300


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

    x = history.x
    g = history.g
    alpha = history.step
    moves = np.linalg.norm(np.diff(x, axis=0), axis=1)
    squares = ((x - z) ** 2).sum(axis=1)
    depth = (g * (x[:-1] - z)).sum(axis=1)
    radii = []
    for k in range(len(depth)):
        limit = BEYOND_DEPTH * max(depth[k], 0) + BEYOND_ZERO * norm(x[k] - z)
        radii.append(_end_of_better_points(problem.section(x[k]), z, g[k], limit))
    depth_bound = (squares[0] + np.cumsum(alpha**2)) / (2 * np.cumsum(alpha))
    return {
        "Lemma 4": alpha - moves,
        "Proposition 1": squares[:-1] - 2 * alpha * depth + alpha**2 - squares[1:],
        "Lemma 5(a)": depth - radii,
        "Lemma 5(b)": depth_bound - np.minimum.accumulate(depth),
    }


def run(problem: Problem, result: Result | History, z: ArrayLike) -> Violation | None:
    """Find the first of the :func:`slacks` that falls below 0, and the step ``k`` where it does."""
    length = norm(problem.C.widths(as_array("z", z, (problem.dim,))))
    for claim, slack in slacks(problem, result, z).items():
        size = length**2 if claim == "Proposition 1" else length  # that one compares squares
        broken = np.flatnonzero(slack < -MARGIN * size)
        if broken.size:
            k = int(broken[0])
            return Violation(claim, {"k": k}, float(-slack[k]))
    return None


def _end_of_better_points(f: Callable[[Array], float], z: Array, g: Array, limit: float) -> float:
    """The ``t`` up to which ``f(z + t * g) < 0``, at most ``limit``. NaN unless ``f(z) < 0``."""
    if not f(z) < 0:
        return np.nan

    def along(t: float) -> float:
        return f(z + t * g) or BARELY_POSITIVE  # f may be 0 on a stretch, whose start is wanted

    for inside, t in pairwise(np.linspace(0, limit, GRID_POINTS)):
        value = f(z + t * g)
        if value < 0:
            continue
        if not np.isfinite(value):
            return inside
        return brentq(along, inside, t, xtol=ROOT_PRECISION * limit, disp=False)
    return limit
