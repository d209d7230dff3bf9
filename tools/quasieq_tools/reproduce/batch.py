"""NG1 and NG2 on many of the paper's instances at once.

This is the recurrence of ``normal_subgradient``, with a row for each instance in every array. A
test holds the two together. An instance's numbers do not depend on the others in its batch.

An instance lives on the box ``[LOWER, UPPER]^n``, and has::

    f(x, y) = (A x + b).(phi(y) - phi(x)),    where    phi(y) = (A1 y + b1) / (c.y + d).

Its first term is ``(p.y + q) / (c.y + d)``. So a step at ``x`` needs only these *coefficients*::

    p = A1'(A x + b),    q = b1.(A x + b),    denominator = c.x + d.

They are affine in ``x``, so one matrix for each instance gives all three, side by side::

    [p, q, denominator] = [x, 1] @ matrix.

That product is the costly part of a step, and ``_RunningCoefficients`` avoids most of it.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasieq.algorithm import SHORT_STEP, SMALL_GAP
from quasieq.instances import LOWER, PAPER_FAMILY, UPPER, draw_data, seeded_generator
from quasieq.problems.variational import DINKELBACH_PASSES
from quasieq_numerics.arrays import Array

CHUNK_BYTES = 2**26  # for the matrices of one batch, which are most of its memory
CHUNK_INSTANCES = 5000  # a larger batch is no faster
TRACKED = 5  # the coordinates of an instance that may move without a full product; empirical
DROP_SHARE = 0.1  # dropping rows copies every array, so it waits until this share has stopped
LEAST_NORM = 1e-200  # a subgradient of 0 is divided by this, and so gives no move instead of NaN

# The columns of the coefficients, and so of a matrix.
P = slice(None, -2)
Q = -2
DENOMINATOR = -1


class BatchResult(NamedTuple):
    """The gap at each instance's last iterate, the steps that it took, and the batch's time.

    The time leaves out the measuring of those last gaps, which is no part of either method.
    """

    error: Array
    nit: NDArray[np.int_]
    seconds: float


def chunk_size(n: int) -> int:
    """The most instances in a batch, which bounds the memory."""
    matrix_bytes = 8 * (n + 2) ** 2
    return max(1, min(CHUNK_INSTANCES, CHUNK_BYTES // matrix_bytes))


def run(
    method: str | None, n: int, indices: range, seed: int, steps: Array, trace: Array | None = None
) -> BatchResult:
    """Run ``"ng1"`` or ``"ng2"`` on the instances with these indices, with these step lengths.

    With no method, an instance stops only if a step does not move it at all. If a ``trace`` is
    given, ``trace[i, k]`` receives the gap of instance ``i`` after ``k`` steps.
    """
    began = time.perf_counter()
    matrices, starts = _draw(n, indices, seed)
    last, nit = _iterate(method, matrices, starts, steps, trace)
    seconds = time.perf_counter() - began

    coefficients = _coefficients(matrices, last)
    c = _denominator_gradients(matrices)
    g = _subgradients(coefficients, last, c)
    error = _gaps(g, last, c, coefficients[:, DENOMINATOR])
    if trace is not None:
        at_last_iterate = np.arange(len(steps) + 1) >= nit[:, None]
        np.copyto(trace, error[:, None], where=at_last_iterate)
    return BatchResult(error, nit, seconds)


def _draw(n: int, indices: range, seed: int) -> tuple[Array, Array]:
    """Each instance's matrix and its start. A matrix's last row holds the constant terms."""
    matrices = np.empty((len(indices), n + 1, n + 2))
    starts = np.empty((len(indices), n))
    for i, index in enumerate(indices):
        A, b, A1, b1, c, d, starts[i] = draw_data(seeded_generator(PAPER_FAMILY, n, index, seed), n)
        matrices[i, :n, P] = A.T @ A1
        matrices[i, :n, Q] = b1 @ A
        matrices[i, :n, DENOMINATOR] = c
        matrices[i, n, P] = b @ A1
        matrices[i, n, Q] = b1 @ b
        matrices[i, n, DENOMINATOR] = d
    return matrices, starts


def _iterate(
    method: str | None, matrices: Array, x: Array, steps: Array, trace: Array | None
) -> tuple[Array, NDArray[np.int_]]:
    """Each instance's last iterate, and the number of its steps. The starts ``x`` are overwritten.

    The row of an instance that has stopped goes on stepping, unheeded, until it is dropped.
    """
    last = x.copy()
    nit = np.full(len(x), len(steps))

    instance = np.arange(len(x))  # that of each row, as an index into `last`, `nit` and `trace`
    stopped = np.zeros(len(x), bool)
    c = _denominator_gradients(matrices)
    running = _RunningCoefficients(matrices, x)
    for k, step in enumerate(steps):
        coefficients = running.current()
        denominator = coefficients[:, DENOMINATOR]
        g = _subgradients(coefficients, x, c)
        if trace is not None:
            trace[instance, k] = _gaps(g, x, c, denominator)
        if method == "ng2":
            _halt_at_small_gaps(g, x, c, denominator, stopped)

        x_next = _projected_steps(x, g, step)
        move = np.subtract(x_next, x, out=x)
        x = x_next
        squared_move = running.advance(x, move, k + 1)

        meets_stop_rule = squared_move < SHORT_STEP**2 if method == "ng1" else squared_move == 0
        stopping = np.flatnonzero(meets_stop_rule & ~stopped)
        if not stopping.size:
            continue
        last[instance[stopping]] = x[stopping]
        nit[instance[stopping]] = np.where(squared_move[stopping] > 0, k + 1, k)  # no move, no step
        stopped[stopping] = True
        if stopped.all():
            break
        if stopped.mean() > DROP_SHARE:
            going = ~stopped
            instance = instance[going]
            stopped = stopped[going]
            x = x[going]
            c = c[going]
            running.keep_rows(going)
    last[instance[~stopped]] = x[~stopped]
    return last, nit


class _RunningCoefficients:
    """The coefficients at each instance's iterate, kept up to date in O(n) a step and not O(n^2).

    After the first steps most coordinates rest on a bound of the box, and only a few still move.
    So we take the full product at one iterate, the *base*, and track a few coordinates ``j``. As
    long as no other coordinate moves::

        coefficients(x) = sum over the tracked j of (x - base)[j] * matrix[j] + coefficients(base).

    That is the small product ``weights @ terms``, whose last weight is 1. When another coordinate
    does move, that instance takes its iterate as a new base, and chooses anew what to track.
    """

    def __init__(self, matrices: Array, x: Array) -> None:
        rows, n = x.shape
        count = min(n, TRACKED)
        self._matrices = matrices  # too large to copy, so no row of these is ever dropped
        self._instance = np.arange(rows)  # that of each row, as an index into the matrices
        self._tracked = np.zeros((rows, count), int)
        self._tracked_flat = self._tracked.copy()  # the same, as indices into `x.ravel()`
        self._last_moved = np.zeros((rows, n))  # the latest change of base at which each one moved
        self._terms = np.empty((rows, count + 1, n + 2))
        self._weights = np.ones((rows, 1, count + 1))
        self._rebase(np.arange(rows), x)

    def current(self) -> Array:
        return (self._weights @ self._terms)[:, 0]

    def advance(self, x: Array, move: Array, k: int) -> Array:
        """Follow the ``move`` that led to ``x``, iterate ``k``. The move is overwritten.

        Returns each move's squared length, since both of its parts are at hand here.
        """
        tracked_move = move.take(self._tracked_flat)
        self._weights[:, 0, :-1] += tracked_move
        move.put(self._tracked_flat, 0.0)
        squared_untracked = np.vecdot(move, move)
        stale = np.flatnonzero(squared_untracked)
        if stale.size:
            move.put(self._tracked_flat[stale], tracked_move[stale])  # these moves are whole again
            self._last_moved[stale] = np.where(move[stale], k, self._last_moved[stale])
            self._rebase(stale, x)
        return squared_untracked + np.vecdot(tracked_move, tracked_move)

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        self._instance = self._instance[kept]
        self._tracked = self._tracked[kept]
        self._last_moved = self._last_moved[kept]
        self._terms = self._terms[kept]
        self._weights = self._weights[kept]
        rows, n = self._last_moved.shape
        self._tracked_flat = self._tracked + n * np.arange(rows)[:, None]

    def _rebase(self, rows: NDArray[np.intp], x: Array) -> None:
        """Make ``x`` the base of these rows, and track the coordinates that moved most recently."""
        n = x.shape[1]
        tracked = np.argsort(-self._last_moved[rows], axis=1, kind="stable")[:, :TRACKED]
        self._tracked[rows] = tracked
        self._tracked_flat[rows] = tracked + n * rows[:, None]

        instances = self._instance[rows]
        self._weights[rows, 0, :-1] = 0.0
        self._terms[rows, :-1] = self._matrices[instances[:, None], tracked]
        whole_batch = len(rows) == len(self._matrices)  # which needs no copy of the matrices
        matrices = self._matrices if whole_batch else self._matrices[instances]
        self._terms[rows, -1] = _coefficients(matrices, x[rows])


def _coefficients(matrices: Array, x: Array) -> Array:
    """The full product ``[x, 1] @ matrix`` of each instance."""
    return (x[:, None] @ matrices[:, :-1])[:, 0] + matrices[:, -1]


def _denominator_gradients(matrices: Array) -> Array:
    """Each instance's ``c``, copied so that it is contiguous."""
    return matrices[:, :-1, DENOMINATOR].copy()


