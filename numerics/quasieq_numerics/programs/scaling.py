"""What rows ``low <= A @ x <= high`` tell about each variable's size, without a linear program."""

import numpy as np

from ..arrays import EPS, Array, Indices, Matrix, Window, nonzeros, row_norms

BALANCING_PASSES = 12  # units need only be roughly right, so there is no test of convergence
TIGHTENING_PASSES = 8  # each carries a bound one row farther
# An implied bound is loosened by this share of its row's terms, lest rounding cut off a point.
ROUNDING_MARGIN = 8 * EPS


def column_units(A: Matrix, low: Array, high: Array, bounds: Window) -> Array:
    """A unit for each variable in which the rows' entries and their limits are about 1.

    For the row x[0] + 1000 x[1] <= 5000, they are about 3500 and 3.5. The entries fix the ratios
    of the units. Their common size comes from the rows' limits, or from the bounds if those are
    all 0 or infinite, or else is such that a middling unit is 1.
    """
    units = _balancing_units(A)
    row_limits = np.array([low, high]) / row_norms(A, units)
    for limits in (row_limits, np.array(bounds) / units, 1 / units):
        sizes = np.sort(abs(limits[np.isfinite(limits) & (limits != 0)]))
        if sizes.size:
            break
    # The low median, because people write huge limits for rows that they never expect to bind.
    return units * sizes[(len(sizes) - 1) // 2]


def _balancing_units(A: Matrix) -> Array:
    """The factors exp(c) of the columns in Curtis and Reid's scaling, which minimises

        the sum of (log|A[i, j]| + r[i] + c[j])**2 over the nonzeros.

    Each pass minimises over r and then over c, which makes the geometric mean of each row, and
    then of each column, equal to 1. So a change of any row's or variable's unit changes nothing
    else, up to a common factor.
    """
    m, n = A.shape
    row, column, entries = nonzeros(A)
    logs = np.log(abs(entries))
    entries_in_row = np.maximum(np.bincount(row, minlength=m), 1)
    entries_in_column = np.maximum(np.bincount(column, minlength=n), 1)
    c = np.zeros(n)
    for _ in range(BALANCING_PASSES):
        r = -np.bincount(row, weights=logs + c[column], minlength=m) / entries_in_row
        c = -np.bincount(column, weights=logs + r[row], minlength=n) / entries_in_column
    return np.exp(c)


def implied_bounds(A: Matrix, low: Array, high: Array, bounds: Window) -> Window:
    """Tighten each bound by what one row and the other variables' bounds imply, repeatedly.

    For example, x[0] + 2 x[1] <= 4 and x >= 0 imply x[0] <= 4 and x[1] <= 2. In general, a row
    a @ x <= limit gives

        a[j] x[j] <= limit - (the sum over k != j of the least that a[k] x[k] can be),

    which bounds x[j] from above if a[j] > 0, and from below if a[j] < 0. The arrays below have one
    element for each term a[j] x[j] of each row, so that all terms are treated at once.
    """
    row, column, a, limit = _terms_with_upper_limits(A, low, high)
    lower = bounds[0].copy()
    upper = bounds[1].copy()

    def row_total(per_term: Array) -> Array:
        """For each term, the sum over all terms of its row."""
        return np.bincount(row, weights=per_term).astype(float)[row]

    for _ in range(TIGHTENING_PASSES):
        least = a * np.where(a > 0, lower[column], upper[column])
        unbounded = np.isinf(least)
        least[unbounded] = 0.0
        least_of_others = row_total(least) - least
        margin = ROUNDING_MARGIN * (row_total(abs(least)) + abs(limit))
        implied = (limit - least_of_others + margin) / a

        # The formula holds for a term only if no other term of its row is unbounded below.
        unbounded_count = np.where(unbounded, 1.0, 0.0)
        others_bounded = row_total(unbounded_count) == unbounded_count
        gives_upper = others_bounded & (a > 0)
        gives_lower = others_bounded & (a < 0)

        before = lower.copy(), upper.copy()
        np.minimum.at(upper, column[gives_upper], implied[gives_upper])
        np.maximum.at(lower, column[gives_lower], implied[gives_lower])
        if np.array_equal(before, (lower, upper)):
            break
    # The bounds may have crossed, if the set is empty or nearly so.
    return np.minimum(lower, upper), np.maximum(lower, upper)


def _terms_with_upper_limits(
    A: Matrix, low: Array, high: Array
) -> tuple[Indices, Indices, Array, Array]:
    """Write each finite limit as a @ x <= limit. Return each term's row, column, a and limit.

    A lower limit is an upper limit on the negated row, which counts as a row of its own.
    """
    row, column, a = nonzeros(A)
    row = np.concatenate([row, row + len(low)])
    column = np.concatenate([column, column])
    a = np.concatenate([a, -a])
    limit = np.concatenate([high, -low])[row]
    finite = np.isfinite(limit)
    return row[finite], column[finite], a[finite], limit[finite]
