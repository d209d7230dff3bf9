"""The experiments of the paper's Section 4: run them, store them, and read them back."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quasieq.algorithm import MAX_ITER
from quasieq.steps import STEP_SCALE
from quasieq_numerics.arguments import as_number
from quasieq_numerics.arrays import Array

from ..parallel import pool
from ..results import csv_files, saving, store
from ..results.parameters import clean, placement
from ..results.table import Table
from . import exhibits, storage
from .chunks import ROW, Series, Setting, solved
from .exhibits import CURVES, METHODS, published

SIZES = (5, 10, 20, 50)
REPEAT = 100  # instances in one of the paper's experiments
PRODUCER = "reproduce"  # of a saved experiment, whether the command or a program saved it
CURVE = np.dtype([("k", "i4"), *((name, "f8") for name in ("single", "low", "median", "high"))])


def outcomes(
    method: str,
    n: int,
    instances: int,
    seed: int = 0,
    step_scale: float = STEP_SCALE,
    max_iter: int = MAX_ITER,
    *,
    exponent: float = 1.0,
    progress: Callable[[int], object] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> NDArray[np.void]:
    """Run ``"ng1"`` or ``"ng2"`` on the first instances of size ``n``, in batches.

    The step is ``step_scale / (k + 1) ** exponent``.
    Returns one row for each, with the fields ``method, n, index, iterations, error, seconds``.
    The seconds are the batch's, shared equally. ``progress`` receives each batch's length.
    ``jobs`` and ``scheduler`` are as in :func:`run`.
    """
    if method not in METHODS:
        raise ValueError(f"method must be 'ng1' or 'ng2', not {method!r}")
    series, setting = _checked(method, n, instances, seed, step_scale, max_iter)
    setting = setting._replace(exponent=as_number("exponent", exponent))
    with solved([series], setting, progress, **placement(jobs, scheduler)) as (rows,):
        return rows


def gaps(
    n: int, instances: int, seed: int = 0, step_scale: float = STEP_SCALE, max_iter: int = MAX_ITER
) -> Array:
    """The gap of each instance (a row) at each step (a column), with only the exact stops."""
    series, setting = _checked(None, n, instances, seed, step_scale, max_iter)
    with solved([series], setting) as (trace,):
        return trace


def _checked(method: str | None, *values: Any) -> tuple[Series, Setting]:
    names = "sizes", "instances", "seed", "step_scale", "max_iter"
    (n,), instances, *setting = clean(dict(zip(names, values))).values()
    return Series(method, n, instances), Setting(*setting)


@dataclass(frozen=True, eq=False)
class Experiment:
    """The ``parameters``, the ``rows`` of :func:`outcomes`, and the ``curves`` of Figure 1.

    If :func:`run` was asked for ``repeats``, they map each published (method, n) to such rows, in
    an array of shape (repeats, 100). They are not stored.
    If :func:`read` opened it, ``origin`` says where, when and by what it was computed.
    """

    parameters: dict[str, Any]
    rows: NDArray[np.void]
    curves: NDArray[np.void]
    repeats: dict[tuple[str, int], NDArray[np.void]] = field(default_factory=dict, repr=False)
    origin: dict[str, Any] | None = field(default=None, repr=False)

    def table(self, method: str) -> Table:
        """Table 1 for ``"ng1"`` or Table 2 for ``"ng2"``. It prints, and has a list of ``rows``."""
        return exhibits.table(self.parameters, self.rows, method)

    def figure(self) -> Any:
        """Figure 1, as a Matplotlib figure."""
        return exhibits.figure(self.parameters, self.curves)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        figure_width: float | None = None,
        figure_font: str | None = None,
    ) -> None:
        """Write both tables, the figure, the rows behind them, and the provenance.

        Only an earlier saved experiment is replaced. Any other file in the way is renamed.
        The figure's width and font are as in :func:`quasieq.plots.fit`.
        """
        drawn = exhibits.files(self.parameters, self.rows, self.curves, figure_width, figure_font)
        storage.save(folder, PRODUCER, self._files() | drawn, self.parameters, self.origin)

    def _files(self) -> dict[str, saving.Content]:
        return {
            "instances.csv": csv_files.of_records(self.rows),
            "figure1.csv": csv_files.of_records(self.curves),
        }


DEFAULTS = {
    "sizes": SIZES,
    "instances": REPEAT,
    "seed": 0,
    "step_scale": STEP_SCALE,
    "max_iter": MAX_ITER,
}


def run(
    sizes: int | Sequence[int] = SIZES,
    instances: int = REPEAT,
    seed: int = 0,
    step_scale: float = STEP_SCALE,
    max_iter: int = MAX_ITER,
    *,
    progress: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    repeats: int | None = None,
    resume: bool = True,
) -> Experiment:
    """Run both methods at every size. With ``progress``, a terminal shows a bar.

    A long run uses up to ``jobs`` processes, or one a core if that is None. With the address of a
    Dask ``scheduler``, any run uses its workers. The numbers, times aside, are the same either way.
    A long run that was killed goes on from its finished chunks, unless ``resume`` is false.

    ``repeats`` also asks for that many experiments of 100 instances at each size that the paper
    reports. They begin with the instances of the tables, which are solved once for both.
    """
    given = {"instances": instances, "seed": seed, "step_scale": step_scale, "max_iter": max_iter}
    with running({"sizes": sizes, **given}, progress, jobs, scheduler, repeats, resume) as done:
        return done


@contextlib.contextmanager
def running(
    given: dict[str, Any],
    progress: bool,
    jobs: int | None,
    scheduler: str | None,
    repeats: int | None = None,
    resume: bool = True,
) -> Iterator[Experiment]:
    """:func:`run` as a block, in which to save the experiment before its chunks are forgotten."""
    parameters, where = clean(given), placement(jobs, scheduler)
    sizes, instances, *setting = parameters.values()
    pooled = 0 if repeats is None else REPEAT * clean({"repeats": repeats})["repeats"]
    pairs = [(method, n) for method in METHODS for n in sizes]
    repeated = [pair for pair in pairs if pooled and published(*pair)["published_solved"]]
    wanted = [Series(*pair, max(instances, pooled if pair in repeated else 0)) for pair in pairs]
    wanted.append(Series(None, max(sizes), min(instances, CURVES)))
    with contextlib.ExitStack() as stack:
        with pool.bar(sum(series.instances for series in wanted), progress) as advance:
            work = solved(wanted, Setting(*setting), advance, **where, resume=resume)
            *tables, trace = stack.enter_context(work)
        found = dict(zip(pairs, tables))
        yield Experiment(
            parameters,
            np.concatenate([rows[:instances] for rows in tables]),
            _curves(trace),
            {pair: found[pair][:pooled].reshape(-1, REPEAT) for pair in repeated},
        )


def _curves(trace: Array) -> NDArray[np.void]:
    curves = np.empty(trace.shape[1], CURVE)
    curves["k"] = np.arange(len(curves))
    curves["single"] = trace[np.argmax(trace[:, -1] > 0)]  # the first that does not end exactly
    curves["low"], curves["median"], curves["high"] = np.percentile(trace, [10, 50, 90], axis=0)
    return curves


def load(stored: store.Stored) -> Experiment:
    rows = storage.read_records(stored, "instances.csv", ROW)
    curves = storage.read_records(stored, "figure1.csv", CURVE)
    parameters = stored.record.get("parameters", {})
    if "checksum" not in stored.record:  # from the first release, so only the rows can show an edit
        sizes = list(dict.fromkeys(rows["n"].tolist()))
        shown = {"sizes": sizes, "instances": rows["index"].max() + 1, "max_iter": len(curves) - 1}
        for name, value in (shown | {"seed": stored.record.get("seed")}).items():
            if not parameters or parameters.get(name, value) != value:
                raise ValueError(f"{stored.path} has been edited: its {name} does not fit the run")
    return Experiment(parameters, rows, curves, origin=stored.origin())
