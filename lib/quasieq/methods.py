"""Methods. Each is a generator: it takes a problem and a point of its set, and yields iterates.

A method knows nothing of stopping. Give it to :func:`quasieq.solve` or ``experiments.compare``,
with its settings bound by ``functools.partial``. A step rule is ``step(k)`` or ``step(k, x)``.
"""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import Array
from quasieq_numerics.stages import cutting_planes as cutting
from quasieq_numerics.stages import extragradient as korpelevich
from quasieq_numerics.stages.candidate import point_of

from .algorithm import normal_subgradient
from .better_step import conditional
from .default_solver import default
from .problems.equilibria import Problem
from .rotations import proximal_extragradient
from .steps import geometric, harmonic

__all__ = [
    "auto",
    "conditional",
    "cutting_planes",
    "extragradient",
    "geometric",
    "harmonic",
    "normal_subgradient",
    "proximal_extragradient",
]
__path__: list[str] = []  # released pickles name modules below this one


def auto(problem: Problem, x: ArrayLike) -> Iterator[Array]:
    """The default solver. It yields a point twice in a row when a stage has ended there."""
    x = as_array("x", x, (problem.dim,))
    yield from (point_of(y).copy() for y in default(problem, problem.oracle(x), x))


def cutting_planes(problem: Problem, x: ArrayLike) -> Iterator[Array]:
    """Cut a polytope through its centre along each subgradient. It yields after every n + 1 cuts.

    Kinks do not matter, but a solution must lie behind every subgradient.
    """
    x = as_array("x", x, (problem.dim,))
    yield from (point_of(y).copy() for y in cutting.cutting_planes(problem.oracle(x), x))


def extragradient(problem: Problem, x: ArrayLike, first: float | None = None) -> Iterator[Array]:
    """Look ahead, and step with the subgradient found there. ``first`` is the first trial step."""
    x = as_array("x", x, (problem.dim,))
    yield from (y.copy() for y in korpelevich.extragradient(problem.oracle(x), x, first))
