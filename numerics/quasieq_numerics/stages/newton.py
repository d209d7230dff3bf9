"""Regularised Newton steps, which need only the projection onto the set and its derivative.

The step from ``x`` solves ``y = P(x - G(y) / mu)`` with ``G`` linearised at ``x``. A large ``mu``
gives a short subgradient step and ``mu = 0`` gives Newton's. ``mu`` falls while the linearisation
predicts well, and rises when it does not. Lengths are in units of the set's widths.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import DENSE_LIMIT, EPS, ROUNDING, Array, dense, norm
from ..oracle.differences import derivative
from ..oracle.oracle import Oracle
from ..scale import SMALL
from ..sets.box import Box
from .quasi_newton import SLSQP_LIMIT

MAX_TRIALS = 300  # of which a Jacobian by second differences counts for n / 2
PATIENCE = 40  # trials allowed while the force on x neither halves nor doubles
# A step is accepted, and mu falls fast, if it misses its equation by these fractions of its length.
ACCEPTABLE, GOOD = 0.5, 0.2
LOCAL = 1e-2  # a step this short is near a solution, where Newton's method is trusted further
RAISE, LOWER, LOWER_FAST = 4, 2, 10  # the factors by which mu changes
PREDICTS = 0.02  # a Jacobian is dear, so it is kept while it predicts G to this fraction
NOISY = 1e-9  # beside x, a step too short to test a Jacobian
INNER_STEPS = 12  # for the linearised problem, which is piecewise linear on a polyhedron


def suits(oracle: Oracle) -> bool:
    """Whether a dense Jacobian is affordable, and the projection needs no iteration."""
    return oracle.C.dim <= DENSE_LIMIT and (
        oracle.C.exact_linear_minimum or not oracle.C.has_constraints
    )


def goes_first(oracle: Oracle) -> bool:
    """Whether its steps are cheaper than those of the interior-point method, which is sparse."""
    C, given = oracle.C, oracle.jacobian_formula
    if not (C.cheap_projection and C.has_constraints):
        return not C.has_constraints
    return not (C.dim > SLSQP_LIMIT and given and sparse.issparse(given(C.middle())))


def newton(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Step from ``x`` until rounding or a lack of progress ends it.

    A steep coordinate drowns the others, and is often one that is tiny beside its width. A box
    projects alike in any units, so there each coordinate then gets its own size for a unit.
    """
    steps = _Steps(oracle, x, oracle.C.widths)
    yield from steps
    if isinstance(oracle.C, Box):
        shares = oracle.scale.fine.lengths(steps.x) / steps.w
        if shares.min() < SMALL**2 * shares.max():
            yield from _Steps(oracle, steps.x, oracle.scale.fine.lengths)


