"""What a plan gives across its runs: a grid's joined tables, and a page that shows every figure."""

import base64
import csv
import functools
import hashlib
import html
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..results import csv_files, saving, store
from ..results.table import MATHS
from .plan import INDEX, Job

Run = tuple[Job, store.Stored]

PICTURES = (".png", ".svg", ".jpg", ".jpeg", ".gif", ".pdf")  # the first that exists is shown
POINTS, SHARPER = 12, 3  # the size of the text, and the pixels of a formula to one of the screen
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


def join(runs: list[Run], folder: Path, plan: Path) -> None:
    """Stack each table of a grid's runs, with the grid's columns in front."""
    tables: dict[str, list[tuple[Job, Path]]] = {}
    for job, result in runs:
        for name in (name for name in result.files if name.endswith(".csv")):
            if _is_table(path := result.require(name)):
                tables.setdefault(name, []).append((job, path))
            else:
                saving.tell_terminal(
                    f"{path} is not joined: it needs commas, a heading and even rows"
                )
    files = {name: _stacked(parts) for name, parts in tables.items()}
    made_of = {job.name: result.record["checksum"] for job, result in runs}
    if files or folder.is_dir():
        _refresh(folder, saving.Producer("grid", (plan,)), files, made_of)


def _refresh(folder: Path, producer: saving.Producer, files: Any, made_of: Any) -> None:
    """Save, unless the files there are already made of the same."""
    if not any(r.record.get("made_of") == made_of and r.untouched() for r in store.results(folder)):
        saving.publish(folder, producer, files, store.provenance({}) | {"made_of": made_of})


def _rows(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
        yield from filter(None, csv.reader(file))


def _is_table(path: Path) -> bool:
    try:
        heading = next(rows := _rows(path), [])
        even = all(len(row) == len(heading) for row in rows) and len({*heading}) == len(heading)
    except csv.Error:
        return False
    bare = all(re.fullmatch(r"[-+.\de\s]*\d\s*|.*[;\t].*", name) for name in heading)
    return even and not bare  # not numbers alone, nor one column that other separators part


def _stacked(parts: list[tuple[Job, Path]]) -> Iterator[bytes]:
    own = list(dict.fromkeys(name for _, path in parts for name in next(_rows(path))))
    grid = {n: f"grid_{n}" if n in own else n for job, _ in parts for n in job.grid}
    columns = [*grid.values(), *own]

    def lines() -> Iterator[list[Any]]:
        yield columns
        for job, path in parts:
            # A list of one, such as the sizes [5], is easier to plot as its item.
            values = {
                n: v[0] if isinstance(v, list) and len(v) == 1 else v for n, v in job.grid.items()
            }
            front = {grid[name]: csv_files.inert(value) for name, value in values.items()}
            heading = next(rows := _rows(path))
            for row in rows:
                cells = front | dict(zip(heading, row))
                yield [cells.get(column) for column in columns]

    yield from csv_files.encoded(lines(), errors="surrogateescape")


def index(out: Path, notes: dict[str, str]) -> None:
    """Show all that plans have put into ``out``. ``notes`` has a remark for each of this plan's."""
    lines = [HEAD]
    for name in dict.fromkeys([*notes, *sorted(path.name for path in out.iterdir())]):
        results = store.results(out / name) if os.path.isdir(out / name) else []
        results = [one for one in results if one.record.keys() & {"fingerprint", "made_of"}]
        paths = [path for one in results for file in one.files if (path := one.find(file))]
        note = notes.get(name, "Not part of the plan that ran last.")
        if paths or (note and name in notes):
            lines += [f"<h2>{html.escape(name)}</h2>", f"<p>{html.escape(note)}</p>"]
            lines += _section(out, paths)
    page = "\n".join([*lines, "</html>\n"]).encode(errors="replace")
    _refresh(out, saving.Producer("index"), {INDEX: page}, hashlib.sha256(page).hexdigest())


def _section(out: Path, paths: list[Path]) -> Iterator[str]:
    def address(path: Path) -> str:
        return quote(path.relative_to(out).as_posix(), errors="surrogateescape")

    def links(some: list[Path]) -> str:
        return " ".join(f'<a href="{address(path)}">{html.escape(path.name)}</a>' for path in some)

    figures: dict[Path, list[Path]] = {}
    for path in (path for kind in PICTURES for path in paths if path.suffix.lower() == kind):
        figures.setdefault(path.with_suffix(""), []).append(path)
    yield "<section>"
    for stem, files in figures.items():
        beside = stem.with_name(f"{stem.name}.caption.txt")
        parts = MATHS.split(beside.read_text("utf-8", "replace") if beside in paths else "")
        caption = "".join(
            (_formula if at % 2 else html.escape)(part) for at, part in enumerate(parts)
        )
        image = f'<img src="{address(files[0])}" alt="{html.escape(stem.name)}">'
        shown = "" if files[0].suffix.lower() == ".pdf" else image
        yield f"<figure>{shown}<figcaption>{caption}<br>{links(files)}</figcaption></figure>"
    rest = [p for p in paths if p.suffix.lower() not in PICTURES and ".caption." not in p.name]
    yield f"</section><p>{links(rest)}</p>"


@functools.cache
def _formula(tex: str) -> str:
    """A picture of it, so that the page needs no script; or its text, if Matplotlib cannot."""
    from matplotlib import font_manager, mathtext

    png, font = io.BytesIO(), font_manager.FontProperties(size=POINTS)
    try:
        depth = mathtext.math_to_image(tex, png, font, dpi=SHARPER * 96, format="png")
    except (ValueError, RecursionError):
        return html.escape(tex)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()} {SHARPER}x"
    return f'<img srcset="{source}" alt="{html.escape(tex)}" style="vertical-align: {-depth}pt">'
