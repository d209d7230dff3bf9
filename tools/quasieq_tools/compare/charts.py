"""The two figures of a comparison."""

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

Runs = Sequence[NDArray[np.void]]  # the marks of one method on each instance

POINTS = 200  # along a curve
PANEL, LINE = 2.4, 0.22  # inches: the height of a row of panels, and of a legend's line
LEGEND_LETTERS = 52  # that fit across a figure, with room for each entry's line


def profile(ratios: Array, cost: str, names: Mapping[str, str | None], ax: Any) -> Figure:
    alone = ax is None
    ax = plots.figure()[1] if alone else ax
    end = 2 * ratios[ratios < np.inf].max(initial=2)
    for (label, style), own in zip(_styles(names).items(), ratios):
        steps = np.sort(own)
        tau = np.r_[1, steps[steps < np.inf], end]
        share = 100 * steps.searchsorted(tau, "right") / len(steps)
        ax.step(tau, share, where="post", label=label, clip_on=False, zorder=3, **style)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:.0f}")
    ax.set(xlim=(1, end), ylim=(0, 100))
    ax.set(xlabel=rf"$\tau$, {cost} over the best method's", ylabel=r"solved within $\tau$, %")
    if alone:
        _legend(ax, list(names))
    return ax.figure


def curves(
    panels: Mapping[int | None, Sequence[Runs]],
    cost: str,
    least_cost: float,
    measure: str,
    tol: float,
    names: Mapping[str, str | None],
    ax: Any,
) -> Figure:
    columns = min(2, len(panels))
    rows = math.ceil(len(panels) / columns)
    axes: Any = [ax] if ax else plots.figure(rows, columns, PANEL * rows + 0.6, sharey=True)[0].axes
    floor = tol or EPS  # a run ends at its tolerance, so what lies lower is chance
    starts = np.array([run["error"][0] for own in panels.values() for run in own[0]])
    top = 2 * starts[starts < np.inf].max(initial=10 * floor)
    for panel, (n, methods) in zip(axes, panels.items()):
        spent = np.concatenate([run[cost] for runs in methods for run in runs])
        least = max(least_cost, spent[spent > 0].min(initial=1))
        grid = np.geomspace(least, max(spent.max(), 10 * least), POINTS)
        panel.set(xscale="log", yscale="log", xlim=(grid[0], grid[-1]), ylim=(floor, top))
        panel.set(xlabel=cost, title="" if n is None else f"$n = {n}$")
        for (label, style), runs in zip(_styles(names).items(), methods):
            errors = [run["error"][run[cost].searchsorted(grid, "right") - 1] for run in runs]
            shown = np.clip(errors, floor / 10, 10 * top)
            low, median, high = np.percentile(shown, [25, 50, 75], axis=0, method="higher")
            panel.fill_between(grid, low, high, color=style["color"], alpha=0.12, lw=0)
            edges = [np.c_[grid, low], np.c_[grid, high]]  # which show in grey whose band it is
            panel.add_collection(LineCollection(edges, lw=0.4, alpha=0.7, **style))
            panel.plot(grid, median, label=label, **style)
    for panel in axes[::columns]:
        panel.set_ylabel(f"least {measure} so far")
    for unused in axes[len(panels) :]:
        unused.remove()
    if not ax:
        _legend(axes[0], list(names))
    return axes[0].figure


def _styles(names: Mapping[str, str | None]) -> dict[str, dict[str, Any]]:
    """Our methods keep the colours that they have in the book, and others take what is left."""
    ours = {name: label for label, name in names.items() if name in plots.COLOURS}
    taken = {label: plots.style(str(name)) for name, label in ours.items()}
    free = (style for style in map(plots.style, itertools.count()) if style not in taken.values())
    return {label: taken.get(label) or next(free) for label in names}


def _legend(ax: Any, labels: list[str]) -> None:
    columns = max(1, min(len(labels), LEGEND_LETTERS // (max(map(len, labels)) + 4)))
    ax.figure.set_figheight(ax.figure.get_figheight() + LINE * ((len(labels) - 1) // columns))
    legend = ax.figure.legend(
        ax.lines, [""] * len(labels), loc="outside lower center", ncols=columns, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels):  # Matplotlib reads $ and _ in a label
        text.set(text=label, parse_math=isinstance(label, Math))
