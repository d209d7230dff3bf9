"""A minimisation that shows its smooth pieces, for the rivals that can use them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from quasieq import Minimization
from quasieq_numerics.arrays import Array

Map = Callable[[Array], Array]


class Minimax(Minimization):
    """Minimise the largest of ``pieces(x)``, whose gradients are the rows of ``slopes(x)``."""

    def __init__(self, pieces: Map, slopes: Map, C: Any) -> None:
        objective = partial(largest, pieces)
        subgradient = partial(slope_of_largest, pieces, slopes)
        super().__init__(objective, C, subgradient)
        self.pieces = pieces
        self.slopes = slopes


def largest(pieces: Map, x: Array) -> float:
    return float(pieces(x).max())


def slope_of_largest(pieces: Map, slopes: Map, x: Array) -> Array:
    """The gradient of a largest piece, which serves as a subgradient of the maximum."""
    return slopes(x)[pieces(x).argmax()]
