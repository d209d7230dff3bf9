"""The conditional subgradient method."""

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
    """The same, with the part of the subgradient that the set would block removed first."""
    direction = partial(conditional_subgradient, problem)
    return (yield from normal_subgradient(problem, x, step, direction))


def conditional_subgradient(problem: Problem, x: Array) -> Array:
    g = problem.subgradient(x)
    if not 0 < norm(g) < np.inf:
        return g
    free = -problem.C.tangent(np.asarray(x, float), -g)
    return free if norm(free) > ROUNDING * norm(g) else g  # then the plain step stays at x
