"""Call a user's function: on copies, counted, within the time limit, and with its value checked."""

import math
import time
from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arguments import as_floats, as_matrix
from .arrays import EPS, Array

# A hint for an IndexError in one variable, where the user probably meant to have more.
ONE_VARIABLE_HINT = (
    "The set has one variable. For n, give bounds as arrays or write Box(lower, upper, n)"
)
# A float32 has 24 binary digits. A value that needs more than this many of them is unlikely to fit
# into one by chance, as a round number such as 0.375 does.
ROUND_NUMBER_BITS = 16


class OutOfTime(Exception):
    """The time limit of the run has passed."""


@dataclass
class Meter:
    """The calls that one run has made, and the time at which it must stop making them."""

    calls: int = 0
    deadline: float = math.inf

    def check(self) -> None:
        """Raise ``OutOfTime`` after the deadline. Without one, the clock is not even read."""
        if self.deadline < math.inf and time.monotonic() > self.deadline:
            raise OutOfTime


# The meter of the current run, or None outside a run.
METER: ContextVar[Meter | None] = ContextVar("meter", default=None)


def count_call() -> None:
    """Count one call in the current run, unless its time is up."""
    if meter := METER.get():
        meter.check()
        meter.calls += 1


class UserFunction:
    """A function of points that must return a number, or an array of this ``shape``.

    A -1 in the shape stands for the number of variables. A shape of ``()`` asks for one number, and
    with None any value passes. In one variable it may also be a function of plain numbers, such as
    ``math.log``.
    """

    def __init__(self, name: str, function: Any, shape: tuple[int, ...] | None = ()) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}")
        self.name = name
        self.function = function
        self.shape = shape
        self._takes_numbers = False  # whether it has refused arrays, and accepted plain numbers

    def __call__(self, *points: Array) -> Any:
        count_call()
        try:
            value = self._call(points)
        except Exception as error:
            self._add_notes(error, points)
            raise

        shape = self.shape
        if shape is None:
            return value
        if shape:
            shape = tuple(len(points[0]) if k < 0 else k for k in shape)
        elif type(value) is float:  # the commonest case, which needs no conversion
            return value
        return conformed(self.name, value, shape)

    def _call(self, points: tuple[Array, ...]) -> Any:
        """Pass copies, which the function may change, or plain numbers if it takes no arrays."""
        if not self._takes_numbers:
            try:
                return self.function(*[point.copy() for point in points])
            except TypeError as error:
                may_want_numbers = points[0].size <= 1 and "array" in str(error)
                if not may_want_numbers:
                    raise
        value = self.function(*[point[0] for point in points])
        self._takes_numbers = True
        return value

    def _add_notes(self, error: Exception, points: tuple[Array, ...]) -> None:
        """Say where the function failed, with enough digits that the user can repeat the call."""
        where = " and ".join(np.array2string(p, threshold=12, precision=17) for p in points)
        error.add_note(f"quasieq called {self.name} at {where}")
        if isinstance(error, IndexError) and points[0].size == 1:
            error.add_note(ONE_VARIABLE_HINT)


def function_name(function: Any) -> str:
    """What a function is called, also through ``functools.partial``; else the name of its type."""
    unwrapped = getattr(function, "func", function)
    return getattr(unwrapped, "__name__", type(function).__name__)


def conformed(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """What a function returned, as the number, the vector or the matrix that ``shape`` asks for.

    A column serves as a vector, and any array with one entry as a number or a vector of one.
    """
    if not shape:
        if isinstance(value, float):
            return float(value)
        if isinstance(value, tuple) and len(value) == 2:
            raise ValueError(
                f"{name} must return one number, but returned a pair. If that is a value and its "
                "gradient, write Minimization(objective, C, subgradient=True)"
            )

    convert = as_matrix if len(shape) == 2 else as_floats
    out = convert(f"the value of {name}", value)
    if len(shape) < 2:
        is_column = out.shape == (*shape, 1)
        is_the_one_entry = out.size == 1 and math.prod(shape) == 1
        if is_column or is_the_one_entry:
            out = out.reshape(shape)
    if out.shape != shape:
        wanted = f"shape {shape}" if shape else "one number"
        raise ValueError(f"{name} must return {wanted}, but returned shape {out.shape}")
    return out if shape else out.item()


def rounding_unit(values: Iterable[Any]) -> float:
    """The rounding unit of a function, told from a few of its values at points like any other.

    A function may work in single precision and still return doubles, so the digits decide, and not
    the type. The unit is that of float32 if all values fit into one, and some need nearly all its
    digits. Whole numbers and short fractions fit into anything, and so are no evidence.
    """
    looks_single = False
    for value in values:
        mantissa, _ = np.frexp(np.nan_to_num(value, posinf=0, neginf=0))
        if (mantissa != mantissa.astype(np.float32)).any():
            return EPS
        has_many_digits = mantissa * 2**ROUND_NUMBER_BITS % 1 != 0
        has_a_fraction = np.asarray(value) % 1 != 0
        if (has_many_digits & has_a_fraction).any():
            looks_single = True
    return float(np.finfo(np.float32).eps) if looks_single else EPS


def without_numpy_warnings() -> np.errstate:
    """NaN and overflow are reported in the result, so NumPy need not warn of them as well.

    Any other mode that the user has set, such as raising an error, stays in force.
    """
    modes: Any = {kind: "ignore" for kind, mode in np.geterr().items() if mode == "warn"}
    return np.errstate(**modes)
