"""Families that are quasiconvex and not convex. Each has one solution, and a formula for its gap.

The forms are the literature's. The data are our own, drawn so that the solution is known, and the
start is uniformly random.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq

from quasieq import Equilibrium, Minimization
from quasieq.instances import Instance, seeded_generator
from quasieq.problems.games import NashGame
from quasieq_numerics.arrays import EPS, Array
from quasieq_numerics.sets.box import Box

from .minimax import Minimax, largest

Objective = Callable[[Array], float]

INPUTS = 0.1, 10.0  # the bounds on each input of a Cobb-Douglas producer
POWERS = 0.1, 5.0  # and on each transmitter's power
BITS = 20  # in a packet, all of which must arrive


def mixed(n: int, index: int = 0, seed: int = 0) -> Instance:
    """A mixed variational inequality with a fractional term: kinked, and no minimisation.

    On ``[-1, 1]^n``, ``f(x, y) = ((M @ x + m) @ (y - x) + |y|_1 - |x|_1) / (c @ y + 2)``, where
    ``M`` is the identity plus a large skew part, so that the field rotates.

    Source: Lara, Marcavillaca and Yen (2024) test on problems of this kind. The one solution is
    planted, with half its entries on a kink. (A1) to (A3) hold: the numerator is convex in ``y``,
    and strongly monotone. ``problem.data`` has ``M``, ``m`` and ``c``.
    """
    rng = seeded_generator(2, n, index, seed)
    S = rng.normal(size=(n, n))
    M = np.eye(n) + 3 * (S - S.T) / np.sqrt(2 * n)
    on_kink = rng.permutation(n) < n // 2
    solution = np.where(on_kink, 0.0, rng.uniform(-0.5, 0.5, n))
    slope = np.where(on_kink, rng.uniform(-0.9, 0.9, n), np.sign(solution))  # of |.|_1 there
    data = _Mixed(M, -M @ solution - slope, rng.uniform(0, 1 / n, n))
    return Instance(
        _MixedProblem(data), rng.uniform(-1, 1, n), solution, error=data.gap, measure="gap"
    )


@dataclass(frozen=True)
class _Mixed:
    M: Array
    m: Array
    c: Array

    def f(self, x: Array, y: Array) -> float:
        return self._ratio(self.M @ x + self.m, x, y)

    def _ratio(self, F: Array, x: Array, y: Array) -> float:
        return float((F @ (y - x) + (abs(y) - abs(x)).sum()) / (self.c @ y + 2))

    def subgradient(self, x: Array) -> Array:
        return (self.M @ x + self.m + np.sign(x)) / (self.c @ x + 2)

    def gap(self, x: Array) -> float:
        """Dinkelbach's iteration. Each pass splits by coordinate, and ends at -1, 0 or 1."""
        F, least = self.M @ x + self.m, 0.0
        while True:
            slope = F - least * self.c
            value = self._ratio(F, x, -np.sign(slope) * (abs(slope) > 1))
            if not value < least:
                return abs(least)
            least = value


class _MixedProblem(Equilibrium):
    def __init__(self, data: _Mixed) -> None:
        super().__init__(data.f, Box(-1, 1, len(data.m)), data.subgradient)
        self.data = data


def max_of_ratios(n: int, index: int = 0, seed: int = 0) -> Instance:
    """Minimise the largest of ``2n`` ratios of affine functions on ``[-1, 1]^n``. It is kinked.

    Source: the generalised fractional program of Crouzeix, Ferland and Schaible (1985). The one
    solution is planted where ``n + 1`` ratios meet, at the value 1. (A1) to (A3) hold, as for any
    continuous quasiconvex objective on a compact set.

    The ratios are ``problem.pieces(x) = (A @ x + b) / (C @ x + d)``, with the gradients
    ``problem.slopes(x)``. ``problem.data`` has those four arrays.
    """
    rng = seeded_generator(3, n, index, seed)
    solution = rng.uniform(-0.5, 0.5, n)
    slopes = rng.normal(size=(2 * n, n)) / np.sqrt(n)
    slopes[: n + 1] -= np.average(slopes[: n + 1], 0, rng.uniform(0.5, 1.5, n + 1))  # surround 0
    slack = np.r_[np.zeros(n + 1), rng.uniform(0.1, 1, n - 1)]
    C = rng.normal(size=(2 * n, n))
    C /= abs(C).sum(axis=1, keepdims=True)
    d = rng.uniform(1.1, 2, 2 * n)  # so every denominator is at least 0.1
    data = _Ratios(slopes + C, d - slopes @ solution - slack, C, d)
    objective = partial(largest, data.values)
    return _minimum(_MaxOfRatios(data), objective, rng.uniform(-1, 1, n), solution)


