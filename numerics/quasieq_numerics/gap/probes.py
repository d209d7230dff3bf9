"""Find the subgradients of a certificate, so near the point that the function hardly changes."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Array, fixed_random_points, max_abs, norm, normalised
from ..oracle.differences import derivative
from ..oracle.domain import clip_to_domain
from ..oracle.oracle import Oracle, nearby
from ..programs.differences import central, forward
from ..stages.cutting_planes import MAX_CUTTING_DIM
from .certificate import SURROUNDED, Bundle, Certificate
from .half_spaces import separating, support
from .tolerance import AXES

PROBES, SPARE_PROBES = 6, 20  # for each variable, and in all: n + 1 suffice, but some are dropped
SHORTENS = 0.999  # a probe that agrees with d, and shortens it by less, confirms the way down
# Differences span a share of the radius, and must be so many times the noise. The wide ones are
# tried first. The narrow ones fit between kinks, and must be as exact as d is short.
WIDE, NARROW = (1e-1, 10.0, central), (1e-3, 1e6, forward)
PREDICTS = 1e-4  # differences that missed every kink predict the function to this fraction


class Finding(NamedTuple):
    """What the subgradients around a point show."""

    certificate: Certificate | None
    flat: bool
    """Whether a subgradient was zero, or lost in noise."""
    contradicted: bool
    """Whether a given subgradient pointed from a higher point towards a lower one."""
    down: Array | None
    """The way down that is left."""
    slope: Array
    """The subgradient that the constraints' multipliers balance."""


def sample_gradients(
    oracle: Oracle,
    x: Array,
    level: float,
    look: Callable[[Array], float],
    done: Callable[[], bool] = lambda: False,
    known: Array | None = None,
) -> Finding:
    """Look for subgradients that surround ``x``, within a change of ``level`` in the objective.

    Values are taken through ``look``, and the search is given up once ``done()``. A subgradient
    at ``x`` may be ``known``, where no formula gives the others.
    """
    C, n, probes = oracle.C, len(x), _Probes(oracle, x, level, look)
    bundle, listed = probes.bundle, C.constraints if n <= MAX_CUTTING_DIM else None
    if listed:
        bundle.add_half_spaces(*listed.faces(x))
    probes.take(x, known)
    anywhere, smooth = fixed_random_points(1, n)[0] - 0.5, None
    down, before, failures = None, math.inf, 0
    for k in range(PROBES * min(n, MAX_CUTTING_DIM) + SPARE_PROBES):
        if len(bundle.points):
            if not listed:
                bundle.add_half_spaces(*support(C, x, bundle.mean))
            latest = bundle.radii * bundle.subgradients[-1]
            agrees = down is not None and latest @ down <= -before / 2 * norm(latest)
            d, length = bundle.shortest()
            down = normalised(-d)
            if k == 0 and length < SURROUNDED**0.5:  # the gradient at x all but balances alone
                smooth = bundle.mean
            if length <= probes.short:
                break
            shorter = length < (SHORTENS if agrees else 1) * before or len(bundle.points) == 1
            failures = 0 if k < 2 or (shorter and length != before) else failures + 1
            before = length
        elif k:
            failures += 1
        if k == 0:  # around a smooth minimum, any two opposite subgradients nearly cancel
            probes.towards(anywhere)
            probes.towards(-anywhere)
        elif failures > SPARE_PROBES * probes.narrow or probes.straddled or done():
            length = math.inf
            break
        else:
            probes.towards(anywhere if down is None else down)
    else:
        length = math.inf
    slope = smooth if smooth is not None else bundle.mean if len(bundle.points) else oracle(x)
    return Finding(
        bundle.certificate() if length <= probes.short else None,
        probes.flat,
        probes.contradicted,
        None if down is None else bundle.radii * down,
        slope,
    )


