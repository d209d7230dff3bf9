"""SciPy's quasi-Newton methods: the cheapest way to the minimum of a smooth function.

They start from the identity matrix as their Hessian, and their tolerances are absolute. So SciPy
is given the problem in units in which its variables, objective and rows all have modest sizes.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from ..arrays import SCIPY, Array, Indices, Window, clip, dense, finite_limits, norm
from ..calls import OutOfTime
from ..oracle.domain import Outside, may_refuse
from ..oracle.oracle import Oracle
from ..programs.constraints import Constraints

SLSQP_LIMIT = 200  # variables or rows; SLSQP is dense, and beyond this Newton's method is cheaper
# A smooth problem needs fewer steps than these, and a kink would use up any number.
SLSQP_STEPS = 100
LBFGS_STEPS = 5000
SLSQP_BOX_LIMIT = SLSQP_STEPS // 2  # variables on a box, since SLSQP needs a few steps for each
# The length of the first trial step. A line search mends a long one, but not a short one.
OVERSHOOT = 10.0
SETTLED = 10  # SLSQP stops when the objective changes by only this many of its rounding units


def suits(oracle: Oracle) -> bool:
    """Whether this is a minimisation that is small, or on a box and without a Hessian."""
    C = oracle.C
    constraints = C.constraints
    if constraints is None or not C.has_constraints:
        return False
    if not oracle.objective:
        return False
    rows = _count_rows(constraints)
    if max(C.dim, rows) <= SLSQP_LIMIT:
        return True
    return rows == 0 and not oracle.jacobian_formula


def quasi_newton(oracle: Oracle, x: Array) -> Iterator[Array]:
    """SLSQP, or on a larger box L-BFGS-B.

    SciPy cannot pause, so its iterates are collected, and yielded afterwards. SLSQP's may break
    the constraints. Those are left out, except for the last, which is moved onto the set.
    """
    C = oracle.C
    iterates: list[Array] = []
    try:
        with suppress(Outside):
            _minimise(oracle, x, iterates)
    except OutOfTime:  # hand over the latest point, so that the work is not lost
        yield from filter(C.contains, iterates[-1:])
        raise
    if not iterates:
        return

    *earlier, end = iterates
    yield from filter(C.contains, earlier)
    if np.isfinite(end).all():
        yield end if C.contains(end) else C.retract(end)


class _Variables:
    """SciPy's variables ``u``, which stand for the point ``start + lengths * u``."""

    def __init__(self, start: Array, lengths: Array, box: Window) -> None:
        self.start = start
        self.lengths = lengths
        self._box = box
        self._latest_bytes = b""
        self._latest_point = start

    def point(self, u: Array) -> Array:
        """The point for ``u``, clipped to the box in case rounding has taken it outside.

        The oracle knows a point by its identity. So that it finds the values that it remembers, a
        repeated ``u`` gives the very same array, and ``u = 0`` gives ``start`` itself.
        """
        as_bytes = u.tobytes()
        if as_bytes != self._latest_bytes:
            self._latest_bytes = as_bytes
            if any(as_bytes):
                self._latest_point = clip(self.start + self.lengths * u, *self._box)
            else:
                self._latest_point = self.start
        return self._latest_point

    def bounds(self, constraints: Constraints) -> Bounds:
        lower = (constraints.lower - self.start) / self.lengths
        upper = (constraints.upper - self.start) / self.lengths
        return Bounds(lower, upper)


