"""The book's one figure style. No global Matplotlib state is touched."""

import difflib
import io
from typing import Any

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.offsetbox import PackerBase
from matplotlib.text import Text

from . import table
from .parameters import clean, reject_unknown

# The Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#555555"
COLOURS = {"ng1": BLUE, "ng2": ORANGE, "conditional": PURPLE, "extragradient": RED, "auto": GREEN}
CYCLE = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "black"]
DASHES: list[Any] = ["-", "--", "-.", ":"]
DASHES += [(0, dash) for dash in [(5, 1, 1, 1, 1, 1), (9, 2), (1, 3), (6, 1, 6, 1, 1, 1)]]
WIDTH = 5.8  # inches, which can still be read on a phone
TITLE = 10.5  # points
SMALLEST = 0.7  # text shrinks with a figure, but from 10 points to no less than 7
DPI = 300  # which publishers ask for
# Both come with Matplotlib, so they are the same everywhere. STIX goes with Times.
FONTS = {"serif": ("STIXGeneral", "stix"), "sans-serif": ("DejaVu Sans", "dejavusans")}


def figure(
    rows: int = 1, columns: int = 1, height: float = 3.0, **shared: Any
) -> tuple[Figure, Any]:
    """Return a figure narrow enough to read on a phone, and its axes, as ``plt.subplots`` does."""
    fig = Figure(figsize=(WIDTH, height), layout="constrained", facecolor="white")
    axes = fig.subplots(rows, columns, **shared)
    for ax in fig.axes:
        ax.set_prop_cycle(color=CYCLE)
        ax.spines[["top", "right"]].set_visible(False)
    return fig, axes


def style(which: int | str) -> dict[str, Any]:
    """A line's ``color`` and ``linestyle``, for its number or a name in ``COLOURS``.

    The dashes tell lines apart in grey print. Use it as ``ax.plot(x, y, **style("ng2"))``.
    """
    if isinstance(which, str):
        reject_unknown([which], COLOURS, "method")
        which = CYCLE.index(COLOURS[which])
    return {"color": CYCLE[which % len(CYCLE)], "linestyle": DASHES[which % len(DASHES)]}


def legend(fig: Figure, columns: int = 3) -> None:
    """Put one legend under all the panels, with each label once."""
    keys: dict[str, Any] = {}
    for ax in fig.axes:
        for handle, label in zip(*ax.get_legend_handles_labels()):
            keys.setdefault(label, handle)
    fig.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False)


def fit(fig: Figure, figure_width: float | None = None, figure_font: str | None = None) -> Figure:
    """Give a finished figure an article's width in inches and its font, and return it.

    The font is ``"serif"``, ``"sans-serif"``, or the name of an installed TrueType font.
    """
    width, fonts = checked_look(figure_width, figure_font)
    before, height = fig.get_size_inches()
    shrink = _shrunk(width or before) / _shrunk(before)
    if width:
        fig.set_size_inches(width, height * max(shrink, width / before))
    for text in dict.fromkeys(fig.findobj(Text)):
        text.set_fontsize(shrink * float(text.get_fontsize()))
        if fonts:
            text.set(fontfamily=[fonts[0], FONTS["sans-serif"][0]], math_fontfamily=fonts[1])
    for key in dict.fromkeys(fig.findobj(Legend)):
        for box in key.findobj(PackerBase):  # whose gaps were set by the former size of the text
            box.sep, box.pad = shrink * (box.sep or 0), shrink * (box.pad or 0)
    for line in dict.fromkeys(fig.findobj(Line2D)):
        line.set(linewidth=shrink * line.get_linewidth(), markersize=shrink * line.get_markersize())
    return fig


def _shrunk(width: float) -> float:
    return min(1, max(SMALLEST, width / WIDTH))


def checked_look(
    figure_width: Any = None, figure_font: Any = None
) -> tuple[float | None, tuple[str, str] | None]:
    """The width, and the fonts of text and of formulas."""
    width = clean({"figure_width": figure_width})["figure_width"]
    if figure_font is None or figure_font == "":
        return width, None
    name, installed = str(figure_font), font_manager.fontManager.ttflist
    # Matplotlib embeds other kinds of font wrongly, unless as Type 3.
    names = {font.name for font in installed if font.fname.lower().endswith((".ttf", ".ttc"))}
    if name not in {*FONTS, *names}:
        near = difflib.get_close_matches(name, [*FONTS, *names], n=1)
        raise ValueError(
            "figure_font must be 'serif', 'sans-serif' or the name of an installed TrueType font, "
            f"not {figure_font!r:.60}" + (f"; did you mean {near[0]!r}?" if near else "")
        )
    return width, FONTS.get(name, (name, "stixsans" if "Sans" in name else "stix"))


def render(fig: Figure, kind: str, dpi: float = DPI) -> bytes:
    for ax in fig.axes:
        ax.title.set_fontsize(TITLE * _shrunk(fig.get_figwidth()))
    out = io.BytesIO()  # without a date, the same figure gives the same bytes
    metadata = {"CreationDate": None} if kind == "pdf" else {}
    with rc_context({"pdf.fonttype": 42}):  # TrueType; many publishers refuse Type 3
        fig.savefig(out, format=kind, dpi=dpi, metadata=metadata)
    return out.getvalue()


def figure_files(name: str, fig: Figure, caption: str = "") -> dict[str, bytes]:
    """The files of a finished figure."""
    files = {f"{name}.{kind}": render(fig, kind) for kind in ("png", "pdf")}
    if caption:
        files[f"{name}.caption.tex"] = f"{table.caption(caption, 'fig', name)}\n".encode()
        files[f"{name}.caption.txt"] = f"{caption}\n".encode()
    return files