class _Steps:
    """The iterate, and the linear model of the field there in the units ``w``."""

    def __init__(self, oracle: Oracle, x: Array, units: Callable[[Array], Array]) -> None:
        self.C, self.G, self.units = oracle.C, oracle, units
        self.x, self.g, self.w = x, oracle(x), units(x)
        self.J: Array | None = None
        self.mu = norm(self.w * self.g)

    def __iter__(self) -> Iterator[Array]:
        least, most, waited, rounded, fresh = np.inf, 0.0, 0, 0, False
        trials = 0
        while (trials := trials + 1) <= MAX_TRIALS:
            if rounded >= 3 or waited > PATIENCE or not 1e-290 < self.mu < 1e290:
                break
            if self.J is None:
                self.J, fresh = self._linearise(), True
                cost = (
                    0 if self.G.subgradient_formula or self.G.jacobian_formula else len(self.x) // 2
                )
                trials, waited = trials + cost, waited + cost * bool(self.G.objective)
            waited += 1
            size = self.slope + norm(self.w * self.g)
            y = self._solve_model(self.J, 1 / (size + self.mu))
            if y is None:
                self.mu = max(RAISE * self.mu, size / LOWER_FAST**3)
                continue
            u, g = (y - self.x) / self.w, self.G(y)
            if (length := norm(u)) == 0:
                break
            relative = length / max(np.abs(self.x / self.w).max(), ROUNDING)
            accepted, good = self._judge(y, g, u, 1 / (size + self.mu))
            rounded += relative < (ROUNDING if accepted else NOISY / 10)
            if not accepted:
                if fresh or relative < NOISY:
                    self.mu = max(RAISE * self.mu, ROUNDING * size)
                else:
                    self.J = None
                continue
            predicted = self.J @ u
            miss = norm(self.w * (g - self.g) - predicted)
            if relative > NOISY and miss > PREDICTS * norm(predicted):
                self.J = None
            self.x, self.g, fresh = y, g, False
            yield y
            if not g.any():
                return
            force = self.mu * length  # the part of G that the set lets act
            if not least / 2 <= force <= 2 * most:  # closing in, or climbing out of a flat
                least, most, waited = force, max(most, force), 0
            self.mu /= LOWER_FAST if good else LOWER

    def _linearise(self) -> Array:
        w = self.units(self.x)
        self.mu *= (w / self.w).max() ** 2
        J = dense(self.G.jacobian(self.x))
        J *= w
        J *= w[:, None]
        J[~np.isfinite(J)] = 0.0
        self.w, self.slope = w, norm(J.ravel(order="K")) / len(w) ** 0.5
        return J

    def _judge(self, y: Array, g: Array, u: Array, gamma: float) -> tuple[bool, bool]:
        """Whether the step ``u`` to ``y``, where the field is ``g``, is acceptable, and good."""
        if not np.isfinite(g).all():
            return False, False
        w, length = self.w, norm(u)
        miss = self._residual(y, gamma * (w * g + self.mu * u)) / (gamma * self.mu * length)
        if miss <= ACCEPTABLE:
            return True, miss < GOOD or length < LOCAL
        halved = length < LOCAL and (
            self._residual(y, gamma * w * g) <= self._residual(self.x, gamma * w * self.g) / 2
        )
        return halved, halved

    def _residual(self, x: Array, push: Array) -> float:
        return norm((x - self.C.nearest(x - self.w * push, self.w)) / self.w)

    def _solve_model(self, J: Array, gamma: float) -> Array | None:
        """Solve the step's linearised problem by Newton's method on its normal map, or give up."""
        x, w, mu = self.x, self.w, self.mu
        push = gamma * w * self.g
        v, first = -push, None
        for _ in range(INNER_STEPS):
            z = x + w * v
            y = self.C.nearest(z, w)
            u = (y - x) / w
            r = push + gamma * (J @ u + mu * u) + v - u
            if first is None:
                first = norm(r)
            elif norm(r) <= NOISY * first + 8 * EPS * (norm(v) + norm(x / w)):
                return y
            try:
                v = v - _normal_map_step(J, self.C.projection_derivative(z, y, w), r, gamma, mu)
            except np.linalg.LinAlgError:
                return None
            if not norm(v) < 1 / ROUNDING:
                return None
        return None


def _normal_map_step(J: Array, D: Array, r: Array, gamma: float, mu: float) -> Array:
    """Solve ``(gamma * (J + mu) @ D + 1 - D) @ step = r``."""
    if D.ndim == 2:
        return np.asarray(np.linalg.solve(gamma * (J @ D + mu * D) + (np.eye(len(r)) - D), r))
    free, move = np.flatnonzero(D), np.zeros_like(r)  # on a box, D is a mask of free coordinates
    if free.size:
        M = J[free[:, None], free]
        M.flat[:: free.size + 1] += mu
        move[free] = np.linalg.solve(M, r[free] / gamma)
    return np.where(D, move, r - gamma * (J @ move))


def off_the_diagonal(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Newton's method for a bifunction whose ``f(x, .)`` has a kink at every ``x``.

    A maximum of bifunctions has one. A difference across it is no subgradient, so take two on one
    side of it, and extrapolate.
    """
    C, share = oracle.C, oracle.scale.eps**0.25

    def differences(x: Array, h: Array) -> Array:
        f, move = oracle.section(x), share * (C.inner_point - x)
        near, far = (derivative(f, x + t * move, C, h / 100) for t in (1, 2))
        return 2 * near - far

    return newton(replace(oracle, differences=differences), x)
