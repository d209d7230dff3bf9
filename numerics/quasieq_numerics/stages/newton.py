"""Regularised Newton steps, which need only the projection onto the set and its derivative.

Let ``G`` be the field of subgradients and ``P`` the projection. We seek an ``x`` at which ``-G(x)``
is normal to the set. The proximal step from ``x`` goes to the point ``y`` at which
``-(G(y) + mu (y - x))`` is normal to it. That is, for any ``gamma > 0``,

    y = P(y - gamma (G(y) + mu (y - x))).

A trial solves this equation with ``G`` linearised at ``x``. A large ``mu`` gives a short
subgradient step, which is safe, and ``mu = 0`` gives Newton's step, which is fast. So ``mu`` is
adapted, as in the Levenberg-Marquardt method: it falls after a trial whose ``y`` nearly solves the
true equation, and rises after one whose ``y`` does not.

Coordinate ``i`` is measured in a unit ``w[i]``, at first the set's width along it. In these units
the step is ``u = (y - x) / w``, the field is ``w * G``, and its Jacobian ``J`` is
``diag(w) G' diag(w)``. The formulas in the docstrings below are written in these units.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import DENSE_LIMIT, ROUNDING, Array, dense, norm
from ..oracle.oracle import Oracle
from ..scale import NEAR_ZERO_SHARE
from ..sets.box import Box
from .normal_map import solve_linearised
from .quasi_newton import SLSQP_LIMIT

# The comments say what each number is for. The values themselves are empirical.

# When to give up, and leave the problem to the next stage.
MAX_TRIALS = 300
PATIENCE = 40  # trials in a row without progress
MAX_NEGLIGIBLE_STEPS = 3
MIN_MU, MAX_MU = 1e-290, 1e290  # beyond these, products with mu underflow or overflow

# How a step is judged.
ACCEPTABLE_ERROR = 0.5  # in the step's equation, relative to the step
GOOD_ERROR = 0.2
LOCAL_LENGTH = 1e-2  # a shorter step suggests that a solution is near, where Newton's is trusted
JACOBIAN_ERROR = 0.02  # a Jacobian is costly, so it is kept while it predicts G to this fraction

# Lengths of a step, relative to the size of x.
NOISY_STEP = 1e-9  # over a shorter step, the change in G is too noisy to test a Jacobian
NEGLIGIBLE_IF_ACCEPTED = ROUNDING
NEGLIGIBLE_IF_REJECTED = NOISY_STEP / 10

# The factors by which mu changes.
RAISE = 4  # after a trial that fails
LOWER = 2  # after an acceptable step
LOWER_FAST = 10  # after a good step
UNSOLVED_RATIO = 1000  # after an unsolved trial, mu is at least the field's size over this

# A second run, in new units, follows if the least size / width is below this share of the largest.
LOPSIDED = NEAR_ZERO_SHARE**2


def suits(oracle: Oracle) -> bool:
    """Whether a dense Jacobian is affordable, and so are the many projections of each trial.

    The user's own curved constraints rule it out, since projecting onto them takes many steps.
    """
    C = oracle.C
    if C.dim > DENSE_LIMIT:
        return False
    return C.exact_linear_minimum or not C.has_constraints


def goes_first(oracle: Oracle) -> bool:
    """Whether to try this method before the interior-point method.

    That method needs the set as constraints. But it never projects and it keeps a sparse Jacobian
    sparse, so its steps are cheaper if projections are costly, or the Jacobian large and sparse.
    """
    C = oracle.C
    if not C.has_constraints:
        return True
    if not C.cheap_projection:
        return False
    if C.dim > SLSQP_LIMIT and oracle.jacobian_formula:
        return not sparse.issparse(oracle.jacobian_formula(C.middle()))
    return True


def newton(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Step from ``x`` until rounding or a lack of progress ends it.

    The widths can be poor units. A coordinate that is tiny beside its width is often steep, and
    then it hides the others from every test that takes a norm. The projection onto a box is the
    same in any units, so on a box a second run follows, with each coordinate's own size as its
    unit.
    """
    steps = _Steps(oracle, x, units=oracle.C.widths)
    yield from steps
    if isinstance(oracle.C, Box):
        own_sizes = oracle.scale.fine.lengths
        shares = own_sizes(steps.x) / steps.w
        if shares.min() < LOPSIDED * shares.max():
            yield from _Steps(oracle, steps.x, units=own_sizes)


