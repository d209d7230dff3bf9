"""Turn what a caller passes into float arrays, or say why it cannot be right.

Each function takes the ``name`` by which its error messages call the value.
"""

import math
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .arrays import Array, Matrix

# NumPy's codes for complex numbers, bytes and strings. It would turn these into floats, by dropping
# an imaginary part or by parsing text, and would turn None into NaN. That would hide a mistake.
NOT_REAL_KINDS = "cSU"


def as_floats(name: str, value: Any) -> Array:
    """Return a dense float copy of ``value``, which may still hold NaN or infinity."""
    try:
        if hasattr(value, "detach"):  # a tensor of PyTorch
            value = value.detach()
        dense = value.toarray() if hasattr(value, "toarray") else value
        raw = np.asarray(dense)
        holds_none = raw.dtype == object and None in raw
        if holds_none or raw.dtype.kind in NOT_REAL_KINDS:
            raise TypeError  # which gets its message below
        return np.array(raw, dtype=float, order="C")
    except (TypeError, OverflowError):
        raise TypeError(f"{name} must hold real numbers, not {value!r:.60}") from None
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers with rows of equal length") from None


def as_array(name: str, value: Any, shape: tuple[int, ...] | None, infinite: bool = False) -> Array:
    """Return a checked copy of ``value``. A shape of None asks for a vector of any length.

    A column serves as a vector, and one number serves for any shape with one entry. NaN is always
    refused, and infinity is unless ``infinite`` is true.
    """
    out = as_floats(name, value)
    is_column = out.shape[1:] == (1,)
    if shape is None:
        if is_column:
            out = out[:, 0]
        if out.size == 1:
            out = out.reshape(1)
        if out.ndim != 1 or out.size == 0:
            raise ValueError(f"{name} must be a non-empty vector, but has shape {out.shape}")
    else:
        if is_column and shape == out.shape[:1]:
            out = out[:, 0]
        if out.size == 1 and math.prod(shape) == 1:
            out = out.reshape(shape)
        if out.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, but has shape {out.shape}")

    if not np.isfinite(out).all():
        if np.isnan(out).any():
            raise ValueError(f"{name} holds NaN; replace it with a finite number")
        if not infinite:
            raise ValueError(f"{name} holds an infinite value; replace it with a finite number")
    return out


def as_matrix(name: str, value: Any) -> Matrix:
    """Return a two-dimensional float copy of ``value``, which stays sparse if it is."""
    if isinstance(value, LinearOperator):
        value = value @ np.eye(value.shape[1])
    if not sparse.issparse(value):
        out = np.atleast_2d(as_floats(name, value))
        if out.ndim > 2:
            raise ValueError(f"{name} must be a matrix, but has shape {out.shape}")
        return out
    if value.dtype.kind == "c":
        raise TypeError(f"{name} must hold real numbers, not complex ones")
    rows = value.reshape(1, -1) if value.ndim == 1 else value
    return sparse.csr_array(rows, dtype=float, copy=True)


def as_number(name: str, value: Any) -> float:
    """Return ``value`` as one finite float."""
    return float(as_array(name, value, ()))


def as_nonnegative(name: str, value: Any) -> float:
    """Return ``value`` as one finite float of at least 0."""
    number = as_number(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {number:g}")
    return number


def as_integer(name: str, value: Any, least: int) -> int:
    """Return ``value`` as a whole number of at least ``least``. 1e3 is one, and True is not."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)
