"""What the searches for counterexamples share: random points, and a margin for rounding."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from quasieq_numerics.arguments import as_integer
from quasieq_numerics.arrays import Array
from quasieq_numerics.sets.base import ConvexSet

from ..problems.equilibria import Problem

MARGIN = 1e-9  # a violation must exceed this share of the typical size of the values,
ROUNDINGS = 8  # and this many times their rounding error
SIZE_SAMPLES = 20  # the number of values from which that size is taken


@dataclass(frozen=True, eq=False)
class Violation:
    """The ``claim`` that fails, the named points that ``witness`` it, and the ``amount``."""

    claim: str
    witness: dict[str, Any]
    amount: float

    def __str__(self) -> str:
        with np.printoptions(precision=4, threshold=8):
            where = ", ".join(f"{name} = {value}" for name, value in self.witness.items())
        return f"{self.claim} fails by {self.amount:.3g} at {where}"


def seeded(seed: int) -> np.random.Generator:
    return np.random.default_rng(as_integer("seed", seed, least=0))


def random_points(rng: np.random.Generator, C: ConvexSet, near: Array, samples: int) -> Array:
    """Points of ``C``, one in each row. If it is unbounded, they stay ``near`` a point."""
    window = C.window(near)
    samples = as_integer("samples", samples, least=2)
    return np.array([C.random_point(rng, near, window) for _ in range(samples)])


def is_clear(amount: float, margin: float, problem: Problem, x: Array) -> bool:
    """Whether an amount exceeds the margin, and also the rounding error of ``f(x, .)``."""
    if not amount > margin:
        return False  # which spares the calls that measure the rounding error
    return amount > margin + ROUNDINGS * problem.oracle(x).noise(x)
