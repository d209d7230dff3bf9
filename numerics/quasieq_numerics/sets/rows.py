"""The linear rows ``low <= A @ x <= high`` of a polyhedron: read, joined and simplified."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arguments import as_array, as_matrix
from ..arrays import ROUNDING, Array, Matrix, Window, stacked

EMPTY = "the polyhedron is empty: its constraints contradict each other"
# A matrix is kept dense if it has at most this many entries, or more than this share of nonzeros.
FEW_ENTRIES = 20_000
DENSE_SHARE = 0.2
# Bounds that come from dividing a row by its entry may cross by this fraction, through rounding.
CROSSING = ROUNDING / 100


class Rows(NamedTuple):
    """The constraints ``low <= A @ x <= high``. A row with equal limits is an equation."""

    A: Matrix
    low: Array
    high: Array


def no_rows(dim: int) -> Rows:
    """No constraint on ``dim`` variables."""
    return Rows(np.empty((0, dim)), low=np.empty(0), high=np.empty(0))


def joined(blocks: list[Rows]) -> Rows:
    """The rows of all the blocks, in their order."""
    return Rows(
        A=stacked([block.A for block in blocks]),
        low=np.concatenate([block.low for block in blocks]),
        high=np.concatenate([block.high for block in blocks]),
    )


def read_matrix(name: str, value: Any) -> Matrix:
    """A checked copy of a dense or sparse matrix of finite numbers."""
    A = as_matrix(name, value)
    entries = A.data if sparse.issparse(A) else A
    as_array(name, entries, entries.shape)  # raises if one is NaN or infinite
    return A


def read_rows(kind: str, A: ArrayLike | None, b: ArrayLike | None) -> Rows | None:
    """``A @ x <= b`` if ``kind`` is "ub", and ``A @ x == b`` if it is "eq"; None if not given."""
    if A is None and b is None:
        return None
    if A is None or b is None:
        raise ValueError(f"A_{kind} and b_{kind} must be given together")
    matrix = read_matrix(f"A_{kind}", A)
    row_count, column_count = matrix.shape
    if column_count == 0 and np.size(b) == 0:  # two empty lists, as MATLAB writes no constraints
        return None
    high = as_array(f"b_{kind}", b, (row_count,))
    low = high if kind == "eq" else np.full_like(high, -np.inf)
    return Rows(matrix, low, high)


def presolve(rows: Rows, box: Window) -> tuple[Rows, Window]:
    """The same polyhedron with fewer rows. Raises if that shows it to be empty.

    A row with one entry, such as ``2 * x[0] <= 6``, becomes a bound. Clipping then keeps it
    exactly, where a row is kept only up to rounding. A row with no entry or no limit is dropped.
    """
    A = sparse.csr_array(rows.A, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    entry_count = np.diff(A.indptr)  # in each row

    singleton = entry_count == 1
    position = A.indptr[:-1][singleton]  # of each such row's entry, in A.data
    variable = A.indices[position]
    limits = np.array([rows.low, rows.high])[:, singleton]
    least, greatest = np.sort(limits / A.data[position], axis=0)  # a negative entry swaps them
    lower, upper = np.array(box)  # a copy
    np.maximum.at(lower, variable, least)
    np.minimum.at(upper, variable, greatest)

    crossed = lower > upper + CROSSING * np.minimum(abs(lower), abs(upper))
    excludes_zero = (rows.low > 0) | (rows.high < 0)
    if crossed.any() or excludes_zero[entry_count == 0].any():
        raise ValueError(EMPTY)
    lower = np.minimum(lower, upper)

    has_limit = np.isfinite(rows.low) | np.isfinite(rows.high)
    kept = np.flatnonzero((entry_count > 1) & has_limit)
    return Rows(compact(A[kept]), rows.low[kept], rows.high[kept]), (lower, upper)


def compact(A: Matrix) -> Matrix:
    """A sparse matrix in the form that is quicker to work with, which may be dense."""
    entries = A.shape[0] * A.shape[1]
    if entries <= FEW_ENTRIES or A.nnz > DENSE_SHARE * entries:
        return A.toarray()
    return sparse.csr_array(A)