@dataclass(frozen=True)
class _Ratios:
    A: Array
    b: Array
    C: Array
    d: Array

    def values(self, x: Array) -> Array:
        return (self.A @ x + self.b) / (self.C @ x + self.d)

    def gradients(self, x: Array) -> Array:
        return (self.A - self.values(x)[:, None] * self.C) / (self.C @ x + self.d)[:, None]


class _MaxOfRatios(Minimax):
    def __init__(self, data: _Ratios) -> None:
        super().__init__(data.values, data.gradients, Box(-1, 1, data.A.shape[1]))
        self.data = data


def cobb_douglas(n: int, index: int = 0, seed: int = 0) -> Instance:
    """Maximise the efficiency ``prod(x ** a) / (c @ x + 1)`` on ``[0.1, 10]^n``. It is smooth.

    Source: Hu, Yu and Yang (arXiv:1710.06073), here with bounds as the only constraints. The one
    solution spends the share ``a[i]`` of the total cost on input ``i``, as far as the bounds allow.
    The exponents sum to 1, so the output is concave, and (A1) to (A3) hold.
    """
    rng = seeded_generator(4, n, index, seed)
    a, c = rng.uniform(0.1, 1, (2, n))
    a, c = a / a.sum(), c / c.sum()

    def inputs(cost: float) -> Array:
        return np.clip(a * cost / c, *INPUTS)

    cost = brentq(lambda cost: c @ inputs(cost) + 1 - cost, 1, INPUTS[1] + 2, xtol=EPS)
    data = _Producer(a, c)
    problem = Minimization(data.loss, Box(*INPUTS, n), data.gradient)
    return _minimum(problem, data.loss, rng.uniform(*INPUTS, n), inputs(cost))


@dataclass(frozen=True)
class _Producer:
    a: Array
    c: Array

    def loss(self, x: Array) -> float:
        return -float(np.exp(self.a @ np.log(x)) / (self.c @ x + 1))

    def gradient(self, x: Array) -> Array:
        return self.loss(x) * (self.a / x - self.c / (self.c @ x + 1))


def _minimum(problem: Minimization, objective: Objective, x0: Array, solution: Array) -> Instance:
    gap = partial(_excess, objective, objective(solution))
    return Instance(problem, x0, solution, error=gap, measure="gap")


def _excess(objective: Objective, least: float, x: Array) -> float:
    return objective(x) - least


def power_game(n: int, index: int = 0, seed: int = 0) -> Instance:
    """A game of ``n`` transmitters, each of which maximises its packets per unit of energy.

    Player ``i`` picks a power ``x[i]`` in ``[0.1, 5]`` and earns ``(1 - exp(-r)) ** 20 / x[i]``,
    where ``r`` is its ratio of signal to noise and interference.

    Source: Bacci, Sanguinetti and Luise (arXiv:1504.06607). The one equilibrium is planted. Each
    cost is quasiconvex in the player's own power, but their sum is not, so (A1) fails for
    ``n > 1``. No subgradient is given, and a cost is almost flat where the signal is weak.
    """
    rng = seeded_generator(5, n, index, seed)
    solution = rng.uniform(1, 3, n)
    cross = rng.uniform(0, 1 / n, (n, n)) * (1 - np.eye(n))
    best = brentq(lambda r: np.expm1(r) - BITS * r, 1, BITS, xtol=EPS)  # whatever the others do
    data = _Network(best * (1 + cross @ solution) / solution, cross, best)
    problem = NashGame([partial(data.cost, i) for i in range(n)], [Box(*POWERS)] * n)
    return Instance(problem, rng.uniform(*POWERS, n), solution, error=data.gap, measure="gap")


@dataclass(frozen=True)
class _Network:
    gains: Array
    cross: Array
    best_ratio: float

    def cost(self, i: int, x: Array) -> float:
        return -float(_earnings(x[i], self.gains[i] / (1 + self.cross[i] @ x)))

    def gap(self, x: Array) -> float:
        quality = self.gains / (1 + self.cross @ x)
        replies = np.clip(self.best_ratio / quality, *POWERS)
        return float((_earnings(replies, quality) - _earnings(x, quality)).sum())


def _earnings(power: Array, quality: Array) -> Array:
    return (-np.expm1(-quality * power)) ** BITS / power
