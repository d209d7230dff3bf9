"""Split the paper's experiment into chunks, which depend on it alone and not on who solves them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasieq.algorithm import MAX_ITER
from quasieq_numerics.arrays import Array

from ..parallel import checkpoints, pool
from . import batch

ROW = np.dtype(
    [
        ("method", "U3"),
        ("n", "i4"),
        ("index", "i4"),
        ("iterations", "i4"),
        ("error", "f8"),
        ("seconds", "f8"),
    ]
)
# Work is counted in full chunks of small instances, which take about a second each.
LONG_RUN = 8  # from here on a run need not wait for the clock to show that it is long
SMALL_N = 50  # beyond it, more coordinates move at each step, and a chunk's time grows as n does
LEAST_WORK = 0.1  # of a chunk however small, since each step costs Python's overhead


class Setting(NamedTuple):
    """What all the chunks of a run share."""

    seed: int
    step_scale: float
    max_iter: int
    exponent: float = 1.0

    def steps(self) -> Array:
        k = np.arange(1.0, self.max_iter + 1)
        return self.step_scale / k * k ** (1 - self.exponent)


class Series(NamedTuple):
    """One method on the first instances of one size. No method means a trace of the gaps."""

    method: str | None
    n: int
    instances: int


class Chunk(NamedTuple):
    series: Series
    indices: range
    setting: Setting

    def work(self) -> float:
        share = max(LEAST_WORK, len(self.indices) / batch.chunk_size(self.series.n))
        return share * max(1, self.series.n / SMALL_N) * max(1, self.setting.max_iter / MAX_ITER)


def solve(chunk: Chunk) -> checkpoints.Arrays:
    """One row for each instance of the chunk: a ``ROW``, or its gap at every step."""
    (method, n, _), indices, setting = chunk
    values = _empty(chunk.series, len(indices), setting)
    trace = None if method else values
    with pool.one_thread():  # else the last digits would depend on who solves the chunk
        done = batch.run(method, n, indices, setting.seed, setting.steps(), trace)
    if method:
        values["method"], values["n"], values["index"] = method, n, indices
        values["iterations"], values["error"] = done.nit, done.error
        values["seconds"] = done.seconds / len(indices)
    return {"values": values}


def _empty(series: Series, rows: int, setting: Setting) -> NDArray[Any]:
    return np.empty(rows, ROW) if series.method else np.empty((rows, setting.max_iter + 1))


@contextlib.contextmanager
def solved(
    wanted: Sequence[Series],
    setting: Setting,
    progress: Callable[[int], object] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    resume: bool = True,
) -> Iterator[list[NDArray[Any]]]:
    """The rows of each series. Its chunks stay in the cache until the block has ended well."""
    chunks = [
        Chunk(series, indices, setting)
        for series in sorted(wanted, key=lambda series: -series.n)  # the slowest first
        for indices in checkpoints.split(series.instances, batch.chunk_size(series.n))
    ]
    long = sum(chunk.work() for chunk in chunks) >= LONG_RUN
    rows = {series: _empty(series, series.instances, setting) for series in wanted}

    def place(chunk: Chunk, arrays: checkpoints.Arrays) -> None:
        rows[chunk.series][chunk.indices.start : chunk.indices.stop] = arrays["values"]
        if progress:
            progress(len(chunk.indices))

    with checkpoints.completed(solve, chunks, place, repr(chunks), jobs, scheduler, resume, long):
        yield list(rows.values())
