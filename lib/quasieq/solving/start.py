"""The first point of a run. If the constraints leave the dimension open, ``x0`` decides it."""

import numpy as np
from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array, as_floats
from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import ONE_VARIABLE_HINT

from ..problems.equilibria import Problem
from ..problems.variational import LinearOverAffine

# Two points of the plane that differ only in their second entry, as shares of an interval.
TWO_POINTS = np.array([[0.3, 0.4], [0.3, 0.7]])


def sized_with_start(problem: Problem, x0: ArrayLike | None) -> tuple[Problem, Array]:
    """The problem in as many variables as ``x0`` has, and the projection of ``x0`` onto its set."""
    if x0 is None:
        problem = _in_one_variable(problem)
        return problem, problem.C.middle()
    size = as_floats("x0", x0).size
    problem = problem.sized(size)
    if problem.dim == 1 and size > 1:
        raise ValueError(f"x0 must have shape (1,), but has {size} entries. {ONE_VARIABLE_HINT}")
    return problem, problem.C.nearest(as_array("x0", x0, (problem.dim,)))


def _in_one_variable(problem: Problem) -> Problem:
    """With no start, an open dimension is 1. But ``sum(x)``, say, may have been meant for more."""
    sized = problem.sized(1)
    was_open = sized is not problem
    is_field = isinstance(problem, LinearOverAffine)  # whose value shows its dimension anyway
    if was_open and not is_field:
        _refuse_a_second_variable(problem, sized)
    return sized


def _refuse_a_second_variable(problem: Problem, sized: Problem) -> None:
    lower, upper = sized.C.window(sized.C.middle())
    x, y = lower + (upper - lower) * TWO_POINTS
    try:
        reads_second = abs(problem.section(x)(y)) > 0
    except Exception as error:
        # These two errors say that f wants still more variables. Any other says that it wants one.
        reads_second = isinstance(error, IndexError) or "broadcast" in str(error)
    if reads_second:
        raise ValueError(
            "the number of variables cannot be inferred from scalar bounds: "
            "pass x0, or give Bounds arrays, or write Box(lower, upper, n)"
        )
