"""Minimisation as an equilibrium problem. Its gap is the objective's excess over the least."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import UserFunction
from quasieq_numerics.oracle.domain import nudge_inward
from quasieq_numerics.oracle.oracle import Oracle, Section, minimising, scale_for
from quasieq_numerics.oracle.value_and_gradient import ValueAndGradient

from .equilibria import SQUARE, VECTOR, Equilibrium, Problem, optional


class Minimization(Equilibrium):
    """Minimise a quasiconvex ``objective``: ``f(x, y) = objective(y) - objective(x)``.

    With ``subgradient=True`` the objective returns its value and a subgradient, as with SciPy's
    ``jac=True``. ``hessian(x)`` is the Jacobian of the subgradient, as a dense or sparse matrix.
    """

    def __init__(
        self,
        objective: Callable[[Array], Any],
        C: Any,
        subgradient: Callable[[Array], ArrayLike] | bool | None = None,
        hessian: Callable[[Array], Any] | None = None,
    ) -> None:
        self._take_set(C)
        self._objective: Section = UserFunction("objective", objective)
        self._jacobian = optional("hessian", hessian, SQUARE)
        if subgradient is True:
            both = ValueAndGradient(objective)
            self._objective = both.value
            self._subgradient_formula = both.gradient
        elif subgradient is not False:
            self._subgradient_formula = optional("subgradient", subgradient, VECTOR)

    def objective(self, x: ArrayLike) -> float:
        """The objective's value."""
        return self._objective(as_array("x", x, None))

    def section(self, x: Array) -> Section:
        here = self._objective(x)
        if math.isnan(here):  # a formula may fail on the boundary alone, as 0 log 0 does
            here = self._objective(nudge_inward(self.C, x))
        return lambda y: self._objective(y) - here

    def oracle(self, x: Array) -> Oracle:
        scale = scale_for(self._objective, self.C, x)
        return minimising(self._objective, self.C, scale, self._subgradient_formula, self._jacobian)

    validate = Problem.validate  # f(x, x) = 0 needs no test
