"""A library of test problems.

A *family* is a function ``(n, index, seed)`` that returns an :class:`Instance`, and the instance
depends on nothing else. (A1) to (A3) are the paper's assumptions.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from quasieq_numerics.arguments import as_integer
from quasieq_numerics.arrays import Array
from quasieq_numerics.sets.box import Box

from . import _tools
from .problems.equilibria import Problem
from .problems.fractional import FractionalGVI

# The paper's families are here. The others come from the literature, and are kept with the tools.
if TYPE_CHECKING:
    from quasieq_tools.compare.problems import (
        classics,
        cobb_douglas,
        max_of_ratios,
        mixed,
        obstacle,
        power_game,
    )
_tools.load_on_demand(__name__, "quasieq_tools.compare.problems")

__all__ = ["Instance", "paper", "planted"]
__all__ += ["classics", "cobb_douglas", "max_of_ratios", "mixed", "obstacle", "power_game"]
__path__: list[str] = []  # lets an old pickle import the submodules that this once had

# The paper's set is the box [1, 3]^n.
LOWER = 1.0
UPPER = 3.0
CENTRE = (LOWER + UPPER) / 2
# Each family has a number, which gives it random numbers of its own.
PAPER_FAMILY = 0
PLANTED_FAMILY = 1
PLACES = ("interior", "face", "corner")
FREE_RANGE = 0.8  # a planted coordinate that no bound holds is at most this far from the centre


class _Fields(NamedTuple):
    """An instance unpacks into these three alone, whatever else it has."""

    problem: Problem
    x0: Array
    solution: Array | None = None


class Instance(_Fields):
    """A ``problem``, a start ``x0``, and the ``solution`` where it is known. It unpacks into these.

    ``error(x)`` is how a comparison scores a feasible point, if not by ``problem.gap``. Our
    families give a formula there wherever the gap would otherwise be searched for. ``measure`` is
    what tables and figures call it.
    """

    error: Callable[[Array], float] | None = None
    measure = "gap"

    def __new__(
        cls,
        problem: Problem,
        x0: Array,
        solution: Array | None = None,
        *,
        error: Callable[[Array], float] | None = None,
        measure: str | None = None,
    ) -> Self:
        self = super().__new__(cls, problem, x0, solution)
        self.error = error
        default_measure = "error" if error else "gap"
        self.measure = measure or default_measure
        return self


class Data(NamedTuple):
    """The random data of a problem of Section 4, and its start."""

    A: Array
    b: Array
    A1: Array
    b1: Array
    c: Array
    d: Array
    x0: Array

    def instance(self, solution: Array | None = None) -> Instance:
        C = Box(LOWER, UPPER, len(self.x0))
        problem = FractionalGVI(self.A, self.b, self.A1, self.b1, self.c, float(self.d), C)
        return Instance(problem, self.x0, solution)


def seeded_generator(family: int, n: int, index: int, seed: int) -> np.random.Generator:
    """The random numbers of one instance, which depend on no other instance."""
    key = family, as_integer("n", n, least=1), as_integer("index", index, least=0)
    seed = as_integer("seed", seed, least=0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def draw_data(rng: np.random.Generator, n: int) -> Data:
    """Every entry is uniform on [0, 1], and the start is uniform on the box."""
    A, A1 = rng.random((2, n, n))
    b, b1, c, shares = rng.random((4, n))
    d = rng.random(())
    return Data(A, b, A1, b1, c, d, x0=LOWER + (UPPER - LOWER) * shares)


def paper(n: int, index: int = 0, seed: int = 0, *, signed: bool = False) -> Instance:
    """An instance of Section 4: every entry of the data is uniform on [0, 1].

    With ``signed``, the entries of ``A``, ``A1``, ``b`` and ``b1`` are uniform on [-1, 1].

    Source: Yen and Muu. The solutions are not known, and there may be several. (A1) and (A3) hold,
    and (A2) as a rule does not.
    """
    data = draw_data(seeded_generator(PAPER_FAMILY, n, index, seed), n)
    if signed:
        data = data._replace(
            A=_signed(data.A), b=_signed(data.b), A1=_signed(data.A1), b1=_signed(data.b1)
        )
    return data.instance()


def _signed(uniform: Array) -> Array:
    """From [0, 1] to [-1, 1]."""
    return 2 * uniform - 1


def planted(n: int, index: int = 0, seed: int = 0, *, where: str | None = None) -> Instance:
    """An instance that meets (A1) to (A3), with a known and unique solution.

    The solution lies in the ``"interior"``, on a ``"face"`` or at a ``"corner"``. By default the
    three take turns as ``index`` grows. The book's chapter "Convergence" derives the construction.
    """
    rng = seeded_generator(PLANTED_FAMILY, n, index, seed)
    if where is None:
        where = PLACES[index % len(PLACES)]
    if where not in PLACES:
        raise ValueError(f"where must be one of {', '.join(PLACES)}; got {where!r}")
    data = draw_data(rng, n)
    c = data.c
    d = data.d

    # In the variable phi(x), the problem is to be a variational inequality with the field
    # M @ phi + m. The symmetric part of M is positive definite, which gives (A2).
    R = _signed(data.A) / np.sqrt(n)
    M = np.eye(n) + R @ R.T + (R - R.T)
    # Keep phi small on the box, and so one-to-one by a margin, which makes the solution unique.
    A1 = _signed(data.A1) / np.sqrt(n) + 2 * np.eye(n)
    b1 = data.b1 - CENTRE * A1.sum(axis=1)

    # Choose the solution. The subgradient there must push against just the bounds that hold it.
    number_held = {"interior": 0, "face": (n + 1) // 2, "corner": n}[where]
    held = rng.permutation(n) < number_held
    side = rng.choice([-1.0, 1.0], n)
    offset = np.where(held, UPPER - CENTRE, rng.uniform(0, FREE_RANGE, n))
    solution = np.asarray(CENTRE + side * offset, np.float64)
    q = c @ solution + d
    g = -side * held * rng.uniform(0.5, 1.5, n) / q

    # Up to a positive factor that subgradient is B.T @ (M @ phi + m). Solve for m.
    phi = (A1 @ solution + b1) / q
    B = A1 - np.outer(phi, c)
    m = np.linalg.solve(B.T, g) - M @ phi
    A = M @ A1 + np.outer(m, c)
    b = M @ b1 + d * m
    return Data(A, b, A1, b1, c, d, data.x0).instance(solution)