class _Probes:
    """Takes subgradients around ``x``. The ``radii`` are what the level allows on each axis."""

    def __init__(self, oracle: Oracle, x: Array, level: float, look: Callable) -> None:
        self.oracle, self.x, self.level, self.look = oracle, x, level, look
        self.here, self.noise = oracle.value(x), oracle.noise(x)
        self.flat = self.contradicted = self.narrow = self.straddled = False
        self.rng = np.random.default_rng(0)
        self.longest = 8 * oracle.scale.eps**0.25 * oracle.scale.typical(x)
        lo, hi = oracle.C.bounding_box
        inward = np.where(hi - x > x - lo, self.longest, -self.longest)
        if (
            oracle.subgradient_formula and len(x) > AXES
        ):  # each axis would cost more than all the subgradients
            self.radii = abs(self._shortened(inward, partial(clip_to_domain, oracle.C)))
        else:
            self.radii = abs(
                np.sum(
                    [
                        self._shortened(m, partial(clip_to_domain, oracle.C))
                        for m in np.diag(inward)
                    ],
                    0,
                )
            )
        # Beyond this spread, the rounding of a subgradient's other entries would outweigh one.
        spread = oracle.scale.eps**0.5 * max_abs(self.radii / self.longest)
        self.radii = np.maximum(self.radii, spread * self.longest)
        self.bundle = Bundle(x, self.radii)

    @property
    def short(self) -> float:
        """The length of ``d`` that counts as 0: no less than the error of the subgradients."""
        return SURROUNDED if self.oracle.subgradient_formula else 1 / NARROW[1]

    def _shortened(self, move: Array, place: Callable[[Array], Array]) -> Array:
        """The move, shortened until the objective changes along it by no more than the level.

        Differences need more room. For them it is enough that the objective stays within the level
        of a straight line, so that their tangent plane is that good at ``x``.
        """
        scale, x, moving = self.oracle.scale, self.x, move != 0
        least = 16 * norm((scale.resolution(x) / self.longest)[moving])
        for _ in range(2 * SPARE_PROBES):
            far, half = (self.look(place(x + t * move)) - self.here for t in (1, 0.5))
            change = np.maximum(
                abs(far - 2 * half), abs(far) if self.oracle.subgradient_formula else 0.0
            )
            if self.narrow:  # the gradient will be extrapolated, so a parabola is good enough
                change = abs(far - 6 * half + 8 * (self.look(place(x + move / 4)) - self.here)) / 3
            excess = np.divide(2 * change, self.level) if change else 0.0
            room = norm(move / self.longest) / least if least else math.inf
            if excess <= 1 or room < 2:
                break
            # The change grows as the move does, or as its square, or more slowly at a cusp.
            growth = abs(far / half) if half else 2.0
            power = 2 if growth > 3 or (growth > 1.9 and not self.oracle.subgradient_formula) else 1
            most = math.inf if abs(growth - 2) < 0.02 else 100
            move = move / np.fmin(1.5 * excess ** (1 / power), min(room, most))
        if self.oracle.subgradient_formula and abs(far) <= self.noise:  # a plateau may end anywhere
            move = move / max(1, max_abs(move / scale.lengths(x)) / scale.eps**0.5)
        return move

    def towards(self, way: Array) -> None:
        """Take a subgradient in this direction, which is measured in radii."""
        C, x = self.oracle.C, self.x
        for _ in range(min(SPARE_PROBES, 2 * len(x))):
            # The way down runs along kinks, and differences must keep off them.
            jitter = 0.3 * self.narrow * self.rng.normal(size=len(x)) / len(x) ** 0.5
            move = self.radii * (way / norm(way) + jitter)
            move /= max_abs(move / self.longest)
            if (
                C.exact_linear_minimum and not C.cheap_projection
            ):  # projections are dear, and a chord of a face stays in it
                move = self._shortened(C.retract(x + move) - x, partial(clip_to_domain, C))
            else:
                move = self._shortened(move, C.retract)
            if not C.contains(x + move):  # the boundary may have a kink too
                self.bundle.add_half_spaces(*separating(C, x, x + move))
            self.take(C.retract(x + move))
            if not self.straddled:
                return

    def take(self, z: Array, g: Array | None = None) -> None:
        """Add a subgradient at ``z``, or nearer, if one can be had."""
        if self.oracle.subgradient_formula or g is not None:
            g = self.oracle(z) if g is None else g
            self.flat |= not g.any()
            higher = self.oracle.value(z) - self.here > 8 * self.noise
            self.contradicted |= higher and bool(g @ (z - self.x) < 0)
        elif (g := None if self.narrow else self._differences(z, *WIDE)) is None:
            if self.straddled and z is not self.x and not self.narrow:
                self.narrow = True
                self.bundle.clear()  # at a kink, subgradients from so far away do not balance
            z, g = self._beside_a_kink(z) if self.narrow else (z, None)
        if g is not None and 0 < (size := norm(self.radii * g)) < math.inf:
            self.bundle.add(z, g)
            if not self.oracle.subgradient_formula:  # the radii are longer than the level allows
                self.bundle.allowed = min(self.bundle.allowed, max(4 * self.level / size, EPS))

    def _beside_a_kink(self, z: Array) -> tuple[Array, Array | None]:
        """The gradient far nearer to ``x`` than differences can go, from two on the way there."""
        x, share = self.x, PREDICTS
        if (half := self._differences((x + z) / 2, *NARROW)) is None:
            return z, None
        far = self._differences(z, *NARROW)
        if far is None or norm(self.radii * (far - half)) > PREDICTS**0.5 * norm(self.radii * far):
            self.straddled = True
            return z, None
        return x + share * (z - x), far + 2 * (1 - share) * (half - far)

    def _differences(self, z: Array, span: float, digits: float, rule: Callable) -> Array | None:
        """The gradient at ``z``, unless it is lost in noise or straddles a kink."""
        oracle, f, at_x = self.oracle, self.oracle.value, z is self.x
        radii = self.radii * (1.0 if at_x else norm((z - self.x) / self.radii) / len(z) ** 0.5)
        h = np.maximum(span * np.minimum(radii, self.longest), oracle.scale.resolution(z))
        here, move = f(z), h * self.rng.choice([-1.0, 1.0], len(z))
        if self.narrow:  # a kink within reach shows in a few calls, and spares all the others
            ends = [self.look(clip_to_domain(oracle.C, z + m)) - here for m in (move, -move)]
            bend = abs(sum(ends)) - 8 * self.noise
            self.straddled = bend > PREDICTS**0.5 * max_abs(ends) and oracle.C.contains(z + abs(h))
            if self.straddled and oracle.C.contains(z - abs(h)):
                return None
        g, self.straddled = derivative(f, z, oracle.C, h, rule), False
        if not norm(g * h) > digits * self.noise:
            self.flat |= not at_x
            return None
        y = nearby(oracle.C, z, h, len(self.bundle.points) % 3)
        rise = 4 * (self.look((y + z) / 2) - here) - (self.look(y) - here)
        allowed = PREDICTS * norm(g * h) + (8 + len(z) ** 0.5) * self.noise
        self.straddled = not abs(rise - g @ (y - z)) <= allowed
        return None if self.straddled else g
