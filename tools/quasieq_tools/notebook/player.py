"""Figures with sliders: every frame is computed beforehand, and a small script draws it as SVG."""

import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ..results import plots

# The still's layout, in inches. Its height follows its panels, which keep their true proportions.
PANELS_WIDTH = 5.0  # what the ticks leave of the figure's width
LABELS_HEIGHT = 1.3  # the readout, titles, ticks and legend
TALLEST = 4.6  # under half a printed page
SHADE = 0.22  # the opacity of a filled shape, as in player.js
MARKS: dict[str, dict[str, Any]] = {
    "line": {},
    "dash": {"ls": "--"},
    "dots": {"ls": "", "marker": "o", "ms": 5},
    "star": {"ls": "", "marker": "*", "ms": 12},
    "arrow": {"lw": 2, "marker": ">"},  # in the legend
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
    """Return the self-contained HTML, and a still of the opening frame."""
    shapes: dict[str, int] = {}  # most shapes recur, so frames refer to them by number
    frames = []
    for values in itertools.product(*sliders.values()):
        drawn, text = frame(*values)
        rows = [json.dumps([*s[:2], np.round(_xy(s), 3).tolist(), *s[3:]]) for s in drawn]
        frames.append([[shapes.setdefault(row, len(shapes)) for row in rows], text])
    scene = {
        "sliders": [[label, [f"{v:g}" for v in values]] for label, values in sliders.items()],
        "shapes": [json.loads(row) for row in shapes],
        "frames": frames,
        "opening": list(opening),
        "limits": list(limits),
        "legend": list(legend.items()),
        "titles": list(titles),
        "alt": alt,
    }
    data = json.dumps(scene, separators=(",", ":")).replace("<", "\\u003c")
    script = Path(__file__).with_name("player.js").read_text()
    html = (
        f'<div class="quasieq-player"><script type="application/json">{data}</script></div>'
        f"<script>{script}</script>"
    )
    first = frame(*(values[i] for values, i in zip(sliders.values(), opening)))
    return html, _still(first, limits, legend, titles)


def _xy(shape: Shape) -> Any:
    return np.asarray(shape.points, float).reshape(-1, 2)


def _still(
    frame: Frame, limits: Sequence[float], legend: Mapping[str, str], titles: Sequence[str]
) -> Figure:
    left, right, bottom, top = limits
    panel = PANELS_WIDTH / len(titles) * (top - bottom) / (right - left)
    fig, axes = plots.figure(1, len(titles), min(panel + LABELS_HEIGHT, TALLEST), squeeze=False)
    for shape in frame.shapes:
        ax, xy, colour = axes[0, shape.panel], _xy(shape), shape.colour
        if shape.kind == "fill":
            ax.fill(*xy.T, color=colour, alpha=SHADE, lw=0)
        elif shape.kind == "arrow":
            ax.annotate(
                "", xy[1], xy[0], arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 2}
            )
        elif shape.kind == "label":
            ax.text(*xy[0], shape.text, color=colour, ha="center", va="center")
        else:
            ax.plot(*xy.T, color=colour, **MARKS[shape.kind])
    for ax, title in zip(axes[0], titles):
        ax.set(xlim=limits[:2], ylim=limits[2:], aspect="equal", title=title)
    fig.suptitle(frame.text, fontsize=10)
    # A key looks like the first shape of its colour, so that grey print tells them apart too.
    kinds = {shape.colour: shape.kind for shape in reversed(frame.shapes)}
    keys = [
        Line2D([], [], color=colour, label=label, **MARKS[kinds[colour]])
        if kinds.get(colour) in MARKS
        else Patch(color=colour, label=label, alpha=SHADE, lw=0)
        for label, colour in legend.items()
    ]
    fig.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return fig
