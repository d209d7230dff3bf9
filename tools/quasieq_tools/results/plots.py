"""The book's one figure style. No global Matplotlib state is touched."""

import difflib
import io
from typing import Any, NamedTuple

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.offsetbox import PackerBase
from matplotlib.text import Text

from . import table
from .parameters import clean, reject_unknown

# The Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#555555"
COLOURS = {"ng1": BLUE, "ng2": ORANGE, "conditional": PURPLE, "extragradient": RED, "auto": GREEN}
CYCLE = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "black"]
# One for each colour of the cycle. Matplotlib names only four, so the others are spelt out as
# (offset, (dash, gap, dash, gap, ...)).
DASHES: list[Any] = [
    "-",
    "--",
    "-.",
    ":",
    (0, (5, 1, 1, 1, 1, 1)),
    (0, (9, 2)),
    (0, (1, 3)),
    (0, (6, 1, 6, 1, 1, 1)),
]

WIDTH = 5.8  # inches, which can still be read on a phone
TITLE_SIZE = 10.5  # points
MIN_TEXT_SCALE = 0.7  # text shrinks with a figure, but from 10 points to no less than 7
DPI = 300  # which publishers ask for
TRUETYPE = 42  # the type number of such a font; many publishers refuse the default, Type 3


class Fonts(NamedTuple):
    """Matplotlib's names for the font of text, and for the set of fonts of formulas."""

    text: str
    formulas: str


# Both come with Matplotlib, so they are the same everywhere. STIX goes with Times.
FONTS = {"serif": Fonts("STIXGeneral", "stix"), "sans-serif": Fonts("DejaVu Sans", "dejavusans")}
FALLBACK_FONT = FONTS["sans-serif"].text  # for the characters that a chosen font lacks


class Look(NamedTuple):
    """The width in inches and the fonts that an article asks for. None leaves one as it is."""

    width: float | None
    fonts: Fonts | None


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
    handles: dict[str, Any] = {}  # the first with each label
    for ax in fig.axes:
        for handle, label in zip(*ax.get_legend_handles_labels()):
            handles.setdefault(label, handle)
    fig.legend(
        handles.values(), handles.keys(), loc="outside lower center", ncols=columns, frameon=False
    )


def fit(fig: Figure, figure_width: float | None = None, figure_font: str | None = None) -> Figure:
    """Give a finished figure an article's width in inches and its font, and return it.

    The font is ``"serif"``, ``"sans-serif"``, or the name of an installed TrueType font.
    """
    look = checked_look(figure_width, figure_font)
    old_width, old_height = fig.get_size_inches()
    new_width = look.width or old_width
    # The text has the scale of the old width already, so fitting twice is fitting once.
    text_factor = _text_scale(new_width) / _text_scale(old_width)
    if look.width:
        # The proportions are kept, unless the text shrinks less than the width and needs room.
        height_factor = max(text_factor, new_width / old_width)
        fig.set_size_inches(new_width, old_height * height_factor)
    _restyle_text(fig, text_factor, look.fonts)
    _scale_gaps_and_lines(fig, text_factor)
    return fig


def _text_scale(width: float) -> float:
    """The size of text in a figure so many inches wide, as a fraction of its size in the book."""
    return min(1, max(MIN_TEXT_SCALE, width / WIDTH))


def _restyle_text(fig: Figure, factor: float, fonts: Fonts | None) -> None:
    for text in _parts(fig, Text):
        text.set_fontsize(factor * float(text.get_fontsize()))
        if fonts:
            text.set(fontfamily=[fonts.text, FALLBACK_FONT], math_fontfamily=fonts.formulas)


def _scale_gaps_and_lines(fig: Figure, factor: float) -> None:
    """Like text, these are measured in points, and so do not follow the size of the figure."""
    for key in _parts(fig, Legend):
        # A legend's gaps were fixed when it was made, by the size that its text had then.
        for box in key.findobj(PackerBase):
            box.sep = factor * (box.sep or 0)
            box.pad = factor * (box.pad or 0)
    for line in _parts(fig, Line2D):
        line.set(linewidth=factor * line.get_linewidth(), markersize=factor * line.get_markersize())


def _parts(fig: Figure, kind: type) -> list[Any]:
    """A figure's artists of one kind, each once, so that none is scaled twice."""
    return list(dict.fromkeys(fig.findobj(kind)))


def checked_look(figure_width: Any = None, figure_font: Any = None) -> Look:
    """Check the arguments of :func:`fit`, which can be done before there is any figure."""
    width = clean({"figure_width": figure_width})["figure_width"]
    return Look(width, _checked_fonts(figure_font))


def _checked_fonts(figure_font: Any) -> Fonts | None:
    if figure_font is None or figure_font == "":
        return None
    name = str(figure_font)
    if name in FONTS:
        return FONTS[name]
    installed = _truetype_fonts()
    if name in installed:
        formulas = "stixsans" if "Sans" in name else "stix"
        return Fonts(name, formulas)
    near = difflib.get_close_matches(name, [*FONTS, *installed], n=1)
    hint = f"; did you mean {near[0]!r}?" if near else ""
    raise ValueError(
        "figure_font must be 'serif', 'sans-serif' or the name of an installed TrueType font, "
        f"not {figure_font!r:.60}{hint}"
    )


def _truetype_fonts() -> set[str]:
    """The installed fonts that a PDF can hold. Matplotlib embeds others rightly only as Type 3."""
    installed = font_manager.fontManager.ttflist
    return {font.name for font in installed if font.fname.lower().endswith((".ttf", ".ttc"))}


def render(fig: Figure, kind: str, dpi: float = DPI) -> bytes:
    """A figure as a ``"png"`` or a ``"pdf"``, with its panels' titles set in the book's size."""
    for ax in fig.axes:
        ax.title.set_fontsize(TITLE_SIZE * _text_scale(fig.get_figwidth()))
    # Without a date, the same figure gives the same bytes.
    metadata = {"CreationDate": None} if kind == "pdf" else {}
    out = io.BytesIO()
    with rc_context({"pdf.fonttype": TRUETYPE}):
        fig.savefig(out, format=kind, dpi=dpi, metadata=metadata)
    return out.getvalue()


def figure_files(name: str, fig: Figure, caption: str = "") -> dict[str, bytes]:
    """The contents of ``name.png`` and ``name.pdf``, and of the caption as LaTeX and as text."""
    files = {f"{name}.{kind}": render(fig, kind) for kind in ("png", "pdf")}
    if caption:
        latex = table.caption(caption, "fig", name)
        files[f"{name}.caption.tex"] = f"{latex}\n".encode()
        files[f"{name}.caption.txt"] = f"{caption}\n".encode()
    return files
