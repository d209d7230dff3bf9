"""The notebooks that readers get: for `make lab`, to download, and in the browser.

All three come from a chapter's one source. As a script, this writes those of `make lab`.
"""

import ast
import hashlib
import os
import re
import textwrap
from collections.abc import Callable
from pathlib import Path

import nbformat
from contents import BOOK, CONFIG, ROOT, Place, SourcePage, chapters, parameters_cell
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

import quasieq
from quasieq_tools.notebook.myst.plain import Rewriter, heading
from quasieq_tools.results import saving

WHEEL = f"quasieq-{quasieq.__version__}-py3-none-any.whl"
SITE = CONFIG["html"].get("baseurl", "").rstrip("/")
ENCRYPTED = "--KernelManager.transport_encryption=auto"  # or each kernel warns in the terminal
EDITING = (
    "After you change a cell, run all cells again; click a folded one to open it. Where the text "
    "no longer holds for your numbers, a note says so."
)


def for_lab(page: SourcePage) -> NotebookNode:
    def beside(place: Place) -> str | None:
        return f"{place.page.stem}.ipynb{heading(place)}" if place.page.executable else None

    return _notebook(page, beside, "")


def for_download(page: SourcePage) -> NotebookNode:
    source = f"[Downloads]({SITE}/chapters/downloads.html)" if SITE else "*Downloads*"
    advice = (
        f"This notebook is a chapter of *{CONFIG['title']}*. It needs Python 3.11 or later and the "
        f"book's library. Save `{WHEEL}` from the book's page {source} into this notebook's "
        "folder, and run there:\n\n"
        f"```bash\npython -m pip install {WHEEL} jupyterlab\n"
        f"python -m jupyterlab {page.stem}.ipynb {ENCRYPTED}\n```\n\n{EDITING}"
    )
    return _notebook(page, lambda place: SITE + _path(place) if SITE else None, advice)


def for_browser(page: SourcePage) -> NotebookNode:
    advice = (
        f"This chapter runs in your browser. Choose **Run ▸ Run All Cells**. {EDITING} Save "
        "with Ctrl+S, or a reload may lose your changes. What is saved stays in this browser "
        "until you choose **Help ▸ Clear Browser Data**."
    )
    small = page.small_parameters
    if small:
        values = ", ".join(f"`{name} = {value!r}`" for name, value in small.items())
        advice += (
            f"\n\n**It opens with small parameters**, to finish soon: {values}. Its numbers "
            f"therefore differ from [the book's]({_path(Place(page.title, page))}), which the "
            "text describes."
        )
    # browser/page.js puts the site's own folder before these paths.
    notebook = _notebook(page, _path, advice)
    notebook.metadata.kernelspec.update(name="python", display_name="Python (Pyodide)")
    for name, value in small.items():
        set_parameter(page, notebook, name, value)
    return notebook


def set_parameter(page: SourcePage, notebook: NotebookNode, name: str, value: object) -> None:
    """Change a value in the parameters cell itself, which is where a reader will look."""
    cell = parameters_cell(notebook)
    for line in ast.parse(cell.source).body:
        if isinstance(line, ast.Assign) and ast.unparse(line.targets[0]) == name:
            old = ast.get_source_segment(cell.source, line)
            whole = re.compile(f"^{re.escape(old)}", re.MULTILINE)
            before, after = whole.split(cell.source, maxsplit=1)
            cell.source = f"{before}{name} = {value!r}{after}"
            return
    raise ValueError(f"{page.name}.md has no parameter {name} in a cell tagged `parameters`")


def _path(place: Place) -> str:
    return f"/{place.page.name}.html#{place.anchor}".rstrip("#")


def _notebook(
    page: SourcePage, address: Callable[[Place], str | None], advice: str
) -> NotebookNode:
    notebook = Rewriter(BOOK, page, address).notebook()
    for cell in notebook.cells:
        if "hide-cell" in cell.metadata.get("tags", ()):
            cell.source = _answer_folded(cell.source)
    if advice:
        notebook.cells.insert(0, new_markdown_cell(advice))
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"  # not at random, so that equal sources give equal files
    return notebook


def _answer_folded(check: str) -> str:
    """An exercise's check, whose output Jupyter would unfold as soon as the cell is run."""
    comment, _, code = check.removesuffix(";").partition("\n")
    if not comment.startswith("#") or "print(" not in code:
        return check
    block = f'with folded("What the check gives"):\n{textwrap.indent(code, "    ")}'
    return f"{comment}\nfrom quasieq.notebook import folded\n\n{block}"


def main() -> None:
    """Write each notebook beside its chapter. A reader's changes stay until the chapter changes,
    and are then kept under another name."""
    for page in chapters():
        notebook, path = for_lab(page), ROOT / f"{page.name}.ipynb"
        digest = _digest(notebook)
        if os.path.lexists(path):
            generated, now = _digests(path)
            if generated == digest:
                continue
            if not generated or generated != now:
                kept = path.rename(saving.free_name(path)).name
                print(f"{path} holds changes that are not in its chapter; it is kept as {kept}")
        notebook.metadata["quasieq"] = {"generated": digest}
        nbformat.write(notebook, path)


def _digest(notebook: NotebookNode) -> str:
    return hashlib.sha256(nbformat.writes(notebook).encode()).hexdigest()


def _digests(path: Path) -> tuple[str | None, str | None]:
    """A notebook's digest when it was generated, and now. A file that is not ours has neither."""
    try:
        notebook = nbformat.read(path, nbformat.NO_CONVERT)
        return notebook.metadata.pop("quasieq")["generated"], _digest(notebook)
    except (OSError, ValueError, LookupError, AttributeError, nbformat.ValidationError):
        return None, None


if __name__ == "__main__":
    main()
