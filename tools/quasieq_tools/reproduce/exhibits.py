"""The paper's two tables and its figure, from an experiment's rows and curves."""

import csv
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quasieq.algorithm import MAX_ITER
from quasieq.steps import STEP_SCALE

from ..results import store
from ..results.table import Math, Table
from . import storage

SOLVED = 0.1  # the paper counts an instance as solved below this error
METHODS = ("ng1", "ng2")
CURVES = 100  # instances behind Figure 1's band
SETTINGS = {"step_scale": STEP_SCALE, "max_iter": MAX_ITER}  # those of the published values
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
    kinds = {"published_solved": int, "published_error": float, "published_seconds": float}
    for row in csv.DictReader((store.DATA / "published.csv").read_text().splitlines()):
        if (row["method"], int(row["n"])) == (_known(method), n):
            return {name: kind(row[name]) for name, kind in kinds.items()}
    return dict.fromkeys(kinds)


def _known(method: str) -> str:
    if str(method).lower() not in METHODS:
        raise ValueError(f"method must be 'ng1' or 'ng2', not {method!r}")
    return method.lower()


def table(parameters: Mapping[str, Any], rows: NDArray[np.void], method: str) -> Table:
    """The paper's values are shown beside ours only where both answer the same question.

    The rows, and so the CSV file, always hold them: programs read those columns by name.
    """
    method, lines = _known(method), []
    comparable = all(parameters[name] == value for name, value in SETTINGS.items())
    for n in parameters["sizes"]:
        runs, theirs = rows[(rows["method"] == method) & (rows["n"] == n)], published(method, n)
        lines.append(
            {
                "n": n,
                "instances": len(runs),
                "solved": int((runs["error"] < SOLVED).sum()),
                "mean_error": float(runs["error"].mean()),
                "mean_seconds": float(runs["seconds"].mean()),
                "mean_iterations": float(runs["iterations"].mean()),
                **theirs,
            }
        )
    headings = {k: v for k, v in HEADINGS.items() if any(row[k] is not None for row in lines)}
    headings = {k: v for k, v in headings.items() if comparable or "published" not in k}
    count, number = parameters["instances"], METHODS.index(method) + 1
    caption = (
        f"{method.upper()} on {count:,} instances of each size, {_steps(parameters)}. Solved means "
        f"an error (the gap) under {SOLVED}. Errors, steps and seconds are means."
    )
    if "published_solved" in headings:
        caption += f" The paper's values, for 100 instances, are from its Table {number}."
    formats = {"mean_error": ".1e", "published_error": ".1e", "mean_iterations": ".0f"}
    return Table(lines, headings, caption=Math(caption), formats=formats)


def _steps(parameters: Mapping[str, Any]) -> str:
    scale, budget = parameters["step_scale"], parameters["max_iter"]
    return f"with at most {budget} steps of length ${scale:g}/(k + 1)$"


def caption(parameters: Mapping[str, Any]) -> Math:
    """What stands under Figure 1."""
    return Math(
        f"The error against the step, {_steps(parameters)} and only the exact stops. "
        "Left: the first instance whose error does not reach 0, if there is one. Right: the "
        "median, and a band that holds 80% of the runs. The scales are linear near 0."
    )


def figure(parameters: Mapping[str, Any], curves: NDArray[np.void]) -> Any:
    from ..results import plots  # so that running an experiment loads no Matplotlib

    fig, (one, many) = plots.figure(1, 2, sharey=True)
    k, runs = curves["k"], min(parameters["instances"], CURVES)
    one.plot(k, curves["single"], color=plots.BLUE, lw=1)
    many.fill_between(k, curves["low"], curves["high"], alpha=0.25, lw=0, label="10% to 90%")
    many.plot(k, curves["median"], color=plots.BLUE, lw=1.5, label="median")
    for ax, title in ((one, "One run"), (many, f"{runs} runs")):
        ax.axhline(SOLVED, color=plots.GREY, ls=":", label=f"solved below {SOLVED}")
        ax.set_xscale("symlog", linthresh=1, linscale=0.4)
        ax.set_yscale("symlog", linthresh=1e-4, linscale=0.5)
        ax.set(title=f"{title}, $n = {max(parameters['sizes'])}$", xlabel="step $k$")
        ax.set_xlim(0, k[-1])
    one.set(ylabel="error (the gap)", ylim=(-2e-5, 3 * max(curves["high"].max(), SOLVED)))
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
    found = storage.figure_files("figure1", fig, caption(parameters), width, font)
    for number, method in enumerate(METHODS, 1):
        found |= table(parameters, rows, method).files(f"table{number}")
    return found