def _subgradients(coefficients: Array, x: Array, c: Array) -> Array:
    """``g = p - ratio * c``, where ``ratio = (p.x + q) / (c.x + d)``.

    With this ``g``, the bifunction is ``f(x, y) = g.(y - x) / (c.y + d)``.
    """
    p = coefficients[:, P]
    ratio = (np.vecdot(p, x) + coefficients[:, Q]) / coefficients[:, DENOMINATOR]
    g = c * (-ratio)[:, None]
    g += p
    return g


def _projected_steps(x: Array, g: Array, step: float) -> Array:
    """The projection of ``x - step * g / |g|`` onto the box. It is written over ``g``."""
    norms = np.maximum(np.sqrt(np.vecdot(g, g)), LEAST_NORM)
    g *= (-step / norms)[:, None]
    g += x
    return g.clip(LOWER, UPPER, out=g)


def _halt_at_small_gaps(
    g: Array, x: Array, c: Array, denominator: Array, stopped: NDArray[np.bool_]
) -> None:
    """NG2's stop rule: set ``g`` to 0 where the gap is small, so that the next step does not move.

    One pass of Dinkelbach's iteration bounds the gap from below, and rules out nearly every row.
    """
    lower_bounds = _gaps(g, x, c, denominator, passes=1)
    rows = np.flatnonzero((lower_bounds < SMALL_GAP) & ~stopped)
    if rows.size:
        gaps = _gaps(g[rows], x[rows], c[rows], denominator[rows])
        g[rows[gaps < SMALL_GAP]] = 0.0


def _gaps(
    g: Array, x: Array, c: Array, denominator: Array, passes: int = DINKELBACH_PASSES
) -> Array:
    """Each row's gap: the greatest ``-g.(y - x) / (c.y + d)`` over the points ``y`` of the box.

    This is Dinkelbach's iteration. Given a lower bound ``gap``, the ratio can exceed it only if it
    does so at the corner that minimises the linear function ``(g + gap * c).y``. The ratio at that
    corner is the next lower bound, and a bound that no longer rises is the gap.
    """
    gap = np.zeros(len(g))
    for number in range(passes):
        slope = g if number == 0 else g + gap[:, None] * c
        at_upper = slope <= 0
        to_corner = at_upper * (UPPER - LOWER)  # on a large batch, several times as fast as `where`
        to_corner += LOWER - x
        ratio = -np.vecdot(g, to_corner) / (denominator + np.vecdot(c, to_corner))
        if not (ratio > gap).any():
            break
        gap = np.maximum(gap, ratio)
    return gap
