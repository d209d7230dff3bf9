"""The two figures of a comparison: the performance profile, and the curves of the error.

Each draws in a given ``ax``, or else makes a figure of its own, with a legend. ``our_names`` maps
every method's label to the name that it has in this library, or to None if it is the user's.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from quasieq_numerics.arrays import EPS, Array

from ..results import plots
from ..results.table import Math

Traces = Sequence[NDArray[np.void]]  # of one method: for each instance, the marks along its run
Style = dict[str, Any]  # the colour and the dashes of a line

CURVE_POINTS = 200
DECADE = 10  # the least span of a logarithmic axis, and how far beyond one a curve is cut off
PANEL_HEIGHT = 2.4  # inches, of a row of panels
MARGIN_HEIGHT = 0.6  # inches that a figure has besides its panels
LEGEND_LINE_HEIGHT = 0.22  # inches
LEGEND_LETTERS = 52  # that fit across a figure
SAMPLE_LETTERS = 4  # the room that the sample of a line takes, beside its label


def profile(ratios: Array, cost: str, our_names: Mapping[str, str | None], ax: Any) -> Figure:
    """For each method, the share of the problems on which its ratio is at most tau, against tau.

    ``ratios`` has a row for each method: its cost on each problem over the best method's. A failure
    has an infinite ratio, so a line ends at the share that the method solved at all.
    """
    own_figure = ax is None
    if own_figure:
        _, ax = plots.figure()
    right_end = 2 * ratios[ratios < np.inf].max(initial=2)
    for (label, style), row in zip(_styles(our_names).items(), ratios):
        ascending = np.sort(row)
        tau = np.r_[1, ascending[ascending < np.inf], right_end]
        percent = 100 * ascending.searchsorted(tau, "right") / len(ascending)
        ax.step(tau, percent, where="post", label=label, clip_on=False, zorder=3, **style)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:.0f}")
    ax.set(xlim=(1, right_end), ylim=(0, 100))
    ax.set(xlabel=rf"$\tau$, {cost} over the best method's", ylabel=r"solved within $\tau$, %")
    if own_figure:
        _legend(ax, list(our_names))
    return ax.figure


def curves(
    panels: Mapping[int | None, Sequence[Traces]],
    cost: str,
    least_cost: float,
    measure: str,
    tol: float,
    our_names: Mapping[str, str | None],
    ax: Any,
) -> Figure:
    """The least error so far against the cost, as a median between the quartiles of the instances.

    ``panels`` maps each size to the traces of each method. The size None stands for all sizes.
    """
    columns = min(2, len(panels))
    if ax:
        axes = [ax]
    else:
        rows = math.ceil(len(panels) / columns)
        fig, _ = plots.figure(rows, columns, PANEL_HEIGHT * rows + MARGIN_HEIGHT, sharey=True)
        axes = fig.axes

    styles = _styles(our_names)
    bottom, top = _error_limits(panels, tol)
    for panel, (n, methods) in zip(axes, panels.items()):
        grid = _cost_grid(methods, cost, least_cost)
        title = "" if n is None else f"$n = {n}$"
        panel.set(xscale="log", yscale="log", xlim=(grid[0], grid[-1]), ylim=(bottom, top))
        panel.set(xlabel=cost, title=title)
        for (label, style), traces in zip(styles.items(), methods):
            errors = [_errors_at(grid, trace, cost) for trace in traces]
            # An error of 0 or of infinity has no place on a logarithmic axis.
            drawable = np.clip(errors, bottom / DECADE, DECADE * top)
            _median_and_band(panel, grid, drawable, label, style)

    for panel in axes[::columns]:
        panel.set_ylabel(f"least {measure} so far")
    for unused in axes[len(panels) :]:
        unused.remove()
    if not ax:
        _legend(axes[0], list(our_names))
    return axes[0].figure


def _error_limits(panels: Mapping[int | None, Sequence[Traces]], tol: float) -> tuple[float, float]:
    """The ends of the axis of errors, which all the panels share."""
    bottom = tol or EPS  # a run ends at its tolerance, so what lies lower is chance
    # Every method has the same starts, so the first method shows them all.
    at_start = np.array([trace["error"][0] for first, *_ in panels.values() for trace in first])
    return bottom, 2 * at_start[at_start < np.inf].max(initial=DECADE * bottom)


def _cost_grid(methods: Sequence[Traces], cost: str, least_cost: float) -> Array:
    """Costs from the least to the greatest of any run, evenly spaced on a logarithmic axis."""
    spent = np.concatenate([trace[cost] for traces in methods for trace in traces])
    left = max(least_cost, spent[spent > 0].min(initial=1))
    right = max(spent.max(), DECADE * left)
    return np.geomspace(left, right, CURVE_POINTS)


def _errors_at(grid: Array, trace: NDArray[np.void], cost: str) -> Array:
    """For each cost of the grid, the error at the run's last mark that cost no more."""
    return trace["error"][trace[cost].searchsorted(grid, "right") - 1]


def _median_and_band(ax: Any, grid: Array, errors: Array, label: str, style: Style) -> None:
    low, median, high = np.percentile(errors, [25, 50, 75], axis=0, method="higher")
    ax.fill_between(grid, low, high, color=style["color"], alpha=0.12, lw=0)
    edges = [np.c_[grid, low], np.c_[grid, high]]  # in grey print, their dashes name the band
    ax.add_collection(LineCollection(edges, lw=0.4, alpha=0.7, **style))
    ax.plot(grid, median, label=label, **style)


def _styles(our_names: Mapping[str, str | None]) -> dict[str, Style]:
    """Our methods keep the colours that they have in the book, and others take what is left.

    If one of ours runs under several labels, only the last of them has its colour.
    """
    label_of = {name: label for label, name in our_names.items() if name in plots.COLOURS}
    reserved = {label: plots.style(str(name)) for name, label in label_of.items()}
    every_style = map(plots.style, itertools.count())
    free = (style for style in every_style if style not in reserved.values())
    return {label: reserved.get(label) or next(free) for label in our_names}


def _legend(ax: Any, labels: list[str]) -> None:
    """Name the lines of ``ax`` under its figure, which grows if that takes more than one line."""
    fig = ax.figure
    entry_letters = max(map(len, labels)) + SAMPLE_LETTERS
    columns = max(1, min(len(labels), LEGEND_LETTERS // entry_letters))
    more_lines = (len(labels) - 1) // columns
    fig.set_figheight(fig.get_figheight() + LEGEND_LINE_HEIGHT * more_lines)

    # Matplotlib would read a formula between dollars, and hide a label that begins with "_". So the
    # legend is made blank, and its texts are set afterwards.
    blanks = [""] * len(labels)
    legend = fig.legend(ax.lines, blanks, loc="outside lower center", ncols=columns, frameon=False)
    for text, label in zip(legend.get_texts(), labels):
        text.set(text=label, parse_math=isinstance(label, Math))
