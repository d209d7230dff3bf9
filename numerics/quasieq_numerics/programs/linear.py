"""LU factors of a square matrix that is given by its nonzeros."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ..arrays import Array

FULL = 0.1  # a matrix with more than this share of nonzeros is factorised as a dense one
PIVOT_THRESHOLD = 0.01  # lets the factorisation keep most of its fill-reducing order


def factorise(
    row: Array, column: Array, data: Array, diagonal: Array
) -> Callable[[Array], Array] | None:
    """A solver for the matrix with these entries and this diagonal added, or None if singular.

    A symmetric order of elimination fills in least while the pivots stay on the diagonal. In a
    saddle-point matrix they do not, and only an order that allows for any pivots stays sparse.
    """
    size, each, saddle = len(diagonal), np.arange(len(diagonal)), (diagonal < 0).any()
    row, column = np.concatenate([row, each]), np.concatenate([column, each])
    data = np.concatenate([data, diagonal])
    if not np.isfinite(data).all():
        return None
    if len(data) > FULL * size**2:
        K = np.bincount(row * size + column, data, size**2).reshape(size, size)
        lu, pivots, singular = lapack.dgetrf(K, overwrite_a=True)
        return None if singular else lambda rhs: lapack.dgetrs(lu, pivots, rhs)[0]
    indices = row.astype(np.intc), column.astype(np.intc)
    K = sparse.csc_array((data, indices), shape=(size, size))
    order = "COLAMD" if saddle else "MMD_AT_PLUS_A"
    try:
        return splu(K, order, PIVOT_THRESHOLD, options={"SymmetricMode": not saddle}).solve
    except RuntimeError:
        return None
