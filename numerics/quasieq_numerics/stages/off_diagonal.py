"""Newton's method for a bifunction that has a kink all along the diagonal ``y = x``."""

from collections.abc import Iterator
from dataclasses import replace

from ..arrays import Array
from ..oracle.differences import derivative
from ..oracle.oracle import Oracle
from .newton import newton

SHORTER = 100  # the differences are this many times shorter than usual, to stay clear of the kink


def off_the_diagonal(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Newton's method, with subgradients from differences that are taken beside ``y = x``.

    Take a maximum of bifunctions, ``f(x, y) = max_i F_i(x) @ (y - x)``. All its pieces are 0 at
    ``y = x``, so ``f(x, .)`` has a kink exactly where its subgradient is wanted, and differences
    across a kink are no subgradient. So take the gradient ``g`` of ``f(x, .)`` at two points on
    one side of the kink, and extrapolate back to ``x``:

        G(x) = 2 g(x + d) - g(x + 2 d),

    where ``d`` is a short move towards the inside of the set.
    """
    C = oracle.C
    share = oracle.scale.eps**0.25  # the extrapolation's error is then of the order of sqrt(eps)

    def extrapolated(x: Array, h: Array) -> Array:
        section = oracle.section(x)
        d = share * (C.inner_point - x)
        near = derivative(section, x + d, C, h / SHORTER)
        far = derivative(section, x + 2 * d, C, h / SHORTER)
        return 2 * near - far

    return newton(replace(oracle, differences=extrapolated), x)
