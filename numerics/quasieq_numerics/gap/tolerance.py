"""The default tolerance: what rounding explains, and a fraction of the size of f near the point."""

import math
from functools import cached_property

import numpy as np

from ..arrays import ROUNDING, Array, in_box, max_abs
from ..oracle.domain import clip_to_domain, or_inside
from ..oracle.oracle import Oracle, Section, nearby

RELATIVE_TOLERANCE = 1e-8
ROUNDINGS = 256  # so many times the noise is the least change that differences can resolve
AXES = 64  # the most axes along which the size of f is measured
SHORTER = 100  # a second move, so much shorter, shows whether f grows faster than a square


class Tolerance:
    """The largest gap that counts as solved at ``x``. Its parts are measured only when needed.

    ``least`` is a floor for the size of ``f``.
    """

    def __init__(
        self, oracle: Oracle, x: Array, given: float | None = None, least: float = 0.0
    ) -> None:
        self.oracle, self.x, self.given, self.least = oracle, x, given, least

    @cached_property
    def lengths(self) -> Array:
        """An objective's steep direction may hide in a tiny coordinate, so that keeps its size."""
        scale = self.oracle.scale.fine if self.oracle.objective else self.oracle.scale
        return np.minimum(scale.lengths(self.x), self.oracle.C.widths(self.x) / 4)

    @cached_property
    def level(self) -> float:
        """The change of ``f`` that a certificate must resolve."""
        wanted = RELATIVE_TOLERANCE * max(self.size, self.least) + self._bending
        return self.noise + self._cusp + (wanted if self.given is None else min(wanted, self.given))

    def at(self, gap: float, witness: Array) -> float:
        """The tolerance for a gap that is attained at ``witness``; or less, if that will do."""
        if self.given is not None:
            return self.given
        if not 0 < gap < math.inf:
            return 0.0
        if gap <= (tol := self.noise) or gap <= (tol := tol + self._rounding(witness)):
            return tol
        way = witness - self.x  # every axis may be steep, and yet the way to the witness gentle
        gentle = self._along(self._inward(way / max_abs(way / self.lengths)))
        size = max(min(self.size, gentle), self.least)
        bending = min(
            self._bending, 1e3 * RELATIVE_TOLERANCE * gentle
        )  # or a ridge hides its slope
        return tol + self._cusp + bending + RELATIVE_TOLERANCE * size

    @cached_property
    def noise(self) -> float:
        return ROUNDINGS * self.oracle.noise(self.x)

    @cached_property
    def size(self) -> float:
        return self._gentle[0]

    @cached_property
    def _gentle(self) -> tuple[float, Array]:
        """The change along a gentle axis, and that move: the gentlest, or one in eight of many."""
        n = len(self.x)
        axes = np.linspace(0, n - 1, min(n, AXES)).round()
        moves = (self._inward(self.lengths * (np.arange(n) == i)) for i in axes)
        found = [(change, move) for move in moves if (change := self._along(move)) < math.inf]
        found.sort(key=lambda pair: pair[0])
        return found[len(found) // 8] if found else (0.0, 0 * self.x)

    @cached_property
    def _bending(self) -> float:
        """What is lost where ``f(x, .)`` bends, in a problem that is no minimisation.

        Along a kink, values fix ``x`` only to the root of their rounding, and here the gap grows in
        proportion to the error in ``x``.
        """
        if self.oracle.objective:
            return 0.0
        y, z = self._far, clip_to_domain(self.oracle.C, 2 * self.x - self._far)
        bend = self._section(y) + self._section(z) - 2 * self._section((y + z) / 2)
        return (ROUNDINGS * self.oracle.scale.eps) ** 0.5 * max_abs(bend)

    @cached_property
    def _cusp(self) -> float:
        """What ``f`` does across a move too small to matter, if that is steeper than any slope."""
        move = 100 * ROUNDING * self._gentle[1] / max(max_abs(self._gentle[1]), 1.0)
        change = self._effect([clip_to_domain(self.oracle.C, self.x + move)], self._far)
        return change if change < self.size / SHORTER else 0.0  # or else it is a jump

    def _inward(self, move: Array) -> Array:
        return move if in_box(self.x + move, *self.oracle.C.bounding_box) else -move

    def _along(self, move: Array) -> float:
        return min(self._change(move), SHORTER**2 * self._change(move / SHORTER))

    def _change(self, move: Array) -> float:
        """What this move of ``x`` does to ``f(x, y)``. No change tells nothing, and is infinite."""
        z = clip_to_domain(self.oracle.C, self.x + move)
        # A rotating field shows only at a y that is off the line of the move.
        change = abs(self._section(z)) if self.oracle.objective else self._effect([z], self._far)
        return change if change > 0 else math.inf

    def _rounding(self, y: Array) -> float:
        """What rounding ``x`` does to ``f(x, y)``. A jump, which any blur shows, counts as 0."""
        x, C, scale = self.x, self.oracle.C, self.oracle.scale

        def blur(amount: Array, y: Array) -> float:
            return self._effect([nearby(C, x, amount, k) for k in range(3)], y)

        small, wide = 8 * scale.resolution(x), scale.eps**0.25 * np.maximum(abs(x), self.lengths)
        near = x + (y - x) / max(1.0, max_abs((y - x) / wide))  # far off, f may have levelled out
        return blur(small, y) if blur(small, near) < blur(wide, near) / SHORTER else 0.0

    def _effect(self, points: list[Array], y: Array) -> float:
        """The most that ``f(., x)`` or ``f(., y)`` differs between ``x`` and these points."""
        if self.oracle.objective:
            return max_abs(list(map(self._section, points)))
        C, here = self.oracle.C, self._section(y)

        def effect(z: Array) -> list[float]:
            f = self.oracle.section(z)
            return [f(self.x), or_inside(f, C)(y) - here]

        return max_abs(list(map(or_inside(effect, C), points)))

    @cached_property
    def _section(self) -> Section:
        return or_inside(self.oracle.section(self.x), self.oracle.C)

    @cached_property
    def _far(self) -> Array:
        return nearby(self.oracle.C, self.x, self.oracle.scale.typical(self.x) / 2)
