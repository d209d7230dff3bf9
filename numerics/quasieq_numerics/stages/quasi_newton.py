"""SciPy's quasi-Newton methods: the cheapest way to the minimum of a smooth function."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from ..arrays import SCIPY, Array, Indices, clip, dense, finite_limits, norm
from ..calls import OutOfTime
from ..oracle.domain import Outside, may_refuse
from ..oracle.oracle import Oracle
from ..programs.constraints import Constraints

SLSQP_LIMIT = 200  # variables or rows; SLSQP is dense, and beyond this Newton's method is cheaper
SLSQP_STEPS, LBFGS_STEPS = 100, 5000  # a smooth problem needs fewer, and a kink would use any
OVERSHOOT = 10.0  # the first trial, in lengths: a line search mends a long one, but not a short one


def suits(oracle: Oracle) -> bool:
    """Whether this is a minimisation that is small, or on a box and without a Hessian."""
    limits = oracle.C.constraints
    if not (oracle.objective and oracle.C.has_constraints and limits):
        return False
    small = max(oracle.C.dim, rows := len(limits.limits[0])) <= SLSQP_LIMIT
    return small or not (rows or oracle.jacobian_formula)


def quasi_newton(oracle: Oracle, x: Array) -> Iterator[Array]:
    """SLSQP, or on a larger box L-BFGS-B. SciPy cannot pause, so its iterates come afterwards."""
    trail: list[Array] = []
    try:
        with suppress(Outside):  # SLSQP's trials break the curves
            _minimise(oracle, x, trail)
    except OutOfTime:
        yield from filter(oracle.C.contains, trail[-1:])
        raise
    yield from filter(oracle.C.contains, trail[:-1])
    if trail and np.isfinite(trail[-1]).all():
        yield trail[-1] if oracle.C.contains(trail[-1]) else oracle.C.retract(trail[-1])


def _minimise(oracle: Oracle, x: Array, trail: list[Array]) -> None:
    """One call of SciPy. Its methods start from the identity matrix, so they get units of 1."""
    C, limits = oracle.C, oracle.C.constraints
    assert limits
    lengths = np.maximum(oracle.scale.lengths(x), oracle.scale.typical(x) / OVERSHOOT)
    here, size = oracle.value(x), norm(lengths * oracle(x)) / OVERSHOOT
    if not (0 < size < np.inf and np.isfinite(here)):
        return
    value, gradient = may_refuse(oracle.value, C), may_refuse(oracle, C)

    @lru_cache(1)  # the same array each time, so that the oracle remembers its values there
    def located(u: bytes) -> Array:
        return clip(x + lengths * np.frombuffer(u), *C.bounding_box) if any(u) else x

    def point(u: Array) -> Array:
        return located(u.tobytes())

    slsqp = len(limits.limits[0]) or C.dim <= SLSQP_STEPS // 2  # it needs a few steps a variable
    settled = oracle.scale.eps * max(10 * abs(here) / size, 1.0)
    if slsqp and SCIPY < "1.16.0":  # it oversteps a bound by rounding, mends that, and warns
        _ignore("Values in x were outside bounds")
    found = minimize(
        lambda u: float(value(point(u)) - here) / size,
        np.zeros(len(x)),
        jac=lambda u: lengths * gradient(point(u)) / size,
        method="SLSQP" if slsqp else "L-BFGS-B",
        bounds=Bounds((limits.lower - x) / lengths, (limits.upper - x) / lengths),
        constraints=_rows(limits, x, lengths, point) if len(limits.limits[0]) else (),
        callback=lambda u: trail.append(point(u)),
        options={"maxiter": SLSQP_STEPS, "ftol": settled}
        if slsqp
        else {"maxiter": LBFGS_STEPS, "ftol": 0.0, "gtol": 0.0},
    )
    if (end := point(found.x)) is not (trail or [x])[-1]:
        trail.append(end)


def _rows(limits: Constraints, x: Array, lengths: Array, point: Callable) -> list[dict[str, Any]]:
    """The rows as SLSQP takes them, each with a gradient of length 1 at ``x``."""
    low, high = limits.limits
    normals = dense(limits.jacobian(x)) * lengths
    units = np.linalg.norm(normals, axis=1)
    units[~(units > 0)] = 1.0

    def rule(kind: str, rows: Indices, sign: Array, limit: Array) -> dict[str, Any]:
        weight = sign / units[rows]
        at_x = weight[:, None] * normals[rows]

        def jacobian(u: Array) -> Array:
            if not limits.curves:
                return at_x
            return weight[:, None] * dense(limits.jacobian(point(u)))[rows] * lengths

        return {
            "type": kind,
            "fun": lambda u: weight * (limits.values(point(u))[rows] - limit),
            "jac": jacobian,
        }

    equal = np.flatnonzero(low == high)
    rules = [("eq", equal, np.ones(len(equal)), low[equal]), ("ineq", *finite_limits(low, high))]
    return [rule(*parts) for parts in rules if len(parts[1])]


def _ignore(message: str) -> None:
    """Filter out one warning for good. Threads share the filters, so it is not safe to restore
    them afterwards, nor to set the same filter again."""
    first = warnings.filters[0][1] if warnings.filters else None
    if getattr(first, "pattern", None) != message:
        warnings.filterwarnings("ignore", message, RuntimeWarning)
