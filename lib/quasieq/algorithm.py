"""The paper's Algorithm 3.1, the normal-subgradient method.

Call ``y`` better than ``x`` if ``f(x, y) < 0``, so that ``x`` is a solution if no point of ``C`` is
better. Since ``f(x, .)`` is quasiconvex, the better points form a convex set. A subgradient at
``x``, in the sense of Greenberg and Pierskalla, is a normal of that set: a vector ``g`` with

    g @ (y - x) < 0    for every better y.

So the method steps against ``g``, and projects back onto ``C``. The length of ``g`` means nothing,
and the step lengths ``alpha`` are fixed beforehand. If ``g`` is zero, or the projection leads back
to ``x``, then no point of ``C`` can be better, and the method stops.

The paper's theorem is that the iterates come ever closer to the solutions. It needs step lengths
with an infinite sum and a finite sum of squares, and three assumptions:

- (A1) ``f(x, .)`` is quasiconvex, and ``f`` is upper semicontinuous.
- (A2) ``f`` is pseudomonotone and paramonotone; see ``checks/monotonicity.py``.
- (A3) There is a solution.

``solve(problem, method="ng2")`` runs the method; see ``solving/``.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from quasieq_numerics.arrays import Array, norm

from .problems.equilibria import Problem
from .status import Status
from .steps import Step, checked_rule

# Those two stops may never fire, so the paper's experiments run two versions with a further stop.
SHORT_STEP = 1e-4  # the version NG1 stops once x moves less than this
SMALL_GAP = 1e-3  # the version NG2 stops once no y in C has f(x, y) below minus this
MAX_ITER = 2000  # both stop after this many steps


def normal_subgradient(
    problem: Problem,
    x: Array,
    step: Step | None = None,
    subgradient: Callable[[Array], Array] | None = None,
) -> Generator[Array, None, Status]:
    """The paper's Algorithm 3.1, by default with its steps and the problem's subgradient."""
    alpha = checked_rule(step)
    subgradient = subgradient or problem.subgradient
    k = 0
    while True:
        # 1. Take a subgradient at x. If it is zero, stop.
        g = subgradient(x)
        length = norm(g)
        if length == 0:
            return Status.ZERO_SUBGRADIENT
        if not math.isfinite(length):
            return Status.NOT_FINITE

        # 2. Scale it to length 1.
        g = g / length

        # 3. Step against it, and project. If that leads back to x, stop.
        x_next = problem.C.project(x - alpha(k, x) * g)
        if np.array_equal(x_next, x):
            return Status.FIXED_POINT

        x = x_next
        k += 1
        yield x
