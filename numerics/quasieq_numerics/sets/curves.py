"""Read a nonlinear constraint, in either of SciPy's spellings, into a ``Curve``.

A curve is some rows ``low <= value(x) <= high`` with their first and second derivatives. Finite
differences supply the derivatives that the user has not given.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..arguments import as_floats
from ..arrays import DENSE_LIMIT, Array, Matrix, Window
from ..calls import UserFunction, rounding_unit
from ..programs.constraints import Curve, linear_rows
from ..programs.differences import central
from ..scale import Scale
from .bounds import read_bounds
from .rows import no_rows

PRECISION_SAMPLES = 4  # the values from which a function's rounding unit, eps, is told

# The test of a given Jacobian against differences. It looks for slips, so these empirical numbers
# are lenient.
JACOBIAN_TESTS = 8  # the most points at which it is made
AGREEMENT_POWER = 0.25  # the two must agree to this power of eps, relative to their terms
VALUE_NOISE = 32  # the rounding units by which the function's values may be off besides
FORGIVE_ONE_IN = 4  # a difference across a kink disagrees even with a right Jacobian


class Written(NamedTuple):
    """A constraint ``low <= fun(x) <= high`` as the user wrote it. Nothing has been called yet."""

    name: str
    fun: Any
    jac: Any
    """A function, or None; and likewise ``hess``."""
    hess: Any
    low: Any
    high: Any
    sign: float
    """The factor that gives its multipliers the sign that SciPy gives them for this spelling."""


def read_nonlinear(name: str, constraint: NonlinearConstraint | dict[str, Any]) -> Written:
    """Read a ``NonlinearConstraint``, or a dict such as ``{"type": "ineq", "fun": h}``."""
    if not isinstance(constraint, NonlinearConstraint):
        return _read_dict(name, constraint)
    # In place of a function, SciPy takes the name of a way to estimate it, such as "2-point".
    jac = constraint.jac if callable(constraint.jac) else None
    hess = constraint.hess if callable(constraint.hess) else None
    return Written(name, constraint.fun, jac, hess, low=constraint.lb, high=constraint.ub, sign=1.0)


def _read_dict(name: str, constraint: dict[str, Any]) -> Written:
    """The type "eq" means ``fun(x, *args) == 0``, and "ineq" means ``fun(x, *args) >= 0``."""
    if unknown := set(constraint) - {"type", "fun", "jac", "args"}:
        raise ValueError(f"{name} has keys other than type, fun, jac and args: {sorted(unknown)}")
    kind = str(constraint.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(
            f"{name} must have the type 'eq' or 'ineq', not {constraint.get('type')!r}"
        )
    if not callable(constraint.get("fun")):
        raise TypeError(f"{name} must have a function under 'fun'")
    args = constraint.get("args", ())
    fun = partial(_with, constraint["fun"], args)
    jac = partial(_with, constraint["jac"], args) if callable(constraint.get("jac")) else None
    high = 0.0 if kind == "eq" else np.inf
    return Written(name, fun, jac, hess=None, low=0.0, high=high, sign=-1.0)


def _with(function: Callable[..., Any], args: Any, x: Array) -> Any:
    """Call a function with its further arguments. Unlike a lambda, a partial of this pickles."""
    return function(x, *args)


@dataclass
class _Differences:
    """The derivatives of ``value``. Those not given are differences that stay within the box."""

    value: Callable[[Array], Array]
    given: Callable[[Array], Matrix] | None
    """The user's Jacobian."""
    scale: Scale
    box: Window

    def jacobian(self, x: Array) -> Matrix:
        if self.given:
            return self.given(x)
        return central(self.value, x, self.scale.steps(x), self.box)

    def hessian(self, x: Array, y: Array) -> Matrix:
        """That of ``y @ value(x)``, by differences of its gradient."""
        steps = self.scale.steps(x, power=1 / 4)
        return central(lambda z: y @ self.jacobian(z), x, steps, self.box)


