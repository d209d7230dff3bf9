"""The experiments of the paper's Section 4: run them, store them, and read them back."""

import contextlib
import itertools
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

from ..parallel.progress import progress_bar
from ..results import csv_files, saving, store, stored_runs
from ..results.parameters import clean, placement
from ..results.table import Table
from . import exhibits
from .chunks import ROW, Series, Setting, solved
from .exhibits import BAND_INSTANCES, METHODS, published

PAPER_SIZES = (5, 10, 20, 50)
PAPER_INSTANCES = 100  # of each size, in one of the paper's experiments
DEFAULTS = {
    "sizes": PAPER_SIZES,
    "instances": PAPER_INSTANCES,
    "seed": 0,
    "step_scale": STEP_SCALE,
    "max_iter": MAX_ITER,
}

PRODUCER = "reproduce"  # of a saved experiment, whether the command or a program saved it
ROWS_FILE = "instances.csv"
CURVES_FILE = "figure1.csv"
# Figure 1 at step k: the gap of a single run, and three percentiles of the gaps of many.
CURVE = np.dtype([("k", "i4"), ("single", "f8"), ("low", "f8"), ("median", "f8"), ("high", "f8")])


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
    with solved([series], setting, progress, **placement(jobs, scheduler)) as rows:
        return rows[series]


def gaps(
    n: int, instances: int, seed: int = 0, step_scale: float = STEP_SCALE, max_iter: int = MAX_ITER
) -> Array:
    """The gap of each instance (a row) at each step (a column), with only the exact stops."""
    series, setting = _checked(None, n, instances, seed, step_scale, max_iter)
    with solved([series], setting) as rows:
        return rows[series]


def _checked(
    method: str | None, n: int, instances: int, seed: int, step_scale: float, max_iter: int
) -> tuple[Series, Setting]:
    parameters = clean(_parameters(n, instances, seed, step_scale, max_iter))
    (n,) = parameters["sizes"]
    return Series(method, n, parameters["instances"]), _setting(parameters)


def _parameters(
    sizes: int | Sequence[int], instances: int, seed: int, step_scale: float, max_iter: int
) -> dict[str, Any]:
    """The arguments under the names by which they are checked and stored."""
    return {
        "sizes": sizes,
        "instances": instances,
        "seed": seed,
        "step_scale": step_scale,
        "max_iter": max_iter,
    }


def _setting(parameters: dict[str, Any]) -> Setting:
    return Setting(
        seed=parameters["seed"],
        step_scale=parameters["step_scale"],
        max_iter=parameters["max_iter"],
    )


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
        stored_runs.save(folder, PRODUCER, self._files() | drawn, self.parameters, self.origin)

    def _files(self) -> dict[str, saving.Content]:
        """The files that :func:`load` needs. A notebook's page saves these too."""
        return {
            ROWS_FILE: csv_files.of_records(self.rows),
            CURVES_FILE: csv_files.of_records(self.curves),
        }


def run(
    sizes: int | Sequence[int] = PAPER_SIZES,
    instances: int = PAPER_INSTANCES,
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
    given = _parameters(sizes, instances, seed, step_scale, max_iter)
    with running(given, progress, jobs, scheduler, repeats, resume) as experiment:
        return experiment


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
    parameters = clean(given)
    where = placement(jobs, scheduler)
    repeats = 0 if repeats is None else clean({"repeats": repeats})["repeats"]
    for_table = parameters["instances"]
    for_repeats = repeats * PAPER_INSTANCES

    # A table's row and its repeats are both the first instances of one series.
    series_of = {}
    repeated = []
    for method, n in itertools.product(METHODS, parameters["sizes"]):
        count = for_table
        if repeats and published(method, n)["published_solved"]:
            repeated.append((method, n))
            count = max(for_table, for_repeats)
        series_of[method, n] = Series(method, n, count)
    for_figure = Series(None, max(parameters["sizes"]), min(for_table, BAND_INSTANCES))
    wanted = [*series_of.values(), for_figure]

    with contextlib.ExitStack() as until_saved:
        # The bar closes once all is solved, but the chunks must outlast the caller's block.
        with progress_bar(sum(series.instances for series in wanted), progress) as advance:
            solving = solved(wanted, _setting(parameters), advance, **where, resume=resume)
            rows = until_saved.enter_context(solving)
        yield Experiment(
            parameters,
            rows=np.concatenate([rows[series][:for_table] for series in series_of.values()]),
            curves=_curves(rows[for_figure]),
            repeats={
                pair: rows[series_of[pair]][:for_repeats].reshape(repeats, PAPER_INSTANCES)
                for pair in repeated
            },
        )


def _curves(trace: Array) -> NDArray[np.void]:
    """Figure 1's curves, from the gap of each instance (a row) at each step (a column)."""
    curves = np.empty(trace.shape[1], CURVE)
    curves["k"] = np.arange(len(curves))
    ends_above_zero = trace[:, -1] > 0
    curves["single"] = trace[np.argmax(ends_above_zero)]  # the first such run, or else the first
    curves["low"], curves["median"], curves["high"] = np.percentile(trace, [10, 50, 90], axis=0)
    return curves


def load(stored: store.Stored) -> Experiment:
    rows = stored_runs.read_records(stored, ROWS_FILE, ROW)
    curves = stored_runs.read_records(stored, CURVES_FILE, CURVE)
    parameters = stored.record.get("parameters", {})
    experiment = Experiment(parameters, rows, curves, origin=stored.origin())
    if "checksum" not in stored.record:
        _reject_edited_parameters(experiment, stored)
    return experiment


def _reject_edited_parameters(experiment: Experiment, stored: store.Stored) -> None:
    """Check the parameters against the data, for a provenance of the first release.

    It has no checksum of its own, so nothing else can show that it has been edited.
    """
    parameters = experiment.parameters
    implied = {
        "sizes": list(dict.fromkeys(experiment.rows["n"].tolist())),
        "instances": experiment.rows["index"].max() + 1,
        "max_iter": len(experiment.curves) - 1,
        "seed": stored.record.get("seed"),  # which a provenance holds twice
    }
    for name, value in implied.items():
        contradicted = name in parameters and parameters[name] != value
        if contradicted or not parameters:
            raise ValueError(f"{stored.path} has been edited: its {name} does not fit the run")
