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

SCIPY = np.lib.NumpyVersion(scipy.__version__)  # the browser's is older than the lock's
EPS = float(np.finfo(float).eps)
# What rounding leaves of a quantity that should be 0, beside its terms: a few thousand rounding
# units, as after solving a linear system of modest condition.
ROUNDING = 1e-12
DENSE_LIMIT = 3000  # the most variables for which we build an n by n matrix (72 MB) unasked


def cache_latest(method: Callable[[Any, Array], T]) -> Callable[[Any, Array], T]:
    """Remember a method's value at the latest array, about which many parts of a run ask.

    The array is known by its identity, so it must not be changed in place.
    """
    key = f"_latest_{method.__qualname__}"

    @wraps(method)
    def remembering(self: Any, x: Array) -> T:
        if (kept := self.__dict__.get(key)) is None or kept[0] is not x:
            kept = self.__dict__[key] = x, method(self, x)
        return kept[1]

    return remembering


def dense(M: Matrix) -> Array:
    """``M`` as a NumPy array."""
    return M if isinstance(M, np.ndarray) else M.toarray()


def nonzeros(M: Matrix) -> tuple[Indices, Indices, Array]:
    """The row, the column and the value of each entry of ``M`` that is stored or not zero."""
    if isinstance(M, np.ndarray):
        row, column = M.nonzero()
        return row, column, M[row, column]
    M = M if M.format == "csr" else M.tocsr()
    return np.repeat(np.arange(M.shape[0]), np.diff(M.indptr)), M.indices, M.data


def stacked(blocks: list[Matrix]) -> Matrix:
    """The blocks one above the other: sparse if any of them is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack(blocks)
    return sparse.csr_array(sparse.vstack([sparse.csr_array(block) for block in blocks]))


def scaled(M: Matrix, rows: Array, columns: Array) -> Matrix:
    """``diag(rows) @ M @ diag(columns)``."""
    if isinstance(M, np.ndarray):
        return rows[:, None] * M * columns
    data = M.data * np.repeat(rows, np.diff(M.indptr)) * columns[M.indices]
    return sparse.csr_array((data, M.indices, M.indptr), shape=M.shape)


def row_norms(M: Matrix, columns: Array) -> Array:
    """The length of each row of ``M @ diag(columns)``, with 1 for a row of zeros."""
    top = columns.max()  # taken out, so that the squares do not overflow
    lengths = top * np.sqrt((M * M) @ (columns / top) ** 2)
    return np.where(lengths > 0, lengths, 1.0)


def finite_limits(low: Array, high: Array) -> tuple[Indices, Array, Array]:
    """The finite limits of unequal pairs, as ``sign * (value[index] - limit) >= 0``."""
    limits = np.array([low, high])
    side, index = np.nonzero(np.isfinite(limits) & (low < high))
    return index, np.where(side, -1.0, 1.0), limits[side, index]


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
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    top = float(np.abs(v).max(initial=0.0))
    return top * math.sqrt(np.vdot(v / top, v / top)) if 0 < top < math.inf else top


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
    points.flags.writeable = False
    return points