@dataclass
class _Jacobian:
    """The Jacobian ``J`` at the current iterate or an earlier one."""

    matrix: Array
    slope: float
    """The root mean square of its singular values."""
    age: int = 0
    """How many steps have been accepted since it was computed."""


class _Step(NamedTuple):
    """A trial step from ``x`` to ``y``."""

    y: Array
    g: Array
    """``G(y)``."""
    u: Array
    """``(y - x) / w``."""
    length: float
    """``|u|``."""
    relative_length: float
    """``|u|`` over the largest coordinate of ``x / w``."""


class _Quality(Enum):
    REJECTED = auto()
    ACCEPTABLE = auto()
    GOOD = auto()


class _Steps:
    """One run of the method. Iterating over it yields the end of each accepted step."""

    def __init__(self, oracle: Oracle, x: Array, units: Callable[[Array], Array]) -> None:
        self.oracle = oracle
        self.units = units
        self.x = x
        self.g = oracle(x)
        self.w = units(x)
        self.mu = norm(self.w * self.g)  # so that a subgradient step would be one unit long
        self.jacobian: _Jacobian | None = None  # None when the next trial needs a new one

    def __iter__(self) -> Iterator[Array]:
        """Each trial solves the linearised equation, judges the step, and adapts ``mu``."""
        progress = _Progress()
        while progress.may_go_on() and MIN_MU < self.mu < MAX_MU:
            progress.count_trial()
            if self.jacobian is None:
                self.jacobian = self._linearise()
                progress.count_jacobian(self.oracle)

            # Within one unit of x, the field is about this large. The factor gamma turns the
            # regularised field into a move of about one unit, which can then be projected.
            field_size = self.jacobian.slope + norm(self.w * self.g)
            gamma = 1 / (field_size + self.mu)
            y = solve_linearised(
                self.oracle.C, self.x, self.g, self.jacobian.matrix, self.w, self.mu, gamma
            )
            if y is None:  # a larger mu makes the equation easier
                self.mu = max(RAISE * self.mu, field_size / UNSOLVED_RATIO)
                continue

            step = self._step_to(y)
            if step.length == 0:
                return
            quality = self._judge(step, gamma)
            progress.count_if_negligible(step, quality)
            if quality is _Quality.REJECTED:
                self._reject(step, self.jacobian, field_size)
                continue

            self._accept(step, self.jacobian)
            yield y
            if not step.g.any():
                return
            progress.record_residual(self.mu * step.length)
            self.mu /= LOWER_FAST if quality is _Quality.GOOD else LOWER

    def _linearise(self) -> _Jacobian:
        """Renew the units at ``x``, and return the Jacobian there in the new units."""
        w = self.units(self.x)
        self.mu *= (w / self.w).max() ** 2  # like J, it scales with the square of the unit
        self.w = w

        J = dense(self.oracle.jacobian(self.x))
        J *= w
        J *= w[:, None]
        J[~np.isfinite(J)] = 0.0
        frobenius_norm = norm(J.ravel(order="K"))  # this order saves a copy
        return _Jacobian(J, slope=frobenius_norm / len(w) ** 0.5)

    def _step_to(self, y: Array) -> _Step:
        u = (y - self.x) / self.w
        length = norm(u)
        size_of_x = max(np.abs(self.x / self.w).max(), ROUNDING)
        return _Step(y, self.oracle(y), u, length, relative_length=length / size_of_x)

    def _judge(self, step: _Step, gamma: float) -> _Quality:
        """How well the step solves its equation, with the true ``G(y)`` for the linearised one.

        That equation says that ``y = P(y - gamma (G(y) + mu u))``, so the relative error is

            |y - P(y - gamma (G(y) + mu u))| / (gamma mu |u|).

        Away from the boundary this is ``|G(y) + mu u| / |mu u|``. As ``mu`` tends to 0, the test
        grows too strict even for Newton's own step. So a short step is also good if it halves the
        natural residual of the problem itself, ``|x - P(x - gamma G(x))|``.
        """
        if not np.isfinite(step.g).all():
            return _Quality.REJECTED
        w = self.w
        is_local = step.length < LOCAL_LENGTH

        regularised_field = w * step.g + self.mu * step.u
        residual = self._natural_residual(step.y, gamma * regularised_field)
        error = residual / (gamma * self.mu * step.length)
        if error <= ACCEPTABLE_ERROR:
            return _Quality.GOOD if error < GOOD_ERROR or is_local else _Quality.ACCEPTABLE

        if is_local:
            after = self._natural_residual(step.y, gamma * w * step.g)
            before = self._natural_residual(self.x, gamma * w * self.g)
            if after <= before / 2:
                return _Quality.GOOD
        return _Quality.REJECTED

    def _natural_residual(self, x: Array, field: Array) -> float:
        """``|x - P(x - field)|``, which is 0 just where ``x`` solves the problem of that field."""
        projected = self.oracle.C.nearest(x - self.w * field, self.w)
        return norm((x - projected) / self.w)

    def _reject(self, step: _Step, jacobian: _Jacobian, field_size: float) -> None:
        """Renew the Jacobian if its age may be to blame, and otherwise shorten the next step."""
        if jacobian.age == 0 or step.relative_length < NOISY_STEP:
            # Beside the field, a mu under this floor would be lost in rounding.
            self.mu = max(RAISE * self.mu, ROUNDING * field_size)
        else:
            self.jacobian = None

    def _accept(self, step: _Step, jacobian: _Jacobian) -> None:
        """Move to ``y``. Keep the Jacobian unless ``J u`` has mispredicted ``G(y) - G(x)``."""
        predicted = jacobian.matrix @ step.u
        error = norm(self.w * (step.g - self.g) - predicted)
        if step.relative_length > NOISY_STEP and error > JACOBIAN_ERROR * norm(predicted):
            self.jacobian = None
        else:
            jacobian.age += 1
        self.x = step.y
        self.g = step.g


