"""The default tolerance: what rounding explains, and a fraction of the size of ``f`` near ``x``.

A fixed tolerance would depend on the units of ``f``, and one taken from the start of a run would
reward a bad start. So every term is measured at ``x``. For a gap that is attained at the point
``y``, called the witness, the tolerance is

    noise + rounding(y) + cusp + min(bending, 1e-5 gentle(y))
          + 1e-8 max(min(size, gentle(y)), min_size).

The last term is the main one. The others allow for gaps that floating point cannot close.

``noise``
    256 times the measured rounding error in the values of ``f(x, .)``.
``rounding(y)``
    How much ``f(x, y)`` changes when ``x`` is disturbed in its last digits.
``cusp``
    How much ``f`` changes over a move of about 1e-10 lengths. That matters only where ``f`` is
    infinitely steep, as a root is at 0.
``bending``
    ``sqrt(256 eps)`` times a second difference of ``f(x, .)``, or 0 in a minimisation.
``size``
    How much ``f`` changes over a move of one length along a gentle axis. A coordinate's length is
    about its own magnitude, and at most a quarter of the set's width.
``gentle(y)``
    The same along the line to ``y``. Every axis may be steep although that line is not, as on the
    floor of a diagonal ravine.
``min_size``
    A floor that the caller may give. It is 0 except in a game.

Gradient sampling needs a bound before there is a witness. That is the level,

    noise + cusp + bending + 1e-8 max(size, min_size).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import ROUNDING, Array, in_box, max_abs
from ..oracle.domain import clip_to_domain, or_inside
from ..oracle.oracle import Oracle, Section, nearby

RELATIVE_TOLERANCE = 1e-8

# The sizes of these numbers are empirical.
NOISE_FACTOR = 256  # this many times the rounding error is the least that differences can resolve
MAX_BENDING = 1e3 * RELATIVE_TOLERANCE  # of gentle(y), or a ravine's walls would hide its slope
CUSP_MOVE = 100 * ROUNDING  # in lengths: a move that is too small to matter
BLUR = 8  # how far x is disturbed, in the least moves that can be told from rounding
JUMP_RATIO = 100  # if a far longer move changes f by less than this many times as much, f jumps
MAX_AXES = 64  # along which the size is measured, since each costs calls of f
GENTLE_ONE_IN = 8  # about one axis in this many may be gentler than the one that gives the size
SHORTER = 100  # a second move, so much shorter, shows whether f grows faster than a square


class _Axis(NamedTuple):
    """A move of one length along an axis, and the change of ``f`` over it."""

    move: Array
    change: float


class Tolerance:
    """The largest gap that counts as solved at ``x``: the ``given`` one, or else the default.

    Each term costs calls of ``f``, so it is measured only when it is first needed.
    """

    def __init__(
        self, oracle: Oracle, x: Array, given: float | None = None, min_size: float = 0.0
    ) -> None:
        self.oracle = oracle
        self.x = x
        self.given = given
        self.min_size = min_size

    def at(self, gap: float, witness: Array) -> float:
        """The tolerance for this gap. If its first terms cover the gap, the rest are left out."""
        if self.given is not None:
            return self.given
        if not 0 < gap < math.inf:  # no tolerance would change the verdict, also if it is NaN
            return 0.0
        if gap <= self.noise:
            return self.noise
        all_rounding = self.noise + self._rounding(witness)
        if gap <= all_rounding:
            return all_rounding

        way = witness - self.x
        one_length = way / max_abs(way / self._lengths)
        gentle = self._size_along(self._inward(one_length))
        size = max(min(self.size, gentle), self.min_size)
        bending = min(self._bending, MAX_BENDING * gentle)
        return all_rounding + self._cusp + bending + RELATIVE_TOLERANCE * size

    @cached_property
    def level(self) -> float:
        """The change of ``f`` that a certificate must resolve.

        A given tolerance can lower it, but not below the noise and the cusp.
        """
        wanted = RELATIVE_TOLERANCE * max(self.size, self.min_size) + self._bending
        if self.given is not None:
            wanted = min(wanted, self.given)
        return self.noise + self._cusp + wanted

    # The terms.

    @cached_property
    def noise(self) -> float:
        return NOISE_FACTOR * self.oracle.noise(self.x)

    @property
    def size(self) -> float:
        return self._gentle_axis.change

    @cached_property
    def _gentle_axis(self) -> _Axis:
        """The axis at a low quantile of the changes of ``f``; of fewer than eight, the gentlest.

        A mean would let one steep axis loosen the tolerance for all the others.
        """
        n = len(self.x)
        axes = []
        for i in np.linspace(0, n - 1, min(n, MAX_AXES)).round().astype(int):
            unit = np.zeros(n)
            unit[i] = 1.0
            move = self._inward(self._lengths * unit)
            change = self._size_along(move)
            if change < math.inf:
                axes.append(_Axis(move, change))
        if not axes:
            return _Axis(move=0 * self.x, change=0.0)
        axes.sort(key=lambda axis: axis.change)
        return axes[len(axes) // GENTLE_ONE_IN]

    @cached_property
    def _bending(self) -> float:
        """What is lost where ``f(x, .)`` bends, in a problem that is no minimisation.

        Along a kink, values fix ``x`` only to the square root of their rounding error. In a
        minimisation the gap grows as the square of that error in ``x``, so nothing is lost. In any
        other problem it grows in proportion.
        """
        if self.oracle.objective:
            return 0.0
        y = self._far_point
        opposite = clip_to_domain(self.oracle.C, 2 * self.x - y)
        f = self._section
        second_difference = f(y) + f(opposite) - 2 * f((y + opposite) / 2)
        error_in_x = (NOISE_FACTOR * self.oracle.scale.eps) ** 0.5
        return error_in_x * max_abs(second_difference)  # which is 0 if it is not finite

    @cached_property
    def _cusp(self) -> float:
        """The change of ``f`` over a tiny move along the gentle axis, unless ``f`` jumps there."""
        move = self._gentle_axis.move
        tiny_move = CUSP_MOVE * move / max(max_abs(move), 1.0)  # and no longer than CUSP_MOVE
        z = clip_to_domain(self.oracle.C, self.x + tiny_move)
        change = self._effect_of_moving([z], self._far_point)
        continuous = change < self.size / JUMP_RATIO
        return change if continuous else 0.0

    def _rounding(self, y: Array) -> float:
        """What the rounding of ``x`` does to ``f(x, y)``, unless ``f`` jumps there.

        A jump shows in that a small blur of ``x`` changes ``f`` almost as much as a wide one does.
        """
        x = self.x
        scale = self.oracle.scale

        def effect_of_blur(amount: Array, y: Array) -> float:
            blurred = [nearby(self.oracle.C, x, amount, which) for which in range(3)]
            return self._effect_of_moving(blurred, y)

        small = BLUR * scale.resolution(x)
        wide = scale.eps**0.25 * np.maximum(abs(x), self._lengths)
        # Look for the jump at a y near x. Far off, f may have levelled out.
        near = x + (y - x) / max(1.0, max_abs((y - x) / wide))
        continuous = effect_of_blur(small, near) < effect_of_blur(wide, near) / JUMP_RATIO
        return effect_of_blur(small, y) if continuous else 0.0

    # How the terms are measured.

    def _size_along(self, move: Array) -> float:
        """The change of ``f`` over a move, but no more than a parabola's that starts as ``f`` does.

        Otherwise a term such as ``t**4``, which is steep only far off, would loosen the tolerance.
        """
        return min(self._change(move), SHORTER**2 * self._change(move / SHORTER))

    def _change(self, move: Array) -> float:
        """What a move of ``x`` does to ``f``. Infinity stands for 0 or NaN, which give no size."""
        z = clip_to_domain(self.oracle.C, self.x + move)
        if self.oracle.objective:
            change = abs(self._section(z))
        else:  # a rotating field shows only at a y that is off the line of the move
            change = self._effect_of_moving([z], self._far_point)
        return change if change > 0 else math.inf

    def _effect_of_moving(self, points: list[Array], y: Array) -> float:
        """The largest finite ``|f(z, x)|`` or ``|f(z, y) - f(x, y)|``, for ``z`` among the points.

        In a minimisation both equal ``|f(x, z)|``.
        """
        if self.oracle.objective:
            return max_abs([self._section(z) for z in points])
        C = self.oracle.C
        from_x = self._section(y)

        def effects(z: Array) -> list[float]:
            from_z = self.oracle.section(z)
            return [from_z(self.x), or_inside(from_z, C)(y) - from_x]

        effects_inside = or_inside(effects, C)
        return max_abs([effects_inside(z) for z in points])

    def _inward(self, move: Array) -> Array:
        """The move, reversed if it would leave the bounding box."""
        return move if in_box(self.x + move, *self.oracle.C.bounding_box) else -move

    @cached_property
    def _lengths(self) -> Array:
        """The length of each coordinate.

        In a minimisation even a tiny coordinate keeps its own size, since the objective's steep
        direction may hide in it.
        """
        scale = self.oracle.scale.fine if self.oracle.objective else self.oracle.scale
        return np.minimum(scale.lengths(self.x), self.oracle.C.widths(self.x) / 4)

    @cached_property
    def _section(self) -> Section:
        """``f(x, .)``, taken at a nearby point of the set wherever it refuses."""
        return or_inside(self.oracle.section(self.x), self.oracle.C)

    @cached_property
    def _far_point(self) -> Array:
        """A ``y`` that is well away from ``x``, in no special direction."""
        return nearby(self.oracle.C, self.x, self.oracle.scale.typical(self.x) / 2)
