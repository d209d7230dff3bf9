"""Counterexamples to quasiconvexity, which is assumption (A1), and to a claimed subgradient."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import EPS, Array, max_abs, norm
from quasieq_numerics.calls import UserFunction
from quasieq_numerics.sets.convert import as_set

from ..problems.equilibria import Problem
from .violation import MARGIN, ROUNDINGS, SIZE_SAMPLES, Violation, is_clear, random_points, seeded

SHRINK_DIGITS = 3  # half of the moves are shortened at random, by up to this many powers of ten
TILT = 1e-9  # a move along the hyperplane gets this slope, so that it ends on the side to be tested
SEGMENT_POINTS = 9  # at which a function is compared with its values on either side
OFF_SEGMENT_POINTS = 3  # at which its size is also taken, since it may be 0 along the segment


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

    That would show that ``g`` is no Greenberg-Pierskalla (GP) subgradient. A star subgradient may
    have better points on its hyperplane, so with ``star`` a ``y`` needs ``g @ (y - x) > 0``.
    """
    C = as_set(C)
    phi = UserFunction("phi", phi)
    point = as_array("x", x, (C.dim,))
    normal = as_array("g", g, (C.dim,))
    unit = normal / (norm(normal) or 1.0)
    here = phi(point)
    rng = seeded(seed)
    points = random_points(rng, C, point, samples)
    size = max_abs([phi(y) - here for y in points[:SIZE_SAMPLES]])
    margin = MARGIN * size + ROUNDINGS * EPS * abs(here)

    for far in points:
        move = far - point
        if rng.random() < 0.5:
            move = move * 10 ** -rng.uniform(0, SHRINK_DIGITS)
        # If g is only a little wrong, the counterexamples lie close to its hyperplane.
        to_hyperplane = (TILT * norm(move) - unit @ move) * unit
        for y in (point + move, C.nearest(point + move + to_hyperplane)):
            side = normal @ (y - point)
            ahead = side > 0 if star else side >= 0
            if ahead and here - phi(y) > margin:
                claim = "The star inequality" if star else "The GP inequality"
                return Violation(claim, {"y": y}, here - phi(y))
    return None


def quasiconvexity(problem: Problem, *, samples: int = 500, seed: int = 0) -> Violation | None:
    """Look for ``z`` between ``u`` and ``v`` with ``f(x, z) > max(f(x, u), f(x, v))``: (A1)."""
    rng = seeded(seed)
    points = random_points(rng, problem.C, problem.C.middle(), samples)
    for x in points:
        f = problem.section(x)
        start, end = points[rng.integers(len(points), size=2)]
        segment = [start + t * (end - start) for t in np.linspace(0, 1, SEGMENT_POINTS)]
        values = np.array([f(y) for y in segment])
        elsewhere = [f(y) for y in points[:OFF_SEGMENT_POINTS]]
        margin = MARGIN * max_abs([*values, *elsewhere])
        for k in range(1, SEGMENT_POINTS - 1):
            left = values[:k].argmin()  # the lowest point on either side of k
            right = k + 1 + values[k + 1 :].argmin()
            bump = values[k] - max(values[left], values[right])
            if is_clear(bump, margin, problem, x):
                witness = {"x": x, "u": segment[left], "z": segment[k], "v": segment[right]}
                return Violation("Quasiconvexity", witness, float(bump))
    return None
