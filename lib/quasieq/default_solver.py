"""The default solver: faster methods first, and the paper's method as the last resort.

The paper's method converges under the paper's assumptions, but slowly. So the solver first tries
methods that are fast where they work, such as Newton's. They are called its stages, and belong to
the numerics. Whichever finds a point, ``solve`` checks it in the same way.
"""

from collections.abc import Generator

from quasieq_numerics.arrays import Array
from quasieq_numerics.oracle.oracle import Oracle
from quasieq_numerics.stages.candidate import Iterate, in_batches, point_of
from quasieq_numerics.stages.schedule import Traits, attempts, finite_start

from .algorithm import normal_subgradient
from .problems.equilibria import Equilibrium, Problem
from .problems.games import NashGame
from .status import Status
from .steps import harmonic


def default(
    problem: Problem, oracle: Oracle, x: Array, first_step: float | None = None
) -> Generator[Iterate, None, Status]:
    """The stages, and then the paper's method with the steps ``first_step / (k + 1)``.

    By default the first step is as long as the set is wide.
    """
    start = finite_start(oracle, x)
    if start is None:
        return Status.NOT_FINITE
    yield from attempts(_traits(problem), oracle, start)

    if not oracle.subgradient_formula:  # the theorem does not cover finite differences
        return Status.STALLED
    steps = harmonic(first_step or problem.C.widths(start).max())
    for iterate in in_batches(normal_subgradient(problem, start, steps)):
        x = point_of(iterate)
        yield iterate
    return Status.STALLED if oracle.is_finite(x) else Status.NOT_FINITE


def _traits(problem: Problem) -> Traits:
    def witness(oracle: Oracle, x: Array) -> Array:
        return problem.check(oracle, x, None, whole=True).witness

    return Traits(
        dim=problem.dim,
        exact_gap=problem.exact,
        is_game=isinstance(problem, NashGame),
        is_bare_bifunction=type(problem) is Equilibrium,
        witness=witness,
    )
