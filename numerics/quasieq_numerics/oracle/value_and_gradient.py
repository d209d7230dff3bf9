"""An objective that returns its value and its gradient together, as with SciPy's ``jac=True``."""

from typing import Any

from ..arrays import Array, cache_latest
from ..calls import UserFunction, conformed


class ValueAndGradient:
    """Offers the two as separate functions, and calls the objective once for each point."""

    def __init__(self, function: Any) -> None:
        self._call = UserFunction("objective", function, None)

    @cache_latest
    def _both(self, x: Array) -> tuple[float, Array]:
        pair = self._call(x)
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise TypeError("with subgradient=True, objective must return (value, subgradient)")
        value, gradient = pair
        return conformed("objective", value, ()), conformed("subgradient", gradient, x.shape)

    def value(self, x: Array) -> float:
        value, _ = self._both(x)
        return value

    def gradient(self, x: Array) -> Array:
        _, gradient = self._both(x)
        return gradient
