"""Gradient sampling: find subgradients that surround ``x``, or else a way down from it.

Subgradients taken near ``x`` *surround* it if a convex combination of their directions, plus some
outward normals of the set, is about 0. The weights are then a *certificate* that ``x`` is nearly a
minimum.

On the floor of a sloping ravine, the gradient on either side points up that side's wall. In the
shortest mean of the two, the walls cancel, and what is left points up the floor. At a minimum
nothing is left. The loop, which is Wolfe's, builds such a mean ``d`` one subgradient at a time:

1. Find the shortest ``d`` that the subgradients and the set's outward normals combine to.
2. If ``d`` is about 0, its weights are a certificate.
3. If not, add the subgradient at a point a little way along ``-d``. Either that shortens ``d``,
   and we go back to 1, or ``-d`` is a way down.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Array, fixed_random_points, max_abs, norm, normalised
from ..oracle.domain import clip_to_domain
from ..oracle.oracle import Oracle
from ..stages.cutting_planes import MAX_CUTTING_DIM
from .bundle import SURROUNDED, Bundle
from .certificate import Certificate
from .half_spaces import separating, supporting
from .kinks import NARROW, NOISE_MARGIN, gradient_beside_a_kink, wide_gradient
from .neighbourhood import Neighbourhood

# With differences, d cannot be known more exactly than the gradients that it is made of.
SURROUNDED_BY_DIFFERENCES = 1 / NARROW.signal_to_noise
NEARLY_STATIONARY = SURROUNDED**0.5  # the length of a d that is nearly 0

# The sizes of these numbers are empirical.
ROUNDS_PER_VARIABLE = 6  # n + 1 subgradients suffice, but many are dropped on the way to them
SPARE_ROUNDS = 20
WARM_UP_ROUNDS = 2  # the samples before these are not taken along -d, so they need not shorten it
SHORTENING = 0.999  # a sample that agrees with d is progress only if |d| falls below this share
PATIENCE_AT_A_KINK = 20  # rounds without progress; there the samples are random, and may be unlucky
JITTER = 0.3  # the length of the random vector that is added to a unit direction at a kink
MAX_ATTEMPTS = 20  # to find a point in one direction whose differences straddle no kink
SLACK_IN_LEVELS = 4  # a constraint is active if the way to it changes the value by this many levels


class Finding(NamedTuple):
    """What the subgradients around a point show."""

    certificate: Certificate | None
    down: Array | None
    """The latest ``-d``, which is the likeliest way down if there is no certificate."""
    slope: Array
    """The subgradient that the constraints' multipliers balance."""
    flat: bool
    """Whether a subgradient was zero, or lost in noise, as on a plateau."""
    contradicted: bool
    """Whether the user's subgradient at a point higher than ``x`` pointed towards ``x``."""


class _Signs(NamedTuple):
    """What the samples so far have shown of the objective. The first two are as in ``Finding``."""

    flat: bool = False
    contradicted: bool = False
    kinked: bool = False
    """Whether wide differences have ever straddled a kink. From then on, narrow ones are used."""
    straddled: bool = False
    """Whether the latest sample was refused because a kink was in the way."""


class _Progress(NamedTuple):
    """How far the loop has got with shortening ``d``."""

    down: Array | None = None
    """The unit vector along ``-d``, in radii."""
    length: float = math.inf
    failures: int = 0
    """The number of rounds in a row that have not shortened ``d``."""


def sample_gradients(
    oracle: Oracle,
    x: Array,
    level: float,
    look: Callable[[Array], float],
    done: Callable[[], bool] = lambda: False,
    known: Array | None = None,
) -> Finding:
    """Look for subgradients that surround ``x``, at points that are about as good as it is.

    ``level`` is the largest change of the objective that counts as negligible. It sets a radius
    along each axis within which the points lie, and directions are measured in those radii.
    Values are taken through ``look``, so that the caller hears of lower points, and the loop gives
    up once ``done()``. A subgradient at ``x`` may be ``known`` even if no formula gives the others.
    """
    C = oracle.C
    n = len(x)
    around = Neighbourhood(oracle, x, level, look)
    bundle = Bundle(x, around.radii)
    sampler = _Sampler(around, bundle)
    short_enough = SURROUNDED if oracle.subgradient_formula else SURROUNDED_BY_DIFFERENCES

    # The faces form a dense matrix. Without them, each round asks the set for one half-space.
    listed_constraints = C.constraints if n <= MAX_CUTTING_DIM else None
    if listed_constraints is not None:
        bundle.add_half_spaces(*listed_constraints.half_spaces(x))
    signs = sampler.take(x, _Signs(), known)

    any_direction = fixed_random_points(1, n)[0] - 0.5
    progress = _Progress()
    slope = None
    for k in range(ROUNDS_PER_VARIABLE * min(n, MAX_CUTTING_DIM) + SPARE_ROUNDS):
        if not bundle.is_empty:
            if listed_constraints is None:
                bundle.add_half_spaces(*supporting(C, x, bundle.mean))
            progress = _shorten_d(bundle, progress, warming_up=k < WARM_UP_ROUNDS)
        elif k > 0:
            progress = progress._replace(failures=progress.failures + 1)
        if k == 0 and progress.length < NEARLY_STATIONARY:
            slope = bundle.mean  # the normals all but balance the gradient at x, so report that one
        if progress.length <= short_enough:
            break

        if k == 0:  # around a smooth minimum, any two opposite gradients nearly cancel
            signs = sampler.towards(any_direction, signs)
            signs = sampler.towards(-any_direction, signs)
        elif _is_stuck(progress, signs) or done():
            break
        else:
            direction = any_direction if progress.down is None else progress.down
            signs = sampler.towards(direction, signs)

    if slope is None:
        slope = oracle(x) if bundle.is_empty else bundle.mean
    return Finding(
        certificate=bundle.certificate() if progress.length <= short_enough else None,
        down=None if progress.down is None else around.radii * progress.down,
        slope=slope,
        flat=signs.flat,
        contradicted=signs.contradicted,
    )


