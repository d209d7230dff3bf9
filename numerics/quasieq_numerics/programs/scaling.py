"""What linear rows tell about the size of each variable, without a linear program."""

import numpy as np

from ..arrays import EPS, Array, Matrix, Window, nonzeros, row_norms

BALANCING_PASSES = 12
TIGHTENING_PASSES = 8  # each carries a bound one row farther


def column_units(A: Matrix, low: Array, high: Array, bounds: Window) -> Array:
    """A unit for each variable in which the rows' entries and their limits are about 1.

    The entries are balanced by geometric means, as in Curtis and Reid's scaling, so that a change
    of any row's or variable's unit changes nothing else. Of the limits a low median counts,
    because people write huge limits for rows that they never expect to bind.
    """
    (m, n), (row, column, entries) = A.shape, nonzeros(A)
    logs = np.log(abs(entries))
    in_row = np.maximum(np.bincount(row, minlength=m), 1)
    in_column = np.bincount(column, minlength=n)
    shift = np.zeros(n)
    for _ in range(BALANCING_PASSES):
        row_shift = -np.bincount(row, logs + shift[column], m) / in_row
        shift = -np.bincount(column, logs + row_shift[row], n) / np.maximum(in_column, 1)
    units = np.exp(shift)
    lengths = row_norms(A, units)
    for sizes in (np.array([low, high]) / lengths, np.array(bounds) / units, 1 / units):
        sizes = np.sort(abs(sizes[np.isfinite(sizes) & (sizes != 0)]))
        if sizes.size:
            break
    return units * sizes[(len(sizes) - 1) // 2]


def implied_bounds(A: Matrix, low: Array, high: Array, bounds: Window) -> Window:
    """Tighten each bound by what one row and the other variables' bounds imply, repeatedly."""
    row, column, a = nonzeros(A)  # each lower limit is an upper limit on the negated row
    row, column, a = (np.concatenate(p) for p in ([row, row + len(low)], [column] * 2, [a, -a]))
    limit = np.concatenate([high, -low])
    kept = np.isfinite(limit[row])
    row, column, a = row[kept], column[kept], a[kept]
    lower, upper = bounds[0].copy(), bounds[1].copy()
    for _ in range(TIGHTENING_PASSES):
        least = a * np.where(a > 0, lower[column], upper[column])  # of each term
        endless = np.isinf(least)
        least[endless] = 0.0
        usable = np.bincount(row, endless)[row] == endless  # every other term has a least value
        rounding = 8 * EPS * (np.bincount(row, abs(least))[row] + abs(limit[row]))
        end = (limit[row] - (np.bincount(row, least)[row] - least) + rounding) / a
        before = lower.copy(), upper.copy()
        np.minimum.at(upper, column[usable & (a > 0)], end[usable & (a > 0)])
        np.maximum.at(lower, column[usable & (a < 0)], end[usable & (a < 0)])
        if np.array_equal(before, (lower, upper)):
            break
    return np.minimum(lower, upper), np.maximum(lower, upper)
