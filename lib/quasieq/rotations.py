"""The proximal extragradient method for bifunctions, of Quoc et al. (2008)."""

import contextvars
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array, as_number
from quasieq_numerics.arrays import Array, norm
from quasieq_numerics.stages.extragradient import GROWTH, THETA

from .problems.equilibria import Minimization, Problem
from .problems.variational import VariationalInequality
from .solving.solve import solve

LONGEST = 1e6  # times the first step; beyond, a subproblem is the problem itself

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
    f, given = problem.f, prox or partial(_prox, problem)

    def move(y: Array, x: Array, s: float) -> Array:
        return as_array("the value of prox", given(y, x, s), x.shape)

    s = first = step or max(1.0, norm(x)) / (norm(problem.subgradient(x)) or 1.0)
    while s > 0:
        y = move(x, x, s)
        z = move(y, x, s)
        room = THETA * (norm(x - y) ** 2 + norm(y - z) ** 2)
        if not step and not 2 * s * (f(x, z) - f(x, y) - f(y, z)) <= room:
            s /= 2
        elif np.array_equal(z, x):
            return
        else:
            x, s = z, step or min(GROWTH * s, LONGEST * first)
            yield x


def _prox(problem: Problem, y: Array, x: Array, s: float) -> Array:
    if isinstance(problem, VariationalInequality):
        return problem.C.project(x - s * problem.subgradient(y))
    # The calls of f belong to the caller's run, and those of the objective around it to none.
    caller = contextvars.copy_context()

    def objective(z: Array) -> float:
        return s * caller.run(problem.f, y, z) + norm(z - x) ** 2 / 2

    return contextvars.Context().run(solve, Minimization(objective, problem.C), y).x
