"""A better step: the conditional subgradient, which slides along the boundary of the set.

On the boundary, most of a unit step may point out of the set, and the projection undoes it. The
paper's method then crawls. Here that part is removed first, and only the rest is scaled to 1.
"""

from collections.abc import Generator
from functools import partial

import numpy as np

from quasieq_numerics.arrays import ROUNDING, Array, norm

from .algorithm import normal_subgradient
from .problems.equilibria import Problem
from .status import Status
from .steps import Step


def conditional(
    problem: Problem, x: Array, step: Step | None = None
) -> Generator[Array, None, Status]:
    """The paper's method, with the part of the subgradient that the set would block removed."""
    subgradient = partial(conditional_subgradient, problem)
    return (yield from normal_subgradient(problem, x, step, subgradient))


def conditional_subgradient(problem: Problem, x: Array) -> Array:
    """``-P(-g)``, where ``P`` projects onto the tangent cone of the set at ``x``."""
    g = problem.subgradient(x)
    if not 0 < norm(g) < np.inf:
        return g
    unblocked = -problem.C.tangent(np.asarray(x, float), -g)
    if norm(unblocked) > ROUNDING * norm(g):
        return unblocked
    return g  # all of it is blocked, so the step leads back to x, and the method stops