@dataclass
class _Progress:
    """What a run has spent and gained, which decides when it gives up."""

    trials: int = 0
    trials_without_progress: int = 0
    negligible_steps: int = 0
    last_residual: float = math.inf
    """The residual when progress was last made."""
    largest_residual: float = 0.0
    """The largest residual with which progress was made."""

    def may_go_on(self) -> bool:
        within_budget = self.trials < MAX_TRIALS
        stalled = self.trials_without_progress > PATIENCE
        down_to_rounding = self.negligible_steps >= MAX_NEGLIGIBLE_STEPS
        return within_budget and not (stalled or down_to_rounding)

    def count_trial(self) -> None:
        self.trials += 1
        self.trials_without_progress += 1

    def count_jacobian(self, oracle: Oracle) -> None:
        """A Jacobian by differences of differences is so costly that it counts for n / 2 trials.

        In a minimisation it uses up patience as well, so that the stage gives up sooner.
        """
        if oracle.subgradient_formula or oracle.jacobian_formula:
            return
        cost = oracle.C.dim // 2
        self.trials += cost
        if oracle.objective:
            self.trials_without_progress += cost

    def count_if_negligible(self, step: _Step, quality: _Quality) -> None:
        """Count a step that is lost in rounding, or one that fails although it is tiny."""
        rejected = quality is _Quality.REJECTED
        negligible = NEGLIGIBLE_IF_REJECTED if rejected else NEGLIGIBLE_IF_ACCEPTED
        if step.relative_length < negligible:
            self.negligible_steps += 1

    def record_residual(self, residual: float) -> None:
        """Take note of ``mu |u|``: the part of ``G(y)`` that the boundary does not balance.

        It is progress if this residual halves, since it is 0 at a solution. It is also progress if
        it rises to twice its record, as it does while the run leaves a nearly flat region.
        """
        stagnant = self.last_residual / 2 <= residual <= 2 * self.largest_residual
        if not stagnant:
            self.last_residual = residual
            self.largest_residual = max(self.largest_residual, residual)
            self.trials_without_progress = 0
