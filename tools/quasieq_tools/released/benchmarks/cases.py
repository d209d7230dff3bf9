"""Cases, and the paper's problem with its gap by a linear program."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from quasieq import FractionalGVI, Problem
from quasieq.instances import LOWER, UPPER, Instance
from quasieq_numerics.arrays import Array

from ...compare.problems.cases import Case, Minimum, minimax
from .rivals import TARGET

__all__ = ["Minimum", "fractional", "least_ratio", "minimax"]

TIGHT = {"dual_feasibility_tolerance": 1e-10}  # HiGHS's own 1e-7 is too near the gaps it judges


@dataclass(kw_only=True)
class Fractional(Case):
    data: FractionalGVI

    def problem(self) -> Problem:
        return self.data

    def instance(self) -> Instance:
        return Instance(self.data, self.start, error=self._confirmed_gap)

    def _confirmed_gap(self, x: Array) -> float:
        """The linear program is too slow for every step, so it only confirms a success."""
        return gap if (gap := self.data.gap(x)) > TARGET else self.gap(x)

    def gap(self, x: Array) -> float:
        P = self.data
        F, x1 = P.A @ x + P.b, np.r_[x, 1]
        top, bottom = np.r_[F @ P.A1, F @ P.b1], np.r_[P.c, P.d]
        return float(top @ x1 / (bottom @ x1)) - least_ratio(top, bottom, self.rows, self.limits)


def fractional(instance: Instance) -> Fractional:
    P = instance.problem
    assert isinstance(P, FractionalGVI)
    return Fractional("fractional", instance.x0, P.subgradient, LOWER, UPPER, data=P)


def least_ratio(top: Array, bottom: Array, rows: Array, limits: Array) -> float:
    """The least ``top @ (y, 1) / bottom @ (y, 1)`` on the paper's box with ``rows @ y <= limits``.

    This is Charnes and Cooper's linear program, in ``t = 1 / bottom @ (y, 1)`` and ``t * y``.
    """
    n = len(top) - 1
    cone = np.r_[
        np.c_[np.eye(n), [-UPPER] * n], np.c_[-np.eye(n), [LOWER] * n], np.c_[rows, -limits]
    ]
    return linprog(top, cone, np.zeros(len(cone)), [bottom], [1], options=TIGHT).fun
