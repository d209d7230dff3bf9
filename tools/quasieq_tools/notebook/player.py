"""Figures with sliders: every frame is computed beforehand, and a small script draws it as SVG.

The script is player.js, which needs no kernel and no server. Where no script can run, as in print,
a *still* takes its place: the opening frame, drawn by Matplotlib.
"""

import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray

from ..results import plots

DECIMALS = 3  # of the coordinates in a page, which has to hold those of every frame

# The still's layout, in inches. Its height follows its panels, which keep their true proportions.
PANELS_WIDTH = 5.0  # what the ticks leave of the figure's width
LABELS_HEIGHT = 1.3  # the readout, titles, ticks and legend
MAX_HEIGHT = 4.6  # under half a printed page

FILL_OPACITY = 0.22  # as in player.js
# How Matplotlib draws the kinds of shape that are lines or markers.
LINE_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "dash": {"linestyle": "--"},
    "dots": {"linestyle": "", "marker": "o", "markersize": 5},
    "star": {"linestyle": "", "marker": "*", "markersize": 12},
    "arrow": {"linewidth": 2, "marker": ">"},  # only in the legend
}


class Shape(NamedTuple):
    """Points drawn as a ``"line"``, ``"dash"``, ``"fill"``, ``"dots"`` or ``"arrow"``.

    A ``"star"`` marks each point, and a ``"label"`` writes its ``text`` at the first.
    """

    kind: str
    colour: str
    points: ArrayLike
    panel: int = 0
    text: str = ""


class Frame(NamedTuple):
    """What one position of the sliders shows."""

    shapes: Sequence[Shape]
    text: str


def player(
    sliders: Mapping[str, Sequence[Any]],
    opening: Sequence[int],
    frame: Callable[..., Frame],
    limits: Sequence[float],
    legend: Mapping[str, str],
    alt: str,
    titles: Sequence[str] = ("",),
) -> tuple[str, Figure]:
    """Return the self-contained HTML, and a still of the opening frame.

    ``Page.interactive`` describes the arguments.
    """
    shapes, frames = _all_frames(sliders, frame)
    scene = {
        "sliders": [[label, [f"{v:g}" for v in values]] for label, values in sliders.items()],
        "shapes": shapes,
        "frames": frames,
        "opening": list(opening),
        "limits": list(limits),
        "legend": list(legend.items()),
        "titles": list(titles),
        "alt": alt,
    }
    html = _html(scene)
    opening_values = [values[i] for values, i in zip(sliders.values(), opening)]
    return html, _still(frame(*opening_values), limits, legend, titles)


def _all_frames(
    sliders: Mapping[str, Sequence[Any]], frame: Callable[..., Frame]
) -> tuple[list[Any], list[Any]]:
    """The distinct shapes, and a frame for each position of the sliders, as player.js reads them.

    Most shapes recur from frame to frame, so each is stored once, and a frame is the numbers of
    its shapes, and its text. From one frame to the next, the last slider moves fastest.
    """
    numbers: dict[str, int] = {}  # of each shape, by its JSON
    frames = []
    for values in itertools.product(*sliders.values()):
        shapes, text = frame(*values)
        drawn = []
        for encoded in map(_as_json, shapes):
            if encoded not in numbers:
                numbers[encoded] = len(numbers)
            drawn.append(numbers[encoded])
        frames.append([drawn, text])
    return [json.loads(encoded) for encoded in numbers], frames


def _as_json(shape: Shape) -> str:
    points = np.round(_points(shape), DECIMALS).tolist()
    return json.dumps([shape.kind, shape.colour, points, shape.panel, shape.text])


def _points(shape: Shape) -> NDArray[np.float64]:
    """A row (x, y) for each point, even if there is only one."""
    return np.asarray(shape.points, float).reshape(-1, 2)


def _html(scene: dict[str, Any]) -> str:
    data = json.dumps(scene, separators=(",", ":"))
    data = data.replace("<", "\\u003c")  # or a "</script>" in some text would end the element
    script = Path(__file__).with_name("player.js").read_text()
    return (
        f'<div class="quasieq-player"><script type="application/json">{data}</script></div>'
        f"<script>{script}</script>"
    )


def _still(
    frame: Frame, limits: Sequence[float], legend: Mapping[str, str], titles: Sequence[str]
) -> Figure:
    left, right, bottom, top = limits
    panel_width = PANELS_WIDTH / len(titles)
    panel_height = panel_width * (top - bottom) / (right - left)
    height = min(panel_height + LABELS_HEIGHT, MAX_HEIGHT)
    fig, axes = plots.figure(rows=1, columns=len(titles), height=height, squeeze=False)
    panels = axes[0]

    for shape in frame.shapes:
        _draw(panels[shape.panel], shape)
    for ax, title in zip(panels, titles):
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=title)
    fig.suptitle(frame.text, fontsize=10)

    # A key looks like the first shape of its colour, so that grey print tells them apart too.
    first_kinds: dict[str, str] = {}
    for shape in frame.shapes:
        first_kinds.setdefault(shape.colour, shape.kind)
    keys = [_legend_key(label, colour, first_kinds.get(colour)) for label, colour in legend.items()]
    fig.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return fig


def _draw(ax: Axes, shape: Shape) -> None:
    points = _points(shape)
    x, y = points.T
    if shape.kind == "fill":
        ax.fill(x, y, color=shape.colour, alpha=FILL_OPACITY, linewidth=0)
    elif shape.kind == "arrow":  # from the first point to the second
        arrow = {"arrowstyle": "-|>", "color": shape.colour, "linewidth": 2}
        ax.annotate("", xy=points[1], xytext=points[0], arrowprops=arrow)
    elif shape.kind == "label":
        ax.text(x[0], y[0], shape.text, color=shape.colour, ha="center", va="center")
    else:
        ax.plot(x, y, color=shape.colour, **LINE_STYLES[shape.kind])


def _legend_key(label: str, colour: str, kind: str | None) -> Artist:
    """A sample of a line or a marker. Any other kind of shape, or none, gets a patch of colour."""
    if kind in LINE_STYLES:
        return Line2D([], [], color=colour, label=label, **LINE_STYLES[kind])
    return Patch(color=colour, label=label, alpha=FILL_OPACITY, linewidth=0)
