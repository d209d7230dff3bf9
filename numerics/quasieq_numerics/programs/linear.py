"""Solve linear systems by the LU factors of a square matrix that is given by its nonzeros."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ..arrays import Array, Matrix

Solver = Callable[[Array], Array]  # from a right side to the solution

DENSE_SHARE = 0.1  # a matrix with more than this share of nonzeros is factorised as a dense one
# A diagonal entry serves as the pivot if it is this share of the largest in its column. So low a
# threshold lets the factorisation keep most of its fill-reducing order.
PIVOT_THRESHOLD = 0.01


def factorise(row: Array, column: Array, data: Array, diagonal: Array) -> Solver | None:
    """A solver for the matrix with ``data[k]`` at ``(row[k], column[k])``, plus a diagonal.

    Repeated entries add up. None means that the matrix is singular, or not finite.
    """
    size = len(diagonal)
    index = np.arange(size)
    row = np.concatenate([row, index])
    column = np.concatenate([column, index])
    data = np.concatenate([data, diagonal])
    if not np.isfinite(data).all():
        return None

    if len(data) > DENSE_SHARE * size**2:
        flat = np.bincount(row * size + column, weights=data, minlength=size**2)
        return _dense_solver(flat.reshape(size, size))
    indices = row.astype(np.intc), column.astype(np.intc)  # SuperLU takes only C's int
    K = sparse.csc_array((data, indices), shape=(size, size))
    return _sparse_solver(K, saddle_point=bool((diagonal < 0).any()))


def _dense_solver(K: Matrix) -> Solver | None:
    lu, pivots, singular = lapack.dgetrf(K, overwrite_a=True)
    if singular:
        return None
    return lambda right_side: lapack.dgetrs(lu, pivots, right_side)[0]


def _sparse_solver(K: Matrix, saddle_point: bool) -> Solver | None:
    """Factorise by SuperLU, in an order of elimination that keeps the factors sparse.

    A symmetric order fills in least, as long as the pivots stay on the diagonal. In a saddle-point
    matrix they do not, so that gets COLAMD's order, which allows for any pivots.
    """
    try:
        factors = splu(
            K,
            permc_spec="COLAMD" if saddle_point else "MMD_AT_PLUS_A",
            diag_pivot_thresh=PIVOT_THRESHOLD,
            options={"SymmetricMode": not saddle_point},
        )
    except RuntimeError:  # the matrix is singular
        return None
    return factors.solve
