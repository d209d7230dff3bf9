"""NG1 and NG2 on many of the paper's instances at once.

This is the recurrence of ``normal_subgradient`` with a batch axis; a test holds the two together.
Its speed comes from one fact: after the first steps only a few coordinates still move, so the
matrix product needs only their columns. An instance's numbers do not depend on its batch.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasieq.algorithm import SHORT_STEP, SMALL_GAP
from quasieq.instances import LOWER, UPPER, draw_data, seeded_generator
from quasieq_numerics.arrays import Array

CHUNK_BYTES = 2**26
CHUNK_INSTANCES = 5000  # a larger batch is no faster
COLUMNS = 5  # kept for each instance; when any other coordinate moves, they are chosen anew


class Outcome(NamedTuple):
    """Each instance's last gap and its steps; and the time, less that of those last gaps."""

    error: Array
    nit: NDArray[np.int_]
    seconds: float


def chunk_size(n: int) -> int:
    """The most instances in a batch, which bounds the memory."""
    return max(1, min(CHUNK_INSTANCES, CHUNK_BYTES // (8 * (n + 2) ** 2)))


def run(
    method: str | None, n: int, indices: range, seed: int, steps: Array, trace: Array | None = None
) -> Outcome:
    """Run one batch. With no method only the exact stops apply. ``trace`` receives every gap."""
    began, m, K = time.perf_counter(), len(indices), min(n, COLUMNS)
    # x @ M[:n] + M[n] holds p = A1'F(x), then q = b1.F(x), then the denominator c.x + d.
    M, x = np.empty((m, n + 1, n + 2)), np.empty((m, n))
    for i, index in enumerate(indices):
        A, b, A1, b1, c, d, x[i] = draw_data(seeded_generator(0, n, index, seed), n)
        M[i, :n, :n], M[i, :n, n], M[i, :n, -1] = A.T @ A1, b1 @ A, c
        M[i, n, :n], M[i, n, n], M[i, n, -1] = b @ A1, b1 @ b, d
    c = M[:, :n, -1].copy()
    last, nit = x.copy(), np.full(m, len(steps))

    live, done = np.arange(m), np.zeros(m, bool)  # rows that ended are dropped in bulk
    kept, stamps = np.zeros((m, K), int), np.zeros((m, n))  # which columns; when each last moved
    W, u = np.empty((m, K + 1, n + 2)), np.ones((m, 1, K + 1))  # u @ W is the product above
    stale, flat = live, kept.copy()
    for k in range(len(steps) + 1):
        if stale.size:
            kept[stale] = np.argsort(-stamps[stale], axis=1, kind="stable")[:, :K]
            flat[stale] = kept[stale] + n * stale[:, None]
            W[stale, :K], u[stale, 0, :K] = M[live[stale, None], kept[stale]], 0.0
            W[stale, K] = _product(M if stale.size == m else M[live[stale]], x[stale])
        product = (u @ W)[:, 0]
        g, denominator = _subgradient(product, x, c), product[:, -1]
        if trace is not None:
            trace[live, k] = _gaps(g, x, c, denominator)
        if k == len(steps):
            break
        if method == "ng2":  # one pass bounds the gap from below, and rules out nearly all
            near = np.flatnonzero((_gaps(g, x, c, denominator, passes=1) < SMALL_GAP) & ~done)
            if near.size:
                near = near[_gaps(g[near], x[near], c[near], denominator[near]) < SMALL_GAP]
                g[near] = 0.0  # so they stop below, as at a fixed point
        g *= (-steps[k] / np.maximum(np.sqrt(np.vecdot(g, g)), 1e-200))[:, None]
        g += x
        x, move = g.clip(LOWER, UPPER, out=g), x
        np.subtract(x, move, out=move)
        within = move.take(flat)
        u[:, 0, :K] += within
        move.put(flat, 0.0)
        beyond = np.vecdot(move, move)
        moved = beyond + np.vecdot(within, within)
        stale = np.flatnonzero(beyond)
        if stale.size:
            move.put(flat[stale], within[stale])
            stamps[stale] = np.where(move[stale], k + 1, stamps[stale])
        ended = np.flatnonzero((moved < SHORT_STEP**2 if method == "ng1" else moved == 0) & ~done)
        if ended.size:
            last[live[ended]], nit[live[ended]] = x[ended], k + (moved[ended] > 0)
            done[ended] = True
            if done.all():
                break
            if done.mean() > 0.1:
                state: Any = live, done, x, c, kept, stamps, W, u, beyond
                live, done, x, c, kept, stamps, W, u, beyond = (a[~done] for a in state)
                stale, flat = np.flatnonzero(beyond), kept + n * np.arange(live.size)[:, None]
    last[live[~done]] = x[~done]
    seconds = time.perf_counter() - began
    product, c = _product(M, last), M[:, :n, -1].copy()
    error = _gaps(_subgradient(product, last, c), last, c, product[:, -1])
    if trace is not None:  # an instance that stopped stays where it is
        np.copyto(trace, error[:, None], where=np.arange(len(steps) + 1) >= nit[:, None])
    return Outcome(error, nit, seconds)


def _product(M: Array, x: Array) -> Array:
    return (x[:, None] @ M[:, :-1])[:, 0] + M[:, -1]


def _subgradient(product: Array, x: Array, c: Array) -> Array:
    p, q, denominator = product[:, :-2], product[:, -2], product[:, -1]
    g = c * (-(np.vecdot(p, x) + q) / denominator)[:, None]
    g += p
    return g


def _gaps(g: Array, x: Array, c: Array, denominator: Array, passes: int = 100) -> Array:
    """Dinkelbach's iteration on every row."""
    gap, slope = np.zeros(len(g)), g
    for k in range(passes):
        if k:
            slope = g + gap[:, None] * c
        move = (slope <= 0) * (UPPER - LOWER)
        move += LOWER - x
        value = -np.vecdot(g, move) / (denominator + np.vecdot(c, move))
        if not (value > gap).any():
            break
        gap = np.maximum(gap, value)
    return gap
