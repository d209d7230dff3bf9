"""Turn what a caller passes into float arrays, or say why it cannot be right."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .arrays import Array, Matrix


def as_floats(name: str, value: Any) -> Array:
    """Return a dense float copy of ``value``, which may still hold NaN or infinity."""
    try:
        value = value.detach() if hasattr(value, "detach") else value  # PyTorch's tensors
        raw = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if raw.dtype.kind in "cSU" or (raw.dtype == object and None in raw):
            raise TypeError
        return np.array(raw, dtype=float, order="C")
    except (TypeError, OverflowError):
        raise TypeError(f"{name} must hold real numbers, not {value!r:.60}") from None
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers with rows of equal length") from None


def as_array(name: str, value: Any, shape: tuple[int, ...] | None, infinite: bool = False) -> Array:
    """Return a checked copy of ``value``. A shape of None asks for a vector of any length.

    A column serves as a vector.
    """
    out = as_floats(name, value)
    if out.shape[1:] == (1,) and (shape is None or shape == out.shape[:1]):
        out = out[:, 0]
    if out.size == 1 and (shape is None or math.prod(shape) == 1):
        out = out.reshape((1,) if shape is None else shape)
    if shape is None and (out.ndim != 1 or not out.size):
        raise ValueError(f"{name} must be a non-empty vector, but has shape {out.shape}")
    if shape is not None and out.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, but has shape {out.shape}")
    if np.isnan(out).any() if infinite else not np.isfinite(out).all():
        found = "NaN" if np.isnan(out).any() else "an infinite value"
        raise ValueError(f"{name} holds {found}; replace it with a finite number")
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
    if (value := as_number(name, value)) < 0:
        raise ValueError(f"{name} must not be negative, but is {value:g}")
    return value


def as_integer(name: str, value: Any, least: int) -> int:
    """Return ``value`` as a whole number of at least ``least``."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)
