"""SciPy's two spellings of a nonlinear constraint, read into curves with derivatives."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..arguments import as_floats
from ..arrays import DENSE_LIMIT, Array, Matrix, Window
from ..calls import UserFunction, rounding_unit
from ..programs.constraints import Curve, linear_rows
from ..programs.differences import central
from ..scale import Scale
from .box import bounds

# Powers of the rounding unit, as fractions of a function's terms: to which a given derivative must
# match a difference, and by which a linear function may stray from a plane.
AGREES, LINEAR = 0.25, 0.6


class Written(NamedTuple):
    """A constraint ``low <= fun(x) <= high`` as the user wrote it."""

    name: str
    fun: Any
    jac: Any
    hess: Any
    low: Any
    high: Any
    sign: float


def written(name: str, rule: NonlinearConstraint | dict[str, Any]) -> Written:
    """Read either spelling. Each keeps the sign that SciPy gives its multipliers."""
    if isinstance(rule, NonlinearConstraint):
        jac, hess = (f if callable(f) else None for f in (rule.jac, rule.hess))
        return Written(name, rule.fun, jac, hess, rule.lb, rule.ub, 1.0)
    if unknown := set(rule) - {"type", "fun", "jac", "args"}:
        raise ValueError(f"{name} has keys other than type, fun, jac and args: {sorted(unknown)}")
    kind, args = str(rule.get("type")).lower(), rule.get("args", ())
    if kind not in ("eq", "ineq"):
        raise ValueError(f"{name} must have the type 'eq' or 'ineq', not {rule.get('type')!r}")
    if not callable(rule.get("fun")):
        raise TypeError(f"{name} must have a function under 'fun'")
    fun, jac = (
        partial(_with, f, args) if callable(f) else None for f in map(rule.get, ("fun", "jac"))
    )
    return Written(name, fun, jac, None, 0.0, 0.0 if kind == "eq" else np.inf, -1.0)


def _with(function: Callable[..., Any], args: Any, x: Array) -> Any:
    return function(x, *args)


@dataclass
class _Differences:
    """The derivatives that were not given, by differences within the box."""

    value: Callable[[Array], Array]
    given: Callable[[Array], Matrix] | None
    scale: Scale
    box: Window

    def jacobian(self, x: Array) -> Matrix:
        return (
            self.given(x) if self.given else central(self.value, x, self.scale.steps(x), self.box)
        )

    def hessian(self, x: Array, y: Array) -> Matrix:
        return central(lambda z: y @ self.jacobian(z), x, self.scale.steps(x, 1 / 4), self.box)


def curve(rule: Written, probes: Array, box: Window, widths: Callable[[Array], Array]) -> Curve:
    """The rule with both derivatives."""
    n, name = probes.shape[1], rule.name
    first = UserFunction(name, rule.fun, None)(probes[0])
    if not (m := as_floats(f"the value of {name}", first).size):
        return linear_rows(np.empty((0, n)), np.empty(0), np.empty(0))
    if np.asarray(first).dtype == bool:  # False would count as 0, which meets ">= 0"
        raise TypeError(
            f"{name} returns True or False, but must return the number that is to be bounded: "
            "for x @ x <= 1, write NonlinearConstraint(lambda x: x @ x, -np.inf, 1)"
        )
    value = UserFunction(name, rule.fun, (m,))
    low, high = bounds(np.squeeze(rule.low), np.squeeze(rule.high), m)
    if n > DENSE_LIMIT and not (rule.jac and (rule.hess or (low == high).all())):
        raise ValueError(
            f"{name} has {n} variables, too many for finite differences: write it as "
            "NonlinearConstraint(fun, lb, ub, jac=..., hess=...) with a sparse hess"
        )
    scale = Scale(widths, rounding_unit(map(value, probes[:4])))
    found = _Differences(
        value, rule.jac and UserFunction(f"the jac of {name}", rule.jac, (m, n)), scale, box
    )
    if found.given and not _agrees(found, probes):
        if n > DENSE_LIMIT:
            raise ValueError(f"the jac of {name} is not the derivative of its function")
        warnings.warn(f"the jac of {name} is wrong, so differences replace it", stacklevel=2)
        found.given = None
    hessian = UserFunction(f"the hess of {name}", rule.hess, (n, n)) if rule.hess else found.hessian
    return Curve(
        name, value, found.jacobian, hessian, low, high, rule.sign, scale.eps, not found.given
    )


def _agrees(rows: _Differences, probes: Array) -> bool:
    """Whether the Jacobian predicts the change along short chords. A few may cross a kink."""
    wrong, value, eps = [], rows.value, rows.scale.eps
    for a, b in zip(probes[:8], probes[1:9]):
        x = (a + b) / 2
        move = (b - a) / np.max(abs(b - a) / rows.scale.steps(x), initial=2.0)
        J, change = rows.jacobian(x), (value(x + move) - value(x - move)) / 2
        allowed = eps**AGREES * (abs(J) @ abs(move)) + 32 * eps * abs(value(x))
        wrong.append((abs(change - J @ move) > allowed).any())
    return sum(wrong) <= len(wrong) // 4


def equations(rows: Curve, probes: Array, box: Window, lengths: Array) -> tuple[Matrix, Array]:
    """The rows with equal limits as ``A @ x == b``. They must be linear, or no set is convex."""
    equal, x = np.flatnonzero(rows.low == rows.high), probes[0]
    # Long differences are exact on a linear function.
    A = rows.jacobian(x) if len(x) > DENSE_LIMIT else central(rows.value, x, lengths, box)
    A = A[equal]
    offset = rows.value(x)[equal] - A @ x
    for y in probes:
        stray = abs(rows.value(y)[equal] - A @ y - offset)
        if not (
            stray <= rows.eps**LINEAR * (abs(A) @ (abs(x) + abs(y) + lengths) + abs(offset))
        ).all():
            raise nonlinear_equation(rows.name)
    return A, rows.high[equal] - offset


def nonlinear_equation(name: str) -> ValueError:
    return ValueError(
        f"{name} is a nonlinear equation, so the set is not convex; "
        "relax it to an inequality, or use it to eliminate a variable"
    )


def inequalities(rows: Curve, probes: Array) -> Curve:
    """The rows without their equations, and without limits such as the 0 in ``0 <= x @ x <= 1``.

    That is the limit of a two-sided row that no probe breaks, on the side that the row curves
    away from. Its tangents would cut the set, so the methods must not see it.
    """
    low, high = rows.low.copy(), rows.high.copy()
    equal, two_sided = low == high, np.isfinite(low) & np.isfinite(high)
    if (two_sided & ~equal).any():
        values = np.array([rows.value(x) for x in probes])
        between = np.array([rows.value(x) for x in (probes[1:] + probes[:-1]) / 2])
        sag, noise = (values[1:] + values[:-1]) / 2 - between, rows.eps**LINEAR * abs(between)
        convex, concave = ~(sag < -noise).any(axis=0), ~(sag > noise).any(axis=0)
        low[two_sided & convex & ~concave & ~(values < low).any(axis=0)] = -np.inf
        high[two_sided & concave & ~convex & ~(values > high).any(axis=0)] = np.inf
    low[equal], high[equal] = -np.inf, np.inf
    return replace(rows, low=low, high=high)
