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
__path__: list[str] = []  # released pickles name modules below this one

LOWER, UPPER = 1.0, 3.0
PLACES = ("interior", "face", "corner")


class _Fields(NamedTuple):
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
        self.error, self.measure = error, measure or ("error" if error else "gap")
        return self


def seeded_generator(family: int, n: int, index: int, seed: int) -> np.random.Generator:
    key = family, as_integer("n", n, 1), as_integer("index", index, 0)
    return np.random.default_rng(np.random.SeedSequence(as_integer("seed", seed, 0), spawn_key=key))


def paper(n: int, index: int = 0, seed: int = 0, *, signed: bool = False) -> Instance:
    """An instance of Section 4: every entry of the data is uniform on [0, 1].

    With ``signed``, the entries of ``A``, ``A1``, ``b`` and ``b1`` are uniform on [-1, 1].

    Source: Yen and Muu. The solutions are not known, and there may be several. (A1) and (A3) hold,
    and (A2) as a rule does not.
    """
    A, b, A1, b1, c, d, x0 = draw_data(seeded_generator(0, n, index, seed), n)
    if signed:
        A, b, A1, b1 = (2 * data - 1 for data in (A, b, A1, b1))
    return Instance(FractionalGVI(A, b, A1, b1, c, float(d), Box(LOWER, UPPER, n)), x0)


def planted(n: int, index: int = 0, seed: int = 0, *, where: str | None = None) -> Instance:
    """An instance that meets (A1) to (A3), with a known and unique solution.

    The solution lies in the ``"interior"``, on a ``"face"`` or at a ``"corner"``. By default the
    three take turns as ``index`` grows. The chapter on convergence derives the construction.
    """
    rng = seeded_generator(1, n, index, seed)
    where = PLACES[index % 3] if where is None else where
    if where not in PLACES:
        raise ValueError(f"where must be one of {', '.join(PLACES)}; got {where!r}")
    R, _, A1, b1, c, d, x0 = draw_data(rng, n)
    R = (2 * R - 1) / np.sqrt(n)
    M = np.eye(n) + R @ R.T + (R - R.T)  # its symmetric part is positive definite
    A1 = (2 * A1 - 1) / np.sqrt(n) + 2 * np.eye(n)
    b1 -= 2 * A1.sum(axis=1)  # which keeps phi small on the box, and so one-to-one by a margin
    held = rng.permutation(n) < {"interior": 0, "face": (n + 1) // 2, "corner": n}[where]
    side = rng.choice([-1.0, 1.0], n)
    solution = np.asarray(2 + side * np.where(held, 1.0, rng.uniform(0, 0.8, n)), np.float64)
    denominator = c @ solution + d
    normal = -side * held * rng.uniform(0.5, 1.5, n) / denominator
    phi = (A1 @ solution + b1) / denominator
    m = np.linalg.solve((A1 - np.outer(phi, c)).T, normal) - M @ phi
    A, b = M @ A1 + np.outer(m, c), M @ b1 + d * m
    return Instance(FractionalGVI(A, b, A1, b1, c, float(d), Box(LOWER, UPPER, n)), x0, solution)


def draw_data(rng: np.random.Generator, n: int) -> tuple[Array, ...]:
    """A, b, A1, b1, c, d and the start."""
    A, A1 = rng.random((2, n, n))
    b, b1, c, start = rng.random((4, n))
    return A, b, A1, b1, c, rng.random(()), LOWER + (UPPER - LOWER) * start
