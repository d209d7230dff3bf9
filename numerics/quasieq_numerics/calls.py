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

ONE_VARIABLE = (
    "The set has one variable. For n, give bounds as arrays or write Box(lower, upper, n)"
)


class OutOfTime(Exception):
    """The time limit of the run has passed."""


@dataclass
class Meter:
    """The calls that one run has made, and the time at which it must stop making them."""

    calls: int = 0
    deadline: float = math.inf

    def check(self) -> None:
        if self.deadline < math.inf and time.monotonic() > self.deadline:
            raise OutOfTime


METER: ContextVar[Meter | None] = ContextVar("meter", default=None)  # that of the current run


def count_call() -> None:
    """Count one call in the current run, unless its time is up."""
    if meter := METER.get():
        meter.check()
        meter.calls += 1


class UserFunction:
    """A function of points that must return a number, or an array of this ``shape``.

    A -1 in the shape stands for the number of variables, and with no shape any value passes.
    In one variable it may also be a function of plain numbers.
    """

    def __init__(self, name: str, function: Any, shape: tuple[int, ...] | None = ()) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}")
        self.name, self.function, self.shape, self._takes_numbers = name, function, shape, False

    def __call__(self, *points: Array) -> Any:
        count_call()
        try:
            value = self._call(points)
        except Exception as error:
            where = " and ".join(np.array2string(p, threshold=12, precision=17) for p in points)
            error.add_note(f"quasieq called {self.name} at {where}")
            if isinstance(error, IndexError) and points[0].size == 1:
                error.add_note(ONE_VARIABLE)
            raise
        if self.shape is None or (not self.shape and type(value) is float):
            return value
        shape = self.shape and tuple(len(points[0]) if k < 0 else k for k in self.shape)
        return conformed(self.name, value, shape)

    def _call(self, points: tuple[Array, ...]) -> Any:
        if not self._takes_numbers:
            try:
                return self.function(*[point.copy() for point in points])
            except TypeError as error:  # such as math.log's, which takes no array
                if points[0].size > 1 or "array" not in str(error):
                    raise
        value = self.function(*[point[0] for point in points])
        self._takes_numbers = True
        return value


def function_name(function: Any) -> str:
    """What a function is called, also through ``functools.partial``; else the name of its type."""
    return getattr(getattr(function, "func", function), "__name__", type(function).__name__)


def conformed(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """What a function returned, as a number, a vector or a matrix. A column serves as a vector."""
    if not shape and isinstance(value, float):
        return float(value)
    if not shape and isinstance(value, tuple) and len(value) == 2:
        raise ValueError(
            f"{name} must return one number, but returned a pair. If that is a value and its "
            "gradient, write Minimization(objective, C, subgradient=True)"
        )
    out = (as_matrix if len(shape) == 2 else as_floats)(f"the value of {name}", value)
    if len(shape) < 2 and (out.shape == (*shape, 1) or out.size == 1 == math.prod(shape)):
        out = out.reshape(shape)
    if out.shape != shape:
        wanted = f"shape {shape}" if shape else "one number"
        raise ValueError(f"{name} must return {wanted}, but returned shape {out.shape}")
    return out if shape else out.item()


def rounding_unit(values: Iterable[Any]) -> float:
    """The rounding unit of a function, told from a few of its values at points like any other.

    It is that of float32 if all of them fit into one, and some fill it. Whole numbers and halves
    fit into anything.
    """
    filled = False
    for value in values:
        digits = np.frexp(np.nan_to_num(value, posinf=0, neginf=0))[0]
        if (digits != digits.astype(np.float32)).any():
            return EPS
        filled |= bool(((digits * 2**16 % 1 != 0) & (np.asarray(value) % 1 != 0)).any())
    return float(np.finfo(np.float32).eps) if filled else EPS


def without_numpy_warnings() -> np.errstate:
    """NaN and overflow are reported in the result, so NumPy need not warn of them as well."""
    modes: Any = {kind: "ignore" for kind, mode in np.geterr().items() if mode == "warn"}
    return np.errstate(**modes)
