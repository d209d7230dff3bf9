"""Cutting planes through analytic centres, at n**2 operations a cut.

A solution lies behind every subgradient. So keep a polytope around it, cut that through its centre,
and find the new centre. Only the direction of a subgradient counts, never its length. A centre
that breaks a constraint is cut off by that constraint, so nothing is projected.
"""

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import EPS, ROUNDING, Array, fixed_random_points, in_box, norm, normalised
from ..scale import Scale
from .constraints import Constraints, Cut

# From a centre and the polytope's axes to the slope along each axis; None if nothing more is known.
Slopes = Callable[[Array, Array], Array | None]

CUTS = 150, 300  # the most, for each variable and in all: about five for each variable gain a digit
KEPT = 4, 20  # so many of the nearest cuts are kept; the others hardly move the centre
CENTRING_STEPS, CENTRED = 5, 0.1  # the most after a cut, and the squared Newton decrement to reach
NARROW, DIGITS = 1e-5, 50  # differences span this share of an axis, or so many times their noise
BOXES = 8  # the last is so wide that a centre at its wall has run away
WIDER = 100  # a box grows so when the centre is this many times nearer to its wall than at first


class Polytope:
    """The points ``origin + axes @ u`` with ``rows @ u <= limits``; at first, the cube of the axes.

    The centre makes the product of the slacks largest. Newton's method follows it with an inverse
    Hessian that each cut updates by rank one. Now and then new axes make the polytope round again,
    so that it loses no digits however thin it gets.
    """

    def __init__(self, centre: Array, axes: Array) -> None:
        self.origin, self.axes, n = centre, axes, axes.shape[1]
        self.kept, self.between = KEPT[0] * n + KEPT[1], 8 + n // 4
        self._make_round(np.vstack([np.eye(n), -np.eye(n)]))

    @property
    def centre(self) -> Array:
        return self.origin + self.axes @ self.u

    def _make_round(self, rows: Array) -> None:
        """Start afresh from rows whose slacks are all 1, and leave room for the cuts to come."""
        root, failed = lapack.dpotrf(rows.T @ rows)
        if failed or not np.isfinite(root).all():
            raise np.linalg.LinAlgError
        shrink, n = lapack.dtrtri(root)[0], len(root)
        self.axes, self.count = self.axes @ shrink, len(rows)
        self.rows = np.vstack([rows @ shrink, np.empty((self.between, n))])
        self.slacks, self.u, self.inverse = np.ones(len(self.rows)), np.zeros(n), np.eye(n).T

    def cut(self, normal: Array, spare: float) -> None:
        """Keep the side behind the centre, and ``spare`` radii before it."""
        pushed = self.inverse @ normal
        length = float(normal @ pushed) ** 0.5
        retreat = self._move(way := pushed / -length, 0.8)  # in radii
        self.rows[self.count], self.slacks[self.count] = normal / length, retreat + spare
        blas.dger(-1 / (1 + (retreat + spare) ** 2), way, way, a=self.inverse, overwrite_a=True)
        self.count += 1
        centred = self._recentre()
        if centred and self.count < len(self.rows):
            return
        for _ in range(CUTS[1]):
            rows = self.rows[: self.count] / self.slacks[: self.count, None]
            if centred and len(rows) > self.kept:  # only here does a row's length show its nearness
                nearness = np.einsum("ij,ij->i", rows @ self.inverse, rows)
                rows = rows[np.argsort(nearness)[-self.kept :]]
            self.origin = self.centre
            self._make_round(rows)
            if self._recentre():
                return
            centred = False

    def _recentre(self) -> bool:
        """Step towards the centre. False means that the inverse Hessian is out of date."""
        rows, slacks = self.rows[: self.count], self.slacks[: self.count]
        for _ in range(CENTRING_STEPS):
            gradient = np.reciprocal(slacks) @ rows
            way = self.inverse @ -gradient
            if (decrement := -float(gradient @ way)) < CENTRED:
                return True
            self._move(way, decrement, newton=True)
        return False

    def _move(self, way: Array, t: float, newton: bool = False) -> float:
        """Go ``t`` along a way, but use up no more than half of any slack."""
        slacks = self.slacks[: self.count]
        used = self.rows[: self.count] @ way / slacks
        t = t / float(used @ used) if newton else t
        t = min(t, 0.5 / max(used.max(), EPS))
        self.u += t * way
        slacks *= 1 - t * used
        return t


def centres(
    slopes: Slopes, limits: Constraints, x: Array, scale: Scale, spare: float = 0.0
) -> Generator[Array, None, bool]:
    """Yield the centres that meet the limits, and return whether the polytope closed in.

    The search starts in a box around ``x``, and starts again in a wider one if it meets a wall.
    """
    for half in np.outer(float(WIDER) ** np.arange(BOXES), 4 * scale.typical(x)):
        lower, upper = np.maximum(limits.lower, x - half), np.minimum(limits.upper, x + half)
        box, start = replace(limits, lower=lower, upper=upper), x
        if not (polytope := _around(box, x)):
            return True
        for k in range(CUTS[0] * len(polytope.u) + CUTS[1]):
            x, axes = polytope.centre, polytope.axes
            if broken := box.cut(x):
                normal = _sharpened(broken, x, axes, scale.eps, box)
            else:
                normal = slopes(x, axes)
                yield x
            if k % polytope.between == 0:
                thin = np.maximum(scale.eps * abs(x), ROUNDING * scale.fine.lengths(x).clip(max=1))
                normal = None if (abs(axes).max(axis=1) < thin).all() else normal
                if in_box(x, lower, upper) and (half - abs(x - start) < half / WIDER).any():
                    break
            if normal is None or (normal := normalised(normal)) is None:
                return True
            try:
                polytope.cut(normal, 0.0 if broken else spare)
            except np.linalg.LinAlgError:
                return False
        else:
            break
    return False


def _around(box: Constraints, x: Array) -> Polytope | None:
    """A polytope that holds the box, within the equations. None if they leave only ``x``."""
    axes = box.free_moves(np.where(box.lower < box.upper, box.upper - box.lower, 1.0))
    if not (n := axes.shape[1]):
        return None
    if (box.low == box.high).any():
        axes *= len(x) ** 0.5  # the cube of these axes must hold the box, however it is turned
    else:
        x, axes = (box.lower + box.upper) / 2, 0.6 * axes
    # Kinks often pass through the middle, and a difference across one would give a false cut.
    return Polytope(x + axes @ (fixed_random_points(1, n)[0] - 0.5) / WIDER, axes)


def _sharpened(cut: Cut, x: Array, axes: Array, eps: float, box: Constraints) -> Array | None:
    """A cut's slopes. Differences are taken again along the axes: there few straddle a kink."""
    normal = by_formula(lambda x: cut.normal)(x, axes)
    if normal is None or not cut.row:
        return normal
    span = max(NARROW, DIGITS * eps * norm(cut.normal * x) / norm(normal))
    ends = x + span * axes.T
    if span > 1 / WIDER or (ends < box.lower).any() or (ends > box.upper).any():
        return normal
    rises = np.array([cut.row(y) for y in ends]) - cut.row(x)
    return rises if np.isfinite(rises).all() else normal


def by_formula(subgradient: Callable[[Array], Array], eps: float = EPS) -> Slopes:
    """The slopes of a known subgradient, until the polytope is as thin as rounding across it."""

    def slopes(x: Array, axes: Array) -> Array | None:
        along = (g := subgradient(x)) @ axes
        return along if norm(along) > eps * float(abs(g) @ abs(x)) / 4 else None

    return slopes
