"""A polyhedron cut by curved constraints."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from ..arrays import (
    EPS,
    Array,
    Matrix,
    Window,
    dense,
    fixed_random_points,
    last,
    normalised,
    stacked,
)
from ..programs.constraints import Constraints, Curve
from ..programs.cutting import by_formula, centres
from ..programs.interior import ACCURATE, interior_point
from ..scale import Scale
from .base import ConvexSet, pull_into
from .box import Box
from .curves import LINEAR, Written, curve, equations, inequalities, nonlinear_equation
from .polyhedron import Polyhedron

PROBES = 24  # random points at which the curves are tested, at each of these distances:
PROBE_DISTANCES = (1.0, 1e-2, 1e2)
MEASURED_AXES = 100  # the most axes along which the size of the set is measured
OCTAVES = 50  # that measure looks this many doublings up and down
TANGENT_MOVES = (1e-1, 1e-3)  # in lengths: where the boundary is tested for bending inward
BENDS = 1e-6  # a tangent that gets this far inside, beside its length, shows a real bend


class Intersection(ConvexSet):
    """The points of the polyhedron ``base`` that meet some curved constraints.

    ``anchor`` is a point of the set, strictly inside the curves if there is such a point.
    A ``known`` point says that the set is a slice of one that has passed the tests below.
    """

    has_constraints, cheap_projection = True, False
    constraints: Constraints

    def __init__(
        self, base: Box | Polyhedron, rules: Sequence[Curve | Written], known: Array | None = None
    ) -> None:
        self.base, self.dim, self.bounding_box = base, base.dim, base.bounding_box
        self._chords = np.full(self.dim, np.inf)
        with np.errstate(all="ignore"):  # the probes may lie where a curve is not defined
            probes = self._probes(base.inner_point)
            self.curves = [
                curve(rule, probes, self.bounding_box, self.widths)
                if isinstance(rule, Written)
                else rule
                for rule in rules
            ]
            probes = self._defined(probes)
            self._add_equations(probes)
            cuts = (inequalities(rows, probes) for rows in self.curves)
            kept = tuple(c for c in cuts if np.isfinite([c.low, c.high]).any())
            self.constraints = replace(self.base.constraints, curves=kept)
            if self.base is not base:
                probes = self._defined(self._probes(self.base.inner_point))
            self.anchor = self.inner_point = self._find_anchor(probes, known)
            self._chords = self._measure_chords()
            if known is None:
                self._test_convexity(np.vstack([probes, self._probes(self.anchor)]))

    def _probes(self, x: Array) -> Array:
        """``x``, and random points of the polyhedron near it and far from it."""
        rng, count = np.random.default_rng(0), PROBES if self.base.cheap_projection else PROBES // 4
        moves = [r / 2 * self.widths(x) for r in PROBE_DISTANCES for _ in range(count)]
        ends = [self.base.retract(x + move * rng.uniform(-1, 1, self.dim)) for move in moves]
        return np.array([x, *(x + rng.uniform(0.9, 1) * (end - x) for end in ends)])

    def _defined(self, probes: Array) -> Array:
        for rows in self.curves:
            probes = probes[[np.isfinite(rows.value(x)).all() for x in probes]]
            if not len(probes):
                raise ValueError(
                    f"{rows.name} was NaN or infinite wherever it was tried; "
                    "add Bounds that keep x where it is defined"
                )
        return probes

    def _add_equations(self, probes: Array) -> None:
        """Move the curves' equations, which must be linear, into the polyhedron."""
        P, spans = self.base.constraints, self.widths(probes[0]) / 2
        found = [
            equations(c, probes, self.bounding_box, spans)
            for c in self.curves
            if any(c.low == c.high)
        ]
        if found:
            A, b = stacked([P.A, *(A for A, _ in found)]), np.concatenate([b for _, b in found])
            limits = np.concatenate([P.low, b]), np.concatenate([P.high, b])
            self.base = Polyhedron.from_rows(A, *limits, (P.lower, P.upper))

    def _excess(self, x: Array) -> Array:
        """By how much ``x`` breaks each curved row; negative where it is strictly inside."""
        parts = [(c, c.value(x)) for c in self.constraints.curves]
        rows = np.concatenate([[-np.inf], *(np.fmax(c.low - v, v - c.high) for c, v in parts)])
        return np.where(np.isnan(rows), np.inf, rows)

    def _worst(self, x: Array) -> float:
        return float(self._excess(x).max())

    def _find_anchor(self, probes: Array, known: Array | None) -> Array:
        """The first probe, or the mean of a few points that are strictly inside the curves.

        The interior-point method heads inside with no field to follow. Cutting planes pass kinks.
        """
        x, limits, seen = probes[0], self.constraints, list(probes)

        def inward() -> Iterator[Array]:
            flat = sparse.csr_array((self.dim, self.dim))
            for y, _ in interior_point(
                np.zeros_like, lambda y: flat, limits, x, self.widths(x) / 2
            ):
                if np.isfinite(y).all():
                    seen.append(self.base.retract(y))
                    yield seen[-1]

        cuts = centres(lambda y, axes: None, limits, x, Scale(self.widths))
        for points in ([x], probes, inward(), cuts):
            if inside := list(islice((y for y in points if self._worst(y) < 0), 3)):
                self._require(x := np.mean(inside, axis=0), "between points that meet it")
                return x
        if self.contains(x := min(seen, key=self._worst)):
            return x
        if known is None:
            raise ValueError(
                "the set is empty, or one of its constraints is not convex: the point that comes "
                f"nearest to meeting them all breaks one by {self._worst(x):.3g}"
            )
        return known

    def _measure_chords(self) -> Array:
        """Along each axis through the anchor, how far the set lets one go, to a factor of 2."""
        spans, (lo, hi) = self.base.widths(self.anchor) / 2, self.bounding_box

        def chord(i: int, sign: int) -> float:
            def inside(octave: int) -> bool:
                y = self.anchor.copy()
                y[i] = np.clip(y[i] + sign * spans[i] * 2.0**octave, lo[i], hi[i])
                return self._worst(y) <= 0

            octave, step = 0, 1 if inside(0) else -1
            while abs(octave) < OCTAVES and inside(octave + step) == (step > 0):
                octave += step
            room = abs((hi if sign > 0 else lo)[i] - self.anchor[i])
            return min(spans[i] * 2.0**octave, room) if abs(octave) < OCTAVES else room

        axes = range(0, self.dim, 1 + self.dim // (MEASURED_AXES + 1))
        chords = np.array([2 * max(chord(i, 1), chord(i, -1)) for i in axes])
        chords[chords == 0] = np.inf  # a fixed variable
        return chords if len(chords) == self.dim else np.full(self.dim, chords.max())

    def _test_convexity(self, probes: Array) -> None:
        """Points between two points of a convex set lie in it."""
        inside = [x for x in probes if self._worst(x) <= 0]
        points = [*inside, *(self._retract(x) for x in probes[:: len(PROBE_DISTANCES)])]
        for k, a in enumerate(points):
            for b, t in zip(
                (self.anchor, points[k - 1], points[k // 2]), fixed_random_points(len(points), 3)[k]
            ):
                self._require(a + (0.25 + t / 2) * (b - a), "between two points that meet it")

    def _require(self, x: Array, where: str) -> None:
        """Raise if ``x``, which a convex set would hold, breaks a constraint as it was given."""
        for rows in self.curves:
            value = rows.value(x)
            excess = np.maximum(rows.low - value, value - rows.high)
            if not (excess > 0).any():
                continue
            broken = excess > rows.eps**LINEAR * (
                abs(rows.jacobian(x)) @ (abs(x) + Scale(self.widths).lengths(x))
            )
            if (broken & (rows.low == rows.high)).any():
                raise nonlinear_equation(rows.name)
            if broken.any():
                raise _not_convex(rows.name, f"it is broken at {_shown(x)}, {where}")

    def confirm_convex(self, x: Array) -> None:
        """A tangent to a convex set does not enter it on both sides of the point of contact."""
        self._require(x, "inside its other limit")
        lengths, (lo, hi) = Scale(self.widths).lengths(x), self.bounding_box
        for rows in self.constraints.curves:
            value, normals = rows.value(x), rows.jacobian(x)
            slopes = abs(normals) @ lengths
            slack = np.minimum(value - rows.low, rows.high - value)
            for i in np.flatnonzero(slack < BENDS * slopes)[:PROBES]:
                normal = normalised(dense(normals[[i]])[0] * lengths)
                sign = 1.0 if rows.high[i] - value[i] == slack[i] else -1.0
                assert normal is not None  # the slope is positive
                for v, t in zip(fixed_random_points(8, self.dim) - 0.5, 4 * TANGENT_MOVES):
                    move = t * lengths * (v - (v @ normal) * normal)
                    if (abs(move) <= np.minimum(x - lo, hi - x)).all():
                        rise = max(sign * (rows.value(x + m)[i] - value[i]) for m in (move, -move))
                        if rise < -BENDS * (rows.eps / EPS) ** 0.5 * t * slopes[i]:
                            raise _not_convex(rows.name, f"its boundary bends in at {_shown(x)}")

    @cached_property
    def bounded(self) -> bool:
        return self.base.bounded

    @cached_property
    def size(self) -> float:
        chords = self._chords[np.isfinite(self._chords)]
        return max(self.base.size, np.abs(self.anchor).max(), chords.max(initial=0.0))

    def widths(self, x: Array) -> Array:
        w, (lo, hi) = self.base.widths(x), self.bounding_box
        measured = np.where(np.isfinite(hi - lo), np.minimum(w, self._chords), self._chords)
        if not np.isfinite(measured).any() or not hasattr(self, "anchor"):
            return w
        return np.where(np.isfinite(measured), np.maximum(measured, abs(x - self.anchor)), w)

    def middle(self) -> Array:
        return self.anchor

    def retract(self, z: Array) -> Array:
        return self._retract(self.base.retract(z))

    def _retract(self, x: Array) -> Array:
        """The last point of the set on the way from the anchor to ``x``, a point of the base."""
        if self._worst(x) <= 0:
            return x
        depths, inside = -self._excess(self.anchor), self.anchor
        if not depths.min() > 0:  # the set has no point strictly inside its curves
            return inside

        def excess(t: float) -> float:
            nonlocal inside
            y = np.clip((1 - t) * x + t * self.anchor, *self.bounding_box)
            worst = np.fmax.reduce(self._excess(y) / depths)  # a row without limits gives NaN
            inside = y if worst <= 0 else inside  # the bracket only ever shrinks
            return math.asinh(min(worst, sys.float_info.max))

        with np.errstate(invalid="ignore"):
            brentq(excess, 0.0, 1.0, xtol=EPS, rtol=4 * EPS, disp=False)
        return inside

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        x = self.base.nearest(z, w)
        if self._worst(x) <= 0:
            return x
        weights = np.ones(self.dim) if w is None else (w.max() / w) ** 2
        return self._minimise(
            lambda y: float(weights * (y - x) @ (y + x - 2 * z)) / 2,
            lambda y: weights * (y - z),
            sparse.diags_array(weights, format="csr"),
            self._retract(x),
        )

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        y = self.base.minimise_linear(g, x, window)
        if self._worst(y) <= 0:
            return y
        part = copy(self)
        if not self.bounded:
            lower, upper = np.minimum(window[0], x), np.maximum(window[1], x)
            part.constraints = replace(self.constraints, lower=lower, upper=upper)
        flat = sparse.csr_array((self.dim, self.dim))
        y = part._minimise(lambda y: float(g @ (y - x)), lambda y: g, flat, x)
        return y if self.bounded else pull_into(x, y, window)

    def _minimise(
        self,
        f: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        hessian: Matrix,
        x: Array,
    ) -> Array:
        """Minimise a convex quadratic from a point ``x`` of the set, past kinks in the curves."""
        limits, lengths = self.constraints, self.widths(x) / 2
        y, error = last(interior_point(gradient, lambda y: hessian, limits, x, lengths))
        if np.isfinite(y).all():
            if error <= max(ACCURATE, *(100 * rows.eps for rows in limits.curves)):
                return self.retract(y)
            x = min(x, self.retract(y), key=f)
        cuts = centres(by_formula(gradient), limits, x, Scale(self.widths))
        return self.retract(min(chain([x], cuts), key=f))


def _shown(x: Array) -> str:
    return np.array2string(x, threshold=8, precision=6)


def _not_convex(name: str, reason: str) -> ValueError:
    return ValueError(f"{name} is not convex: {reason}. quasieq needs a convex set")
