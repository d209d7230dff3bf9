"""Step rules: functions of ``k = 0, 1, ...``, or of ``k`` and the iterate, that give a length."""

import inspect
import math
from collections.abc import Callable
from functools import partial

from quasieq_numerics.arguments import as_number
from quasieq_numerics.arrays import Array

Step = Callable[..., float]

STEP_SCALE = 100.0  # the paper's experiments take the steps 100 / (k + 1)


def harmonic(scale: float = STEP_SCALE, exponent: float = 1.0) -> Step:
    """The steps ``scale / (k + 1) ** exponent``. The defaults are the paper's."""
    return partial(_harmonic, as_number("scale", scale), as_number("exponent", exponent))


def geometric(scale: float, ratio: float) -> Step:
    """The steps ``scale * ratio ** k``. Their sum is finite, so the paper's theorem is silent."""
    ratio = as_number("ratio", ratio)
    if not 0 < ratio <= 1:
        raise ValueError(f"ratio must lie in (0, 1], but is {ratio:g}")
    return partial(_geometric, as_number("scale", scale), ratio)


def _harmonic(scale: float, exponent: float, k: int) -> float:
    return scale / (k + 1) ** exponent


def _geometric(scale: float, ratio: float, k: int) -> float:
    return scale * ratio**k or math.ulp(0.0)  # still positive once the power underflows


def checked_rule(step: Step | None) -> Callable[[int, Array], float]:
    """Any rule as a function of ``k`` and ``x``, with its values checked. None is the paper's."""
    rule = harmonic() if step is None else step
    if not callable(rule):
        raise TypeError("step must be a function of k, such as lambda k: 1 / (k + 1)")
    needs_x = _needs_two_arguments(rule)

    def length(k: int, x: Array) -> float:
        alpha = rule(k, x.copy()) if needs_x else rule(k)
        if not isinstance(alpha, float):
            alpha = as_number(f"step({k})", alpha)
        if not 0 < alpha < math.inf:
            raise ValueError(f"step({k}) must be positive and finite, but is {alpha:g}")
        return alpha

    return length


def _needs_two_arguments(rule: Step) -> bool:
    try:
        inspect.signature(rule).bind(0)
    except TypeError:
        return True
    except ValueError:  # some built-in functions have no signature
        return False
    return False
