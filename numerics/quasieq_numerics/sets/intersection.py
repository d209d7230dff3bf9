"""A polyhedron cut by nonlinear constraints, which are called curves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, Window, last
from ..programs.constraints import Constraints, Curve
from ..programs.cutting import centres, slopes_of_subgradient
from ..programs.interior import ACCURATE, interior_point
from ..scale import Scale
from .anchor import find_anchor, max_violation, measure_chords, retract_towards
from .base import ConvexSet, pull_into
from .box import Box
from .classify import equations, inequalities
from .convexity import check_boundary, check_point, check_segments
from .curves import Written, as_curve
from .polyhedron import Polyhedron, in_window, polyhedron_from_rows
from .rows import Rows, joined

# The curves are studied at random points. The set may be far smaller or larger than the
# polyhedron's widths suggest, so these are drawn in boxes of several sizes. The numbers are
# empirical.
SAMPLE_WIDTHS = (1.0, 1e-2, 1e2)  # the boxes' widths, as multiples of the set's
SAMPLES = 24  # in each box
COSTLY_SAMPLES = 6  # in each box, if a sample takes a quadratic program
SHRINK_FACTORS = (0.9, 1.0)  # a random one in this range pulls each sample off the boundary
RETRACT_ONE_IN = 3  # of the samples, to get points of the boundary for the test of convexity

NOISE_UNITS = 100  # no program is asked for an error below this many of a curve's rounding units


class _Quadratic(NamedTuple):
    """A convex quadratic or linear function to be minimised."""

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    hessian: Matrix


class Intersection(ConvexSet):
    """The points of a polyhedron with ``low <= value(x) <= high`` for each of some curves.

    The projection of ``z`` solves a nonlinear program: it minimises ``|x - z|**2`` subject to all
    the constraints. That is costly, so ``retract`` moves straight towards an inner point instead.
    """

    has_constraints = True
    cheap_projection = False

    base: Box | Polyhedron
    """The polyhedron, with the curves' linear equations added to it."""
    curves: list[Curve]
    """The curves with all the limits that they were given. The tests of convexity use these."""
    constraints: Constraints
    """The base, and the curves' convex inequalities. The methods use these."""
    anchor: Array
    """A point of the set, strictly inside the curves if such a point was found."""
    _chords: Array
    """About the length of the set through the anchor, along each axis."""

    def __init__(
        self, base: Box | Polyhedron, curves: Sequence[Curve | Written], known: Array | None = None
    ) -> None:
        """Read the curves, find an anchor, measure the set from it, and test that it is convex.

        A slice of a set that has passed that test comes with a ``known`` point, and is not tested.
        """
        self.base = base
        self.dim = base.dim
        self.bounding_box = base.bounding_box
        with np.errstate(all="ignore"):  # a sample may lie where a curve is not defined
            samples = self._samples_around(base.inner_point)
            self.curves = [self._as_curve(curve, samples) for curve in curves]
            samples = self._where_defined(samples)

            self.base = self._base_with_equations(samples)
            self.constraints = replace(self.base.constraints, curves=self._inequalities(samples))
            if self.base is not base:  # the samples do not meet the new equations
                samples = self._where_defined(self._samples_around(self.base.inner_point))

            self.anchor = self._find_anchor(samples, known)
            self.inner_point = self.anchor
            self._chords = measure_chords(
                self.anchor,
                self.constraints.curves,
                self.bounding_box,
                guesses=self.base.widths(self.anchor) / 2,
            )
            if known is None:
                self._test_convexity(np.vstack([samples, self._samples_around(self.anchor)]))

    # The steps of the construction.

    def _samples_around(self, x: Array) -> Array:
        """``x``, and then random points of the polyhedron near it and far from it, one to a row."""
        rng = np.random.default_rng(0)
        count = SAMPLES if self.base.cheap_projection else COSTLY_SAMPLES
        ends = []
        for multiple in SAMPLE_WIDTHS:
            half_widths = multiple / 2 * self.widths(x)
            for _ in range(count):
                ends.append(self.base.retract(x + half_widths * rng.uniform(-1, 1, self.dim)))
        shrunk = [x + rng.uniform(*SHRINK_FACTORS) * (end - x) for end in ends]
        return np.array([x, *shrunk])

    def _as_curve(self, curve: Curve | Written, samples: Array) -> Curve:
        if isinstance(curve, Written):
            return as_curve(curve, samples, self.bounding_box, self.widths)
        return curve

    def _where_defined(self, samples: Array) -> Array:
        """The samples at which every curve is finite. Raises if there are none."""
        for curve in self.curves:
            defined = [np.isfinite(curve.value(x)).all() for x in samples]
            if not any(defined):
                raise ValueError(
                    f"{curve.name} was NaN or infinite wherever it was tried; "
                    "add Bounds that keep x where it is defined"
                )
            samples = samples[defined]
        return samples

    def _base_with_equations(self, samples: Array) -> Box | Polyhedron:
        """The polyhedron with the curves' equations as further rows; itself if there are none."""
        P = self.base.constraints
        lengths = self.widths(samples[0]) / 2
        new_rows = [
            equations(curve, samples, self.bounding_box, lengths)
            for curve in self.curves
            if (curve.low == curve.high).any()
        ]
        if not new_rows:
            return self.base
        rows = joined([Rows(P.A, P.low, P.high), *new_rows])
        return polyhedron_from_rows(rows, (P.lower, P.upper))

    def _inequalities(self, samples: Array) -> tuple[Curve, ...]:
        """The curves' convex inequalities. A curve that has none is left out."""
        curves = [inequalities(curve, samples) for curve in self.curves]
        return tuple(curve for curve in curves if np.isfinite([curve.low, curve.high]).any())

    def _find_anchor(self, samples: Array, known: Array | None) -> Array:
        """A point strictly inside the curves, or else any point of the set."""
        found = find_anchor(self.constraints, self.base, samples, self.widths)
        if found.strictly_inside:  # a mean of inner points, which any convex set would hold
            check_point(self.curves, found.point, self.widths, "between points that meet it")
            return found.point
        if self.contains(found.point):
            return found.point
        if known is not None:
            return known
        raise ValueError(
            "the set is empty, or one of its constraints is not convex: the point that comes "
            f"nearest to meeting them all breaks one by {self._violation(found.point):.3g}"
        )

    def _test_convexity(self, samples: Array) -> None:
        """Test segments between the samples that lie in the set, and points of its boundary."""
        inside = [x for x in samples if self._violation(x) <= 0]
        retracted = [self._towards_anchor(x) for x in samples[::RETRACT_ONE_IN]]
        check_segments(self.curves, inside + retracted, self.anchor, self.widths)

    # What is asked of any set.

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        """Project onto the polyhedron. If that breaks a curve, solve the nonlinear program."""
        x = self.base.nearest(z, w)
        if self._violation(x) <= 0:
            return x
        weights = np.ones(self.dim) if w is None else (w.max() / w) ** 2
        # The value is (|y - z|**2 - |x - z|**2) / 2 in the weighted norm. As a product, it keeps
        # its digits when z is far away.
        distance = _Quadratic(
            value=lambda y: float((weights * (y - x)) @ (y + x - 2 * z)) / 2,
            gradient=lambda y: weights * (y - z),
            hessian=sparse.diags_array(weights, format="csr"),
        )
        return self._minimise(distance, self.constraints, start=self._towards_anchor(x))

    def confirm_convex(self, x: Array) -> None:
        """Raise if the set is not convex at ``x``.

        Of ``low <= value <= high`` only the convex side was kept, on the assumption that the other
        never binds. So test that at ``x``, and then whether the boundary bends inward there.
        """
        check_point(self.curves, x, self.widths, "inside its other limit")
        lengths = Scale(self.widths).lengths(x)
        for curve in self.constraints.curves:
            check_boundary(curve, x, lengths, self.bounding_box)

    @cached_property
    def bounded(self) -> bool:
        """Whether the polyhedron is. Values of a curve cannot prove that it closes the set."""
        return self.base.bounded

    @cached_property
    def size(self) -> float:
        longest_chord = self._chords[np.isfinite(self._chords)].max(initial=0.0)
        return max(self.base.size, np.abs(self.anchor).max(), longest_chord)

    def widths(self, x: Array) -> Array:
        """The chords through the anchor, where they are finite; elsewhere the polyhedron's widths.

        The set is at least as wide as the distance from the anchor to ``x``, so that counts too.
        """
        of_base = self.base.widths(x)
        if not hasattr(self, "_chords"):  # the construction has not measured them yet
            return of_base
        lower, upper = self.bounding_box
        # Between two finite bounds, the polyhedron's width is a true limit and not only a guess.
        has_both_bounds = np.isfinite(upper - lower)
        chords = np.where(has_both_bounds, np.minimum(of_base, self._chords), self._chords)
        measured = np.isfinite(chords)
        if not measured.any():
            return of_base
        return np.where(measured, np.maximum(chords, abs(x - self.anchor)), of_base)

    def middle(self) -> Array:
        return self.anchor

    def retract(self, z: Array) -> Array:
        """Retract onto the polyhedron, and then move towards the anchor until the curves hold."""
        return self._towards_anchor(self.base.retract(z))

    def minimise_linear(self, g: Array, x: Array, window: Window) -> Array:
        """Minimise on the polyhedron. If that breaks a curve, solve the nonlinear program."""
        y = self.base.minimise_linear(g, x, window)
        if self._violation(y) <= 0:
            return y
        cost = _Quadratic(
            value=lambda y: float(g @ (y - x)),
            gradient=lambda y: g,
            hessian=sparse.csr_array((self.dim, self.dim)),
        )
        if self.bounded:
            return self._minimise(cost, self.constraints, start=x)
        y = self._minimise(cost, in_window(self.constraints, x, window), start=x)
        return pull_into(x, y, window)  # the last retraction may have left the window

    # Helpers of the methods above.

    def _violation(self, x: Array) -> float:
        return max_violation(self.constraints.curves, x)

    def _towards_anchor(self, x: Array) -> Array:
        return retract_towards(self.anchor, x, self.constraints.curves, self.bounding_box)

    def _minimise(self, objective: _Quadratic, constraints: Constraints, start: Array) -> Array:
        """Minimise subject to the constraints, from a point of the set.

        The interior-point method is quick, but needs smooth curves. If it falls short, as it does
        at a kink, cutting planes go on from the best point so far. Both meet the constraints only
        up to a tolerance, so the answer is retracted.
        """
        lengths = self.widths(start) / 2
        iterates = interior_point(
            objective.gradient, lambda y: objective.hessian, constraints, start, lengths
        )
        y, error = last(iterates)
        best = start
        if np.isfinite(y).all():
            noise = NOISE_UNITS * max(curve.eps for curve in constraints.curves)
            if error <= max(ACCURATE, noise):
                return self.retract(y)
            best = min(start, self.retract(y), key=objective.value)
        slopes = slopes_of_subgradient(objective.gradient)
        analytic_centres = centres(slopes, constraints, best, Scale(self.widths))
        return self.retract(min(chain([best], analytic_centres), key=objective.value))