def _minimise(oracle: Oracle, x: Array, iterates: list[Array]) -> None:
    """Call SciPy once. Its iterates are appended to the list, where they survive an exception.

    With ``f`` the objective, SciPy minimises ``(f(x + lengths * u) - f(x)) / unit`` from ``u = 0``.
    The unit gives the first gradient the length OVERSHOOT.
    """
    C = oracle.C
    constraints = C.constraints
    assert constraints is not None
    # Even along a tiny coordinate, the first step may go as far as the whole point is large.
    lengths = np.maximum(oracle.scale.lengths(x), oracle.scale.typical(x) / OVERSHOOT)
    first_value = oracle.value(x)
    unit = norm(lengths * oracle(x)) / OVERSHOOT
    if not (0 < unit < np.inf and np.isfinite(first_value)):
        return

    variables = _Variables(x, lengths, C.bounding_box)
    value = may_refuse(oracle.value, C)
    gradient = may_refuse(oracle, C)

    def scaled_value(u: Array) -> float:
        return float(value(variables.point(u)) - first_value) / unit

    def scaled_gradient(u: Array) -> Array:
        return lengths * gradient(variables.point(u)) / unit

    def record(u: Array) -> None:
        iterates.append(variables.point(u))

    has_rows = _count_rows(constraints) > 0
    if has_rows or C.dim <= SLSQP_BOX_LIMIT:
        method = "SLSQP"
        tolerance = oracle.scale.eps * max(SETTLED * abs(first_value) / unit, 1.0)
        options = {"maxiter": SLSQP_STEPS, "ftol": tolerance}
        if SCIPY < "1.16.0":  # it oversteps a bound by rounding, mends that, and warns
            _ignore_warning("Values in x were outside bounds")
    else:
        method = "L-BFGS-B"
        options = {"maxiter": LBFGS_STEPS, "ftol": 0.0, "gtol": 0.0}

    found = minimize(
        scaled_value,
        np.zeros(len(x)),
        jac=scaled_gradient,
        method=method,
        bounds=variables.bounds(constraints),
        constraints=_slsqp_rows(constraints, variables) if has_rows else (),
        callback=record,
        options=options,
    )
    end = variables.point(found.x)
    latest = iterates[-1] if iterates else x
    if end is not latest:
        iterates.append(end)


def _count_rows(constraints: Constraints) -> int:
    """How many constraints there are, linear or curved, apart from the bounds."""
    low, _ = constraints.limits
    return len(low)


def _slsqp_rows(constraints: Constraints, variables: _Variables) -> list[dict[str, Any]]:
    """The rows ``low <= c(x) <= high`` as SLSQP takes them: equations, and then inequalities.

    Each becomes ``sign * (c(x) - limit) / norm``, which must be 0 or at least 0. The norm gives it
    a gradient of length 1 at the start.
    """
    low, high = constraints.limits
    lengths = variables.lengths
    normals = dense(constraints.jacobian(variables.start)) * lengths
    norms = np.linalg.norm(normals, axis=1)
    norms[~(norms > 0)] = 1.0  # for a gradient that is 0 or NaN

    def group(kind: str, rows: Indices, signs: Array, limits: Array) -> dict[str, Any]:
        weights = signs / norms[rows]
        first_jacobian = weights[:, None] * normals[rows]

        def values(u: Array) -> Array:
            return weights * (constraints.values(variables.point(u))[rows] - limits)

        def jacobian(u: Array) -> Array:
            if not constraints.curves:
                return first_jacobian
            unscaled = dense(constraints.jacobian(variables.point(u)))[rows]
            return weights[:, None] * unscaled * lengths

        return {"type": kind, "fun": values, "jac": jacobian}

    groups = []
    equations = np.flatnonzero(low == high)
    if len(equations):
        groups.append(group("eq", equations, np.ones(len(equations)), low[equations]))
    inequalities, signs, limits = finite_limits(low, high)
    if len(inequalities):
        groups.append(group("ineq", inequalities, signs, limits))
    return groups


def _ignore_warning(message: str) -> None:
    """Filter out one warning for good.

    Threads share the filters, so it is not safe to restore them afterwards, nor to set the same
    filter again.
    """
    first_message = warnings.filters[0][1] if warnings.filters else None
    if getattr(first_message, "pattern", None) != message:
        warnings.filterwarnings("ignore", message, RuntimeWarning)
