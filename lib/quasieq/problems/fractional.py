"""Ratios: the subgradient of the paper's Lemma 2.4, and the problem of its Section 4."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array, as_number
from quasieq_numerics.arrays import EPS, Array
from quasieq_numerics.calls import count_call
from quasieq_numerics.oracle.oracle import Oracle
from quasieq_numerics.scale import Scale
from quasieq_numerics.sets.convert import as_set

from .variational import LinearOverAffine

SUM_ROUNDING = 4 * EPS  # the rounding error of a sum, as a share of its terms' sizes


def ratio_subgradient(
    p: float, q: float, dp: ArrayLike, dq: ArrayLike, *, affine: bool = False
) -> Array:
    """A Greenberg-Pierskalla subgradient of a ratio, by the paper's Lemma 2.4: ``dp - p / q * dq``.

    ``p`` and ``dp`` are the value and a subgradient of the convex numerator. ``q`` and ``dq`` are
    the value and a supergradient of the positive denominator, which is either ``affine`` (case a),
    or concave with a numerator that is nowhere negative (case b).
    """
    p = as_number("p", p)
    q = as_number("q", q)
    dp = as_array("dp", dp, None)
    if q <= 0:
        raise ValueError(f"the denominator q must be positive, not {q:g}")
    if p < 0 and not affine:
        raise ValueError(f"p = {p:g} is negative, which is allowed only with affine=True")
    return dp - p / q * as_array("dq", dq, dp.shape)


class FractionalGVI(LinearOverAffine):
    """The problem ``f(x, y) = (A @ x + b) @ (phi(y) - phi(x))`` of the paper's Section 4.

    Here ``phi(y) = (A1 @ y + b1) / (c @ y + d)``, whose denominator must be positive on all of
    ``C``. The data are copied, and kept read-only under the same names.
    """

    def __init__(
        self,
        A: ArrayLike,
        b: ArrayLike,
        A1: ArrayLike,
        b1: ArrayLike,
        c: ArrayLike,
        d: float,
        C: Any,
    ) -> None:
        self.b = as_array("b", b, None)
        n = self.b.size
        self.C = as_set(C, n)
        if n != self.C.dim:
            raise ValueError(f"b has shape ({n},) but C has dim {self.C.dim}; they must agree")
        self.A = as_array("A", A, (n, n))
        self.A1 = as_array("A1", A1, (n, n))
        self.b1 = as_array("b1", b1, (n,))
        self.c = as_array("c", c, (n,))
        self.d = as_number("d", d)
        for data in (self.A, self.b, self.A1, self.b1, self.c):
            data.flags.writeable = False
        self._subgradient_formula = self._subgradient
        self._jacobian = self._derivative
        self._dq = self.c
        self._require_positive_denominator()

    def _require_positive_denominator(self) -> None:
        y = self.C.minimise_linear(self.c, self.C.middle(), self.C.bounding_box)
        y = np.where(self.c == 0, 0.0, y)  # such an entry may be infinite, and 0 * inf is NaN
        least = self.c @ y + self.d
        rounding = SUM_ROUNDING * (abs(self.c) @ abs(y) + abs(self.d))
        if not least > rounding:
            raise ValueError(
                f"the denominator c @ x + d must be positive on all of C, but falls to {least:g}; "
                "raise d or shrink C"
            )

    def _q(self, y: Array) -> float:
        return float(self.c.dot(y)) + self.d

    def _phi(self, x: Array) -> Array:
        return (self.A1 @ x + self.b1) / self._q(x)

    def _subgradient(self, x: Array) -> Array:
        """Lemma 2.4 for the ratio ``F @ phi(y) = p(y) / q(y)``, where ``F = A @ x + b``.

        With this ``g``, the bifunction equals ``g @ (y - x) / q(y)``. The base class computes
        ``f`` and the gap from that form, which subtracts no large, nearly equal numbers.
        """
        count_call()
        F = self.A @ x + self.b
        dp = F @ self.A1
        p = dp @ x + self.b1 @ F
        return dp - p / self._q(x) * self.c

    def _derivative(self, x: Array) -> Array:
        """The subgradient's Jacobian, ``A1.T @ A - outer(c, r)``; ``r`` is the slope of p / q."""
        r = self._phi(x) @ self.A + self._subgradient(x) / self._q(x)
        J = np.outer(-self.c, r)
        J += self._product
        return J

    @cached_property
    def _product(self) -> Array:
        return self.A1.T @ self.A

    def _scale(self, x: Array) -> Scale:
        """The formulas are ours, so their precision need not be measured."""
        return Scale(self.C.widths)

    def validate(self, oracle: Oracle, x: Array) -> None:
        """The data were checked when the problem was made."""
