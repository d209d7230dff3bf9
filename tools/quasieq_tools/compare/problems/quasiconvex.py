"""Families that are quasiconvex and not convex. Each has one solution, and a formula for its gap.

The forms are the literature's. The data are our own, drawn so that the solution is known, and the
start is uniformly random. The ranges of the random data are our choice, and have no deeper reason
unless one is given.

Each family keeps its data in a small class, whose methods are the problem's functions. Unlike
closures, they can be pickled.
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

ROTATION = 3  # the size of the skew part of the mixed family's matrix, beside the identity
MIN_INPUT, MAX_INPUT = 0.1, 10.0  # the bounds on each input of a Cobb-Douglas producer
MIN_POWER, MAX_POWER = 0.1, 5.0  # the bounds on each transmitter's power
BITS = 20  # in a packet, all of which must arrive


def mixed(n: int, index: int = 0, seed: int = 0) -> Instance:
    """A mixed variational inequality with a fractional term: kinked, and no minimisation.

    On ``[-1, 1]^n``, ``f(x, y) = ((M @ x + m) @ (y - x) + |y|_1 - |x|_1) / (c @ y + 2)``, where
    ``M`` is the identity plus a large skew part, so that the field rotates.

    Source: Lara, Marcavillaca and Yen (2024) test on problems of this kind. The one solution is
    planted, with half its entries on a kink. (A1) to (A3) hold: the numerator is convex in ``y``,
    and strongly monotone. ``problem.data`` has ``M``, ``m`` and ``c``.
    """
    rng = seeded_generator(family=2, n=n, index=index, seed=seed)
    S = rng.normal(size=(n, n))
    M = np.eye(n) + ROTATION * (S - S.T) / np.sqrt(2 * n)  # the root keeps its size as n grows

    # A point inside the box is the solution if M @ x + m cancels a subgradient of |.|_1 there.
    # So draw the point and the subgradient, and solve for m.
    on_kink = rng.permutation(n) < n // 2
    solution = np.where(on_kink, 0.0, rng.uniform(-0.5, 0.5, n))
    norm_subgradient = np.where(on_kink, rng.uniform(-0.9, 0.9, n), np.sign(solution))
    m = -M @ solution - norm_subgradient

    c = rng.uniform(0, 1 / n, n)  # so the denominator is at least 1
    data = _Mixed(M, m, c)
    x0 = rng.uniform(-1, 1, n)
    return Instance(_MixedProblem(data), x0, solution, error=data.gap, measure="gap")


@dataclass(frozen=True)
class _Mixed:
    M: Array
    m: Array
    c: Array

    def f(self, x: Array, y: Array) -> float:
        return self._ratio(self.M @ x + self.m, x, y)

    def _ratio(self, F: Array, x: Array, y: Array) -> float:
        """``f(x, y)``, given the field ``F = M @ x + m``."""
        numerator = F @ (y - x) + (abs(y) - abs(x)).sum()
        return float(numerator / (self.c @ y + 2))

    def subgradient(self, x: Array) -> Array:
        return (self.M @ x + self.m + np.sign(x)) / (self.c @ x + 2)

    def gap(self, x: Array) -> float:
        """Minus the least ``f(x, y)`` on the box, by Dinkelbach's iteration for a ratio.

        Each pass minimises ``numerator - least * denominator``, for the least ratio so far. Up to a
        constant, that is the sum of ``slope[i] * y[i] + |y[i]|``. A term is least at 0 unless its
        slope outweighs the kink, and then at -1 or 1. There are finitely many such points and each
        pass must lower the ratio, so the loop ends.
        """
        F = self.M @ x + self.m
        least = 0.0  # at y = x
        while True:
            slope = F - least * self.c
            y = np.where(abs(slope) > 1, -np.sign(slope), 0.0)
            value = self._ratio(F, x, y)
            if not value < least:  # so NaN ends the loop too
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
    rng = seeded_generator(family=3, n=n, index=index, seed=seed)
    solution = rng.uniform(-0.5, 0.5, n)

    # Each ratio is built as 1 + (slope @ (x - solution) - slack) / denominator. The first n + 1
    # are active: they have no slack, and so equal 1 at the solution. A positive combination of
    # their slopes is made 0, so any move from the solution raises one of them.
    active = n + 1
    slopes = rng.normal(size=(2 * n, n)) / np.sqrt(n)
    weights = rng.uniform(0.5, 1.5, active)
    slopes[:active] -= np.average(slopes[:active], axis=0, weights=weights)
    slack = np.r_[np.zeros(active), rng.uniform(0.1, 1, 2 * n - active)]

    # On the box |C @ x| <= 1, so every denominator is at least 0.1.
    C = rng.normal(size=(2 * n, n))
    C /= abs(C).sum(axis=1, keepdims=True)
    d = rng.uniform(1.1, 2, 2 * n)

    data = _Ratios(A=slopes + C, b=d - slopes @ solution - slack, C=C, d=d)
    x0 = rng.uniform(-1, 1, n)
    return _instance_of_minimum(_MaxOfRatios(data), partial(largest, data.values), x0, solution)


@dataclass(frozen=True)
class _Ratios:
    A: Array
    b: Array
    C: Array
    d: Array

    def values(self, x: Array) -> Array:
        return (self.A @ x + self.b) / (self.C @ x + self.d)

    def gradients(self, x: Array) -> Array:
        """A row for each ratio, by the quotient rule."""
        denominators = self.C @ x + self.d
        return (self.A - self.values(x)[:, None] * self.C) / denominators[:, None]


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
    rng = seeded_generator(family=4, n=n, index=index, seed=seed)
    exponents, prices = rng.uniform(0.1, 1, (2, n))
    data = _Producer(a=exponents / exponents.sum(), c=prices / prices.sum())
    problem = Minimization(data.loss, Box(MIN_INPUT, MAX_INPUT, n), data.gradient)
    x0 = rng.uniform(MIN_INPUT, MAX_INPUT, n)
    return _instance_of_minimum(problem, data.loss, x0, data.best_inputs())


@dataclass(frozen=True)
class _Producer:
    """The output is ``prod(x ** a)``, and the cost is ``c @ x + 1``. Both vectors sum to 1."""

    a: Array
    c: Array

    def loss(self, x: Array) -> float:
        """Minus the efficiency."""
        output = np.exp(self.a @ np.log(x))
        return -float(output / (self.c @ x + 1))

    def gradient(self, x: Array) -> Array:
        return self.loss(x) * (self.a / x - self.c / (self.c @ x + 1))

    def best_inputs(self) -> Array:
        """The minimiser of the loss, from one equation for the total cost.

        Entry ``i`` of the gradient vanishes at ``x[i] = a[i] * cost / c[i]``, so the cost fixes
        every input. The right cost is the one that those inputs do incur.
        """

        def inputs(cost: float) -> Array:
            return np.clip(self.a * cost / self.c, MIN_INPUT, MAX_INPUT)

        def overspend(cost: float) -> float:
            return float(self.c @ inputs(cost) + 1 - cost)

        # Any inputs cost more than 1 and at most MAX_INPUT + 1, so these ends bracket the root.
        return inputs(brentq(overspend, 1, MAX_INPUT + 2, xtol=EPS))


def _instance_of_minimum(
    problem: Minimization, objective: Objective, x0: Array, solution: Array
) -> Instance:
    """The gap of a minimisation is the excess of the objective over its value at the solution."""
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
    rng = seeded_generator(family=5, n=n, index=index, seed=seed)
    solution = rng.uniform(1, 3, n)
    cross = rng.uniform(0, 1 / n, (n, n))
    np.fill_diagonal(cross, 0)  # nobody interferes with their own signal

    # Whatever the others do, a player's earnings peak where exp(r) - 1 = BITS * r. Choose the gains
    # so that every player has that ratio at the solution.
    best_ratio = brentq(lambda r: np.expm1(r) - BITS * r, 1, BITS, xtol=EPS)
    gains = best_ratio * (1 + cross @ solution) / solution

    data = _Network(gains, cross, best_ratio)
    costs = [partial(data.cost, i) for i in range(n)]
    problem = NashGame(costs, [Box(MIN_POWER, MAX_POWER)] * n)
    x0 = rng.uniform(MIN_POWER, MAX_POWER, n)
    return Instance(problem, x0, solution, error=data.gap, measure="gap")


@dataclass(frozen=True)
class _Network:
    """Player ``i`` has the ratio ``r = gains[i] * x[i] / (1 + cross[i] @ x)``.

    The denominator is the noise plus the interference, and does not depend on ``x[i]``.
    """

    gains: Array
    cross: Array
    best_ratio: float

    def cost(self, i: int, x: Array) -> float:
        ratio_per_power = self.gains[i] / (1 + self.cross[i] @ x)
        return -float(_earnings(x[i], ratio_per_power))

    def gap(self, x: Array) -> float:
        """The sum of what each player would gain by moving alone to its best response.

        Earnings have one peak, so that response is the allowed power nearest to the peak.
        """
        ratio_per_power = self.gains / (1 + self.cross @ x)
        responses = np.clip(self.best_ratio / ratio_per_power, MIN_POWER, MAX_POWER)
        regrets = _earnings(responses, ratio_per_power) - _earnings(x, ratio_per_power)
        return float(regrets.sum())


def _earnings(power: Array, ratio_per_power: Array) -> Array:
    """The chance that a whole packet arrives, for each unit of power."""
    bit_arrives = -np.expm1(-ratio_per_power * power)
    return bit_arrives**BITS / power
