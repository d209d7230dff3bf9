"""Small operations on vectors, and on matrices that may be dense or sparse."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from functools import lru_cache, wraps
from typing import Any, TypeVar

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Matrix = Any  # a two-dimensional Array, or a scipy.sparse.csr_array
Window = tuple[Array, Array]  # the lower and upper corners of a box
T = TypeVar("T")

# The installed version. The browser has an older one than the lock file names.
SCIPY = np.lib.NumpyVersion(scipy.__version__)
EPS = float(np.finfo(float).eps)
# What rounding leaves of a quantity that should be 0, relative to its terms: a few thousand
# rounding units, as after solving a linear system of modest condition.
ROUNDING = 1e-12
DENSE_LIMIT = 3000  # the most variables for which we build an n by n matrix (72 MB) unasked
# A sum of squares between these has not overflowed, and has lost no digit to underflow.
LEAST_SAFE_SQUARE = 1e-280
GREATEST_SAFE_SQUARE = 1e280


def cache_latest(method: Callable[[Any, Array], T]) -> Callable[[Any, Array], T]:
    """Remember a method's value at the latest array, about which many parts of a run ask.

    The array is known by its identity, so it must not be changed in place.
    """
    key = f"_latest_{method.__qualname__}"

    @wraps(method)
    def remembering(self: Any, x: Array) -> T:
        # The array and its value. Going through __dict__ works for a frozen dataclass too.
        latest = self.__dict__.get(key)
        if latest is None or latest[0] is not x:
            latest = (x, method(self, x))
            self.__dict__[key] = latest
        return latest[1]

    return remembering


def dense(M: Matrix) -> Array:
    """``M`` as a NumPy array."""
    return M if isinstance(M, np.ndarray) else M.toarray()


def nonzeros(M: Matrix) -> tuple[Indices, Indices, Array]:
    """The row, the column and the value of each entry of ``M`` that is stored or not zero."""
    if isinstance(M, np.ndarray):
        row, column = M.nonzero()
        return row, column, M[row, column]
    if M.format != "csr":
        M = M.tocsr()
    entries_in_row = np.diff(M.indptr)
    row = np.repeat(np.arange(M.shape[0]), entries_in_row)
    return row, M.indices, M.data


def stacked(blocks: list[Matrix]) -> Matrix:
    """The blocks one above the other: sparse if any of them is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack(blocks)
    return sparse.csr_array(sparse.vstack([sparse.csr_array(block) for block in blocks]))


def scaled(M: Matrix, rows: Array, columns: Array) -> Matrix:
    """``diag(rows) @ M @ diag(columns)``."""
    if isinstance(M, np.ndarray):
        return rows[:, None] * M * columns
    entries_in_row = np.diff(M.indptr)
    data = M.data * np.repeat(rows, entries_in_row) * columns[M.indices]
    return sparse.csr_array((data, M.indices, M.indptr), shape=M.shape)


def row_norms(M: Matrix, columns: Array) -> Array:
    """The length of each row of ``M @ diag(columns)``, with 1 for a row of zeros."""
    largest = columns.max()  # taken out, so that the squares do not overflow
    lengths = largest * np.sqrt((M * M) @ (columns / largest) ** 2)
    return np.where(lengths > 0, lengths, 1.0)


def finite_limits(low: Array, high: Array) -> tuple[Indices, Array, Array]:
    """Write ``low <= value <= high`` as inequalities ``sign * (value[index] - limit) >= 0``.

    Returns ``index``, ``sign`` and ``limit``, with the lower limits first. Infinite limits are left
    out, and so are equal pairs, which are equations.
    """
    limits = np.array([low, high])
    side, index = np.nonzero(np.isfinite(limits) & (low < high))
    sign = np.where(side, -1.0, 1.0)  # side 0 is low, and side 1 is high
    return index, sign, limits[side, index]


def clip(x: Array, lower: Array, upper: Array) -> Array:
    """As ``np.clip``, at a third of its cost on short vectors."""
    return np.minimum(np.maximum(x, lower), upper)


def in_box(x: Array, lower: Array, upper: Array) -> bool:
    """Whether every entry lies within its bounds. Counting is quicker than ``all``."""
    return bool(np.count_nonzero((lower <= x) & (x <= upper)) == len(x))


def max_abs(values: ArrayLike) -> float:
    """The largest finite absolute value, or 0 if there is none."""
    sizes = np.abs(np.asarray(values))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def norm(v: Array) -> float:
    """The Euclidean norm, safe from overflow and underflow."""
    square = float(np.vdot(v, v))
    if LEAST_SAFE_SQUARE < square < GREATEST_SAFE_SQUARE:
        return math.sqrt(square)
    largest = float(np.abs(v).max(initial=0.0))
    if 0 < largest < math.inf:
        shrunk = v / largest
        return largest * math.sqrt(np.vdot(shrunk, shrunk))
    return largest  # 0, infinity or NaN


def normalised(v: Array) -> Array | None:
    """``v`` scaled to length 1, or None if it is zero or not finite and so gives no direction."""
    length = norm(v)
    return v / length if 0 < length < math.inf else None


def last(items: Iterable[T]) -> T:
    """The last of some items, without keeping the others."""
    return deque(items, maxlen=1)[0]


@lru_cache(8)
def fixed_random_points(rows: int, dim: int) -> Array:
    """Points of the unit cube that are in no special position, and the same in every run."""
    points = np.random.default_rng(0).random((rows, dim))
    points.flags.writeable = False  # the cache hands the same array to every caller
    return points
