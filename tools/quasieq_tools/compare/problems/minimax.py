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
        super().__init__(partial(largest, pieces), C, partial(slope_of_largest, pieces, slopes))
        self.pieces, self.slopes = pieces, slopes


def largest(pieces: Map, x: Array) -> float:
    return float(pieces(x).max())


def slope_of_largest(pieces: Map, slopes: Map, x: Array) -> Array:
    return slopes(x)[pieces(x).argmax()]
