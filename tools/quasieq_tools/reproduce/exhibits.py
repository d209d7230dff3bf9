"""The paper's two tables and its figure, from an experiment's rows and curves."""

import csv
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quasieq.algorithm import MAX_ITER
from quasieq.steps import STEP_SCALE

from ..results import store, stored_runs
from ..results.table import Math, Table

METHODS = ("ng1", "ng2")  # in the order of the paper's tables
SOLVED_BELOW = 0.1  # the paper counts an instance as solved below this error
BAND_INSTANCES = 100  # the most behind Figure 1's band
PUBLISHED_STEPS = {"step_scale": STEP_SCALE, "max_iter": MAX_ITER}  # behind the paper's values
PUBLISHED_COLUMNS = {"published_solved": int, "published_error": float, "published_seconds": float}
HEADINGS = {
    "n": Math("$n$"),
    "solved": "solved",
    "published_solved": "paper",
    "mean_error": "error",
    "published_error": "paper",
    "mean_iterations": "steps",
    "mean_seconds": "seconds",
    "published_seconds": "paper",
}


def published(method: str, n: int) -> dict[str, Any]:
    """The paper's ``published_solved``, ``_error`` and ``_seconds``; None where it has no row."""
    method = _checked_method(method)
    for row in csv.DictReader((store.DATA / "published.csv").read_text().splitlines()):
        if row["method"] == method and int(row["n"]) == n:
            return {name: kind(row[name]) for name, kind in PUBLISHED_COLUMNS.items()}
    return dict.fromkeys(PUBLISHED_COLUMNS)


def _checked_method(method: str) -> str:
    if str(method).lower() not in METHODS:
        raise ValueError(f"method must be 'ng1' or 'ng2', not {method!r}")
    return method.lower()


def table(parameters: Mapping[str, Any], rows: NDArray[np.void], method: str) -> Table:
    """One method's table, with a row for each size.

    The paper's values are shown beside ours only if we took the paper's steps. The table's rows,
    and so its CSV file, always hold them, since programs read those columns by name.
    """
    method = _checked_method(method)
    same_steps = all(parameters[name] == value for name, value in PUBLISHED_STEPS.items())
    summaries = [_summary(rows, method, n) for n in parameters["sizes"]]

    headings = {}
    for column, heading in HEADINGS.items():
        has_values = any(summary[column] is not None for summary in summaries)
        comparable = same_steps or column not in PUBLISHED_COLUMNS
        if has_values and comparable:
            headings[column] = heading

    caption = (
        f"{method.upper()} on {parameters['instances']:,} instances of each size, "
        f"{_steps_in_words(parameters)}. Solved means an error (the gap) under {SOLVED_BELOW}. "
        "Errors, steps and seconds are means."
    )
    if "published_solved" in headings:
        number = METHODS.index(method) + 1
        caption += f" The paper's values, for 100 instances, are from its Table {number}."
    formats = {"mean_error": ".1e", "published_error": ".1e", "mean_iterations": ".0f"}
    return Table(summaries, headings, caption=Math(caption), formats=formats)


def _summary(rows: NDArray[np.void], method: str, n: int) -> dict[str, Any]:
    runs = rows[(rows["method"] == method) & (rows["n"] == n)]
    return {
        "n": n,
        "instances": len(runs),
        "solved": int((runs["error"] < SOLVED_BELOW).sum()),
        "mean_error": float(runs["error"].mean()),
        "mean_seconds": float(runs["seconds"].mean()),
        "mean_iterations": float(runs["iterations"].mean()),
        **published(method, n),
    }


def _steps_in_words(parameters: Mapping[str, Any]) -> str:
    scale = parameters["step_scale"]
    return f"with at most {parameters['max_iter']} steps of length ${scale:g}/(k + 1)$"


def _figure_caption(parameters: Mapping[str, Any]) -> str:
    return (
        f"The error against the step, {_steps_in_words(parameters)} and only the exact stops. "
        "Left: the first instance whose error does not reach 0, if there is one. Right: the "
        "median, and a band that holds 80% of the runs. The scales are linear near 0."
    )


def figure(parameters: Mapping[str, Any], curves: NDArray[np.void]) -> Any:
    """Figure 1: the error along one run, and beside it the median and the band of many."""
    from ..results import plots  # here, so that running an experiment loads no Matplotlib

    fig, (one, many) = plots.figure(1, 2, sharey=True)
    k = curves["k"]
    one.plot(k, curves["single"], color=plots.BLUE, lw=1)
    many.fill_between(k, curves["low"], curves["high"], alpha=0.25, lw=0, label="10% to 90%")
    many.plot(k, curves["median"], color=plots.BLUE, lw=1.5, label="median")

    runs = min(parameters["instances"], BAND_INSTANCES)
    for ax, title in ((one, "One run"), (many, f"{runs} runs")):
        ax.axhline(SOLVED_BELOW, color=plots.GREY, ls=":", label=f"solved below {SOLVED_BELOW}")
        # Both the step and the error can be 0, which a logarithmic axis could not show.
        ax.set_xscale("symlog", linthresh=1, linscale=0.4)
        ax.set_yscale("symlog", linthresh=1e-4, linscale=0.5)
        ax.set(title=f"{title}, $n = {max(parameters['sizes'])}$", xlabel="step $k$")
        ax.set_xlim(0, k[-1])
    highest = max(curves["high"].max(), SOLVED_BELOW)
    one.set(ylabel="error (the gap)", ylim=(-2e-5, 3 * highest))  # a margin at either end
    plots.legend(fig)
    return fig


def files(
    parameters: Mapping[str, Any],
    rows: NDArray[np.void],
    curves: NDArray[np.void],
    width: float | None,
    font: str | None,
) -> dict[str, bytes]:
    """The figure and both tables, by the names of their files."""
    fig = figure(parameters, curves)
    found = stored_runs.figure_files("figure1", fig, _figure_caption(parameters), width, font)
    for number, method in enumerate(METHODS, 1):
        found |= table(parameters, rows, method).files(f"table{number}")
    return found
