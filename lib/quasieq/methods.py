"""Methods. Each is a generator: it takes a problem and a point of its set, and yields iterates.

A method has no tolerance and no budget. Give it to :func:`quasieq.solve` or
``experiments.compare``, with its settings bound by ``functools.partial``.
A step rule is ``step(k)`` or ``step(k, x)``.
"""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from quasieq_numerics.arguments import as_array
from quasieq_numerics.arrays import Array
from quasieq_numerics.stages.candidate import Iterate, point_of
from quasieq_numerics.stages.cutting_planes import cutting_planes as cutting_plane_stage
from quasieq_numerics.stages.extragradient import extragradient as extragradient_stage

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
__path__: list[str] = []  # lets an old pickle import the submodules that this once had


def auto(problem: Problem, x: ArrayLike) -> Iterator[Array]:
    """The default solver. It yields a point twice in a row when a stage has ended there."""
    x = as_array("x", x, (problem.dim,))
    yield from _points(default(problem, problem.oracle(x), x))


def cutting_planes(problem: Problem, x: ArrayLike) -> Iterator[Array]:
    """Cut a polytope through its centre along each subgradient. It yields after every n + 1 cuts.

    Kinks do not matter, but a solution must lie behind every subgradient.
    """
    x = as_array("x", x, (problem.dim,))
    yield from _points(cutting_plane_stage(problem.oracle(x), x))


def extragradient(problem: Problem, x: ArrayLike, first: float | None = None) -> Iterator[Array]:
    """Look ahead, and step with the subgradient found there. ``first`` is the first trial step."""
    x = as_array("x", x, (problem.dim,))
    yield from _points(extragradient_stage(problem.oracle(x), x, first))


def _points(iterates: Iterator[Iterate]) -> Iterator[Array]:
    """Plain arrays, which the caller may change without harm to the method."""
    for iterate in iterates:
        yield point_of(iterate).copy()