def _shorten_d(bundle: Bundle, before: _Progress, warming_up: bool) -> _Progress:
    """Combine the bundle anew, and judge whether its newest subgradient has helped.

    A unit subgradient ``g`` agrees with ``d`` if ``<g, d> >= |d|^2 / 2``: it too says that ``-d``
    leads down. Such a ``g`` counts as progress only if it shortens ``d`` noticeably.
    """
    to_beat = before.length
    if before.down is not None:
        newest = bundle.radii * bundle.subgradients[-1]
        agrees = newest @ before.down <= -before.length / 2 * norm(newest)
        if agrees:
            to_beat = SHORTENING * before.length

    d, length = bundle.combine()
    started_afresh = len(bundle.points) == 1 and length != before.length
    progressed = length < to_beat or started_afresh
    failures = 0 if warming_up or progressed else before.failures + 1
    return _Progress(down=normalised(-d), length=length, failures=failures)


def _is_stuck(progress: _Progress, signs: _Signs) -> bool:
    """Whether ``d`` has stopped shortening, or no gradient is to be had along ``-d``."""
    patience = PATIENCE_AT_A_KINK if signs.kinked else 0
    return progress.failures > patience or signs.straddled


class _Sampler:
    """Takes subgradients in a neighbourhood, and adds them to a bundle.

    Each method that takes one is given the signs so far, and returns them brought up to date.
    """

    def __init__(self, around: Neighbourhood, bundle: Bundle) -> None:
        self.around = around
        self.oracle = around.oracle
        self.x = around.x
        self.bundle = bundle
        self.rng = np.random.default_rng(0)

    def towards(self, direction: Array, signs: _Signs) -> _Signs:
        """Take a subgradient in a direction given in radii. Try again if a kink is in the way."""
        C = self.oracle.C
        for _ in range(min(MAX_ATTEMPTS, 2 * len(self.x))):
            move = self._move(direction, signs.kinked)
            if not C.contains(self.x + move):  # the boundary may have a kink too
                self.bundle.add_half_spaces(*separating(C, self.x, self.x + move))
            signs = self.take(C.retract(self.x + move), signs)
            if not signs.straddled:
                break
        return signs

    def _move(self, direction: Array, kinked: bool) -> Array:
        """A move from ``x`` in about this direction, as long as the neighbourhood allows."""
        around = self.around
        C = self.oracle.C
        n = len(self.x)
        # The way down runs along the kinks, and differences must keep off them.
        jitter_length = JITTER if kinked else 0.0
        jitter = jitter_length * self.rng.normal(size=n) / n**0.5
        move = around.radii * (direction / norm(direction) + jitter)
        move /= max_abs(move / around.longest)

        if C.exact_linear_minimum and not C.cheap_projection:
            # Projecting onto a polyhedron is costly, so do it once. A chord of a face stays in it.
            chord = C.retract(self.x + move) - self.x
            return around.shorten(chord, partial(clip_to_domain, C), extrapolating=kinked)
        return around.shorten(move, C.retract, extrapolating=kinked)

    def take(self, z: Array, signs: _Signs, known: Array | None = None) -> _Signs:
        """Take a subgradient at ``z``: the ``known`` one, or by the formula, or by differences."""
        if known is None and not self.oracle.subgradient_formula:
            return self._take_by_differences(z, signs)
        g = self.oracle(z) if known is None else known
        # Every point that is lower than z must lie behind g. Test that on x.
        x_is_lower = self.oracle.value(z) - self.around.value > NOISE_MARGIN * self.around.noise
        contradicted = x_is_lower and bool(g @ (z - self.x) < 0)
        self._add(z, g)
        return _Signs(
            flat=signs.flat or not g.any(), contradicted=signs.contradicted or contradicted
        )

    def _take_by_differences(self, z: Array, signs: _Signs) -> _Signs:
        """Use wide differences until they straddle a kink, and narrow ones from then on."""
        kinked = signs.kinked
        if not kinked:
            estimate = wide_gradient(self.around, z, self.rng, turn=len(self.bundle.points))
            # If x itself lies on a kink, the points around it may still be clear of it.
            kinked = estimate.straddled and z is not self.x
            if kinked:  # at a kink, gradients from as far off as the earlier ones do not balance
                self.bundle.drop_subgradients()
        if kinked:
            turn = len(self.bundle.points)
            estimate = gradient_beside_a_kink(self.around, z, self.rng, turn)

        if estimate.gradient is not None:
            self._add(estimate.point, estimate.gradient)
        return _Signs(
            flat=signs.flat or estimate.flat,
            contradicted=signs.contradicted,
            kinked=kinked,
            straddled=estimate.straddled,
        )

    def _add(self, z: Array, g: Array) -> None:
        """Add ``g`` to the bundle, unless it is zero or not finite and so gives no direction."""
        rise_per_radius = norm(self.around.radii * g)
        if not 0 < rise_per_radius < math.inf:
            return
        self.bundle.add_subgradient(z, g)
        if not self.oracle.subgradient_formula:
            # With differences, the objective may fall by far more than the level within one
            # radius. So a constraint counts as active only if it is much nearer than that.
            slack = SLACK_IN_LEVELS * self.around.level / rise_per_radius
            self.bundle.allowed_slack = min(self.bundle.allowed_slack, max(slack, EPS))
