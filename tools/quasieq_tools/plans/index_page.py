"""Write ``index.html``, which shows every figure in a plan's folder and links the other files."""

import base64
import functools
import hashlib
import html
import io
import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from ..results import saving, store
from ..results.table import MATHS
from . import outputs
from .folders import INDEX

PICTURES = (".png", ".svg", ".jpg", ".jpeg", ".gif", ".pdf")  # the first that exists is shown
FONT_POINTS = 12  # of a formula; this is the 16px of the text around it
CSS_DPI = 96  # a browser's pixels to the inch
PIXEL_DENSITY = 3  # a formula has this many times as many, to stay sharp on a fine screen
HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Figures</title>
<style>
body { font: 16px/1.4 system-ui, sans-serif; margin: 1rem auto; max-width: 90rem; padding: 0 1rem }
section { display: grid; gap: 1.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
figure { margin: 0 } figure > img { width: 100% }
h2, p { overflow-wrap: anywhere } a { margin-right: .4em }
</style>
<h1>Figures</h1>"""


def write(out: Path, notes: dict[str, str]) -> None:
    """Give a section to each folder that a plan has put into ``out``.

    ``notes`` has a remark, which may be empty, for each folder of this plan. Those come first.
    """
    others = sorted(path.name for path in out.iterdir() if path.name not in notes)
    lines = [HEAD]
    for name in [*notes, *others]:
        paths = _files_from_plans(out / name)
        if paths or notes.get(name):
            note = notes.get(name, "Not part of the plan that ran last.")
            lines.append(f"<h2>{html.escape(name)}</h2>")
            lines.append(f"<p>{html.escape(note)}</p>")
            lines.extend(_section(paths, out))
    lines.append("</html>\n")

    page = "\n".join(lines).encode(errors="replace")
    checksum = hashlib.sha256(page).hexdigest()
    outputs.save_summary(out, saving.Producer("index"), {INDEX: page}, made_of=checksum)


def _files_from_plans(folder: Path) -> list[Path]:
    """Those of a folder's files that a plan has stored, and that are still intact."""
    if not os.path.isdir(folder):
        return []
    paths = []
    for result in filter(outputs.is_from_a_plan, store.results(folder)):
        for name in result.files:
            if path := result.find(name):
                paths.append(path)
    return paths


def _section(paths: list[Path], out: Path) -> Iterator[str]:
    """The figures among the files, and then links to the rest."""
    yield "<section>"
    for stem, formats in _figures(paths).items():
        image = _image(formats[0], out)
        caption = _caption(stem, paths)
        links = _links(formats, out)
        yield f"<figure>{image}<figcaption>{caption}<br>{links}</figcaption></figure>"
    not_pictures = [path for path in paths if path.suffix.lower() not in PICTURES]
    rest = [path for path in not_pictures if ".caption." not in path.name]
    yield f"</section><p>{_links(rest, out)}</p>"


def _figures(paths: list[Path]) -> dict[Path, list[Path]]:
    """The files of each figure in the order of ``PICTURES``, by their path without its suffix."""
    figures: dict[Path, list[Path]] = {}
    for suffix in PICTURES:
        for path in paths:
            if path.suffix.lower() == suffix:
                figures.setdefault(path.with_suffix(""), []).append(path)
    return figures


def _image(path: Path, out: Path) -> str:
    if path.suffix.lower() == ".pdf":  # which <img> cannot show
        return ""
    return f'<img src="{_address(path, out)}" alt="{html.escape(path.stem)}">'


def _links(paths: list[Path], out: Path) -> str:
    links = [f'<a href="{_address(path, out)}">{html.escape(path.name)}</a>' for path in paths]
    return " ".join(links)


def _address(path: Path, out: Path) -> str:
    return quote(path.relative_to(out).as_posix(), errors="surrogateescape")


def _caption(stem: Path, paths: list[Path]) -> str:
    """The caption that was saved beside a figure, if any, with its formulas as pictures."""
    file = stem.with_name(f"{stem.name}.caption.txt")
    if file not in paths:
        return ""
    pieces = MATHS.split(file.read_text("utf-8", "replace"))  # prose and formulas, in turn
    pieces[0::2] = map(html.escape, pieces[0::2])
    pieces[1::2] = map(_formula, pieces[1::2])
    return "".join(pieces)


@functools.cache
def _formula(tex: str) -> str:
    """A picture of it, so that the page needs no script; or its text, if Matplotlib cannot."""
    from matplotlib import font_manager, mathtext

    png = io.BytesIO()
    font = font_manager.FontProperties(size=FONT_POINTS)
    try:
        # The depth is how far the formula reaches below the baseline.
        depth = mathtext.math_to_image(tex, png, font, dpi=PIXEL_DENSITY * CSS_DPI, format="png")
    except (ValueError, RecursionError):
        return html.escape(tex)
    encoded = base64.b64encode(png.getvalue()).decode()
    source = f"data:image/png;base64,{encoded} {PIXEL_DENSITY}x"
    return f'<img srcset="{source}" alt="{html.escape(tex)}" style="vertical-align: {-depth}pt">'
