"""The paper's normal-subgradient method."""

from collections.abc import Callable, Generator
from itertools import count

import numpy as np

from quasieq_numerics.arrays import Array, norm

from .problems.equilibria import Problem
from .status import Status
from .steps import Step, checked_rule

# The stop rules of the paper's Section 4: NG1's on the move, NG2's on the gap, and both on k.
SHORT_STEP, SMALL_GAP, MAX_ITER = 1e-4, 1e-3, 2000


def normal_subgradient(
    problem: Problem,
    x: Array,
    step: Step | None = None,
    subgradient: Callable[[Array], Array] | None = None,
) -> Generator[Array, None, Status]:
    """The paper's Algorithm 3.1, by default with its steps and the problem's subgradient."""
    alpha, subgradient = checked_rule(step), subgradient or problem.subgradient
    for k in count():
        g = subgradient(x)
        length = norm(g)
        if not 0 < length < np.inf:
            break
        x_next = problem.C.project(x - alpha(k, x) * (g / length))
        if np.array_equal(x_next, x):
            return Status.FIXED_POINT
        x = x_next
        yield x
    return Status.ZERO_SUBGRADIENT if length == 0 else Status.NOT_FINITE
