"""Cut the paper's experiment into chunks, solve them, and put their rows together.

The cuts depend on the experiment alone, and not on the number of workers. So a run that was killed
can go on from its finished chunks with any other number.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasieq.algorithm import MAX_ITER
from quasieq_numerics.arrays import Array

from ..parallel import checkpoints, pool
from . import batch

# What one method did on one instance.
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
LONG_RUN = 8  # a run with this much work need not wait for the clock to show that it is long
SMALL_N = 50  # beyond it, more coordinates move at each step, and a chunk's time grows as n does
LEAST_WORK = 0.1  # of a chunk however small, since each step costs Python's overhead


class Setting(NamedTuple):
    """What all the chunks of a run share."""

    seed: int
    step_scale: float
    max_iter: int
    exponent: float = 1.0

    def steps(self) -> Array:
        """The step lengths ``step_scale / k**exponent``, for ``k = 1, ..., max_iter``."""
        k = np.arange(1.0, self.max_iter + 1)
        return self.step_scale / k * k ** (1 - self.exponent)


class Series(NamedTuple):
    """One method on the first instances of one size, which gives a ``ROW`` for each.

    With no method, an instance's row is instead its gap at every step.
    """

    method: str | None
    n: int
    instances: int


class Chunk(NamedTuple):
    """The instances of a series that are solved together, in one batch."""

    series: Series
    indices: range
    setting: Setting

    def work(self) -> float:
        """A rough guess at its cost, where a full chunk of small instances counts 1."""
        fullness = max(LEAST_WORK, len(self.indices) / batch.chunk_size(self.series.n))
        for_size = max(1, self.series.n / SMALL_N)
        for_steps = max(1, self.setting.max_iter / MAX_ITER)
        return fullness * for_size * for_steps


def solve(chunk: Chunk) -> checkpoints.Arrays:
    """The rows of the chunk's instances, under the key ``"values"``."""
    series, indices, setting = chunk
    rows = _empty_rows(series, len(indices), setting)
    trace = None if series.method else rows
    with pool.one_thread():
        result = batch.run(series.method, series.n, indices, setting.seed, setting.steps(), trace)
    if series.method:
        rows["method"] = series.method
        rows["n"] = series.n
        rows["index"] = indices
        rows["iterations"] = result.nit
        rows["error"] = result.error
        rows["seconds"] = result.seconds / len(indices)
    return {"values": rows}


def _empty_rows(series: Series, count: int, setting: Setting) -> NDArray[Any]:
    if series.method:
        return np.empty(count, ROW)
    return np.empty((count, setting.max_iter + 1))


@contextlib.contextmanager
def solved(
    wanted: Sequence[Series],
    setting: Setting,
    progress: Callable[[int], object] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    resume: bool = True,
) -> Iterator[dict[Series, NDArray[Any]]]:
    """The rows of each series. A long run's chunks stay on disk until the block has ended well."""
    slowest_first = sorted(wanted, key=lambda series: -series.n)
    chunks = [
        Chunk(series, indices, setting)
        for series in slowest_first
        for indices in checkpoints.split(series.instances, batch.chunk_size(series.n))
    ]
    rows = {series: _empty_rows(series, series.instances, setting) for series in wanted}

    def place(chunk: Chunk, arrays: checkpoints.Arrays) -> None:
        rows[chunk.series][chunk.indices.start : chunk.indices.stop] = arrays["values"]
        if progress:
            progress(len(chunk.indices))

    with checkpoints.completed(
        solve,
        chunks,
        place,
        identity=repr(chunks),
        jobs=jobs,
        scheduler=scheduler,
        resume=resume,
        known_to_be_long=sum(chunk.work() for chunk in chunks) >= LONG_RUN,
    ):
        yield rows