def as_curve(
    written: Written, samples: Array, box: Window, widths: Callable[[Array], Array]
) -> Curve:
    """The constraint with checked values and both derivatives.

    Its values at the ``samples``, one point to a row, tell how many rows it has, how precise it is,
    and whether its Jacobian is right. ``box`` and ``widths`` are those of the set.
    """
    name = written.name
    dim = samples.shape[1]
    row_count = _count_rows(written, samples[0])
    if row_count == 0:
        return linear_rows(*no_rows(dim))
    value = UserFunction(name, written.fun, (row_count,))
    low, high = read_bounds(np.squeeze(written.low), np.squeeze(written.high), row_count)
    if dim > DENSE_LIMIT:
        _require_derivatives(written, dim, only_equations=bool((low == high).all()))

    eps = rounding_unit(map(value, samples[:PRECISION_SAMPLES]))
    derivatives = _Differences(value, given=None, scale=Scale(widths, eps), box=box)
    if written.jac:
        jacobian = UserFunction(f"the jac of {name}", written.jac, (row_count, dim))
        if _is_derivative(jacobian, value, samples, derivatives.scale):
            derivatives.given = jacobian
        elif dim > DENSE_LIMIT:
            raise ValueError(f"the jac of {name} is not the derivative of its function")
        else:
            warnings.warn(f"the jac of {name} is wrong, so differences replace it", stacklevel=2)
    hessian: Callable[[Array, Array], Matrix] = derivatives.hessian
    if written.hess:
        hessian = UserFunction(f"the hess of {name}", written.hess, (dim, dim))

    return Curve(
        name,
        value,
        derivatives.jacobian,
        hessian,
        low,
        high,
        sign=written.sign,
        eps=eps,
        differenced=derivatives.given is None,
    )


def _count_rows(written: Written, x: Array) -> int:
    """How many numbers the function returns at ``x``. Raises if they are truth values."""
    name = written.name
    value = UserFunction(name, written.fun, shape=None)(x)
    count = as_floats(f"the value of {name}", value).size
    if count > 0 and np.asarray(value).dtype == bool:  # False would count as 0, which meets ">= 0"
        raise TypeError(
            f"{name} returns True or False, but must return the number that is to be bounded: "
            "for x @ x <= 1, write NonlinearConstraint(lambda x: x @ x, -np.inf, 1)"
        )
    return count


def _require_derivatives(written: Written, dim: int, only_equations: bool) -> None:
    """Raise if differences would be needed. Equations must be linear, and so need no Hessian."""
    lacks_hessian = not written.hess and not only_equations
    if not written.jac or lacks_hessian:
        raise ValueError(
            f"{written.name} has {dim} variables, too many for finite differences: write it as "
            "NonlinearConstraint(fun, lb, ub, jac=..., hess=...) with a sparse hess"
        )


def _is_derivative(
    jacobian: Callable[[Array], Matrix],
    value: Callable[[Array], Array],
    samples: Array,
    scale: Scale,
) -> bool:
    """Whether ``jacobian(x) @ move`` is mostly near ``(value(x + move) - value(x - move)) / 2``.

    Each ``x`` is the midpoint of two samples, and the move runs along the segment between them.
    So the test stays in the polyhedron, and costs three values however many variables there are.
    """
    segments = list(pairwise(samples[: JACOBIAN_TESTS + 1]))
    failures = 0
    for a, b in segments:
        x = (a + b) / 2
        # The move is at most one step of a difference in each coordinate, and half of the segment.
        shrinkage = np.max(abs(b - a) / scale.steps(x), initial=2.0)
        move = (b - a) / shrinkage
        J = jacobian(x)
        change = (value(x + move) - value(x - move)) / 2
        tolerance = scale.eps**AGREEMENT_POWER * (abs(J) @ abs(move))
        noise = VALUE_NOISE * scale.eps * abs(value(x))
        if (abs(change - J @ move) > tolerance + noise).any():
            failures += 1
    return failures <= len(segments) // FORGIVE_ONE_IN
