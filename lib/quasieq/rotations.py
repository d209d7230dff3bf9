"""Without paramonotonicity: the proximal extragradient method of Quoc et al. (2008).

Where the subgradients rotate around the solution, the paper's method circles it. An extragradient
method first looks ahead to a trial point, and then steps as the bifunction there advises.
"""

import contextvars
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array, as_number
from quasieq_numerics.arrays import Array, norm
from quasieq_numerics.stages.extragradient import GROWTH, THETA

from .problems.equilibria import Problem
from .problems.minimization import Minimization
from .problems.variational import VariationalInequality
from .solving.solve import solve

LONGEST = 1e6  # times the first step; with a longer one, a subproblem is the problem itself

Prox = Callable[[Array, Array, float], ArrayLike]


def proximal_extragradient(
    problem: Problem, x: Array, step: float | None = None, prox: Prox | None = None
) -> Iterator[Array]:
    """Move to ``prox(y, x, s)``, where ``y = prox(x, x, s)`` is a trial point.

    ``prox(y, x, s)`` minimises ``s * f(y, z) + |z - x| ** 2 / 2`` over ``z`` in the set. In a
    variational inequality that is a projection. Otherwise :func:`quasieq.solve` finds it from
    values of ``f``, which takes many calls; so give ``prox`` if you have a formula.

    ``s`` is ``step``. By default it is halved until ``2 * s * (f(x, z) - f(x, y) - f(y, z))`` is
    below ``|x - y| ** 2 + |y - z| ** 2`` at the new point ``z``, which is what the proof needs. The
    proof is for a pseudomonotone ``f`` that is convex in its second argument.
    """
    if step is not None and as_number("step", step) <= 0:
        raise ValueError(f"step must be positive, not {step:g}")
    unchecked_prox = prox or partial(_prox, problem)

    def checked_prox(y: Array, x: Array, s: float) -> Array:
        return as_array("the value of prox", unchecked_prox(y, x, s), x.shape)

    adapts = step is None
    first = step or _first_step(problem, x)
    s = first
    while s > 0:
        y = checked_prox(x, x, s)
        z = checked_prox(y, x, s)
        if adapts and not _short_enough(problem, x, y, z, s):
            s /= 2
            continue
        if np.array_equal(z, x):
            return
        if adapts:
            s = min(GROWTH * s, LONGEST * first)
        x = z
        yield x


def _first_step(problem: Problem, x: Array) -> float:
    """One that moves ``x`` by about its own length, or by 1."""
    slope = norm(problem.subgradient(x)) or 1.0
    return max(1.0, norm(x)) / slope


def _short_enough(problem: Problem, x: Array, y: Array, z: Array, s: float) -> bool:
    """The inequality that the proof needs, with the factor ``THETA < 1`` to spare."""
    f = problem.f
    room = THETA * (norm(x - y) ** 2 + norm(y - z) ** 2)
    return 2 * s * (f(x, z) - f(x, y) - f(y, z)) <= room


def _prox(problem: Problem, y: Array, x: Array, s: float) -> Array:
    """The ``z`` in the set that minimises ``s * f(y, z) + |z - x| ** 2 / 2``."""
    if isinstance(problem, VariationalInequality):
        return problem.C.project(x - s * problem.subgradient(y))

    # A run counts the calls that are made in its context. Each call of the objective would count
    # twice, once as itself and once as f. So only f is called in the context of the caller's run.
    callers_context = contextvars.copy_context()

    def objective(z: Array) -> float:
        return s * callers_context.run(problem.f, y, z) + norm(z - x) ** 2 / 2

    subproblem = Minimization(objective, problem.C)
    return contextvars.Context().run(solve, subproblem, y).x
