"""What a plan needs to know of a notebook: its text, and which parameters take effect.

All of it is read from the code without running it, so that a fault shows before any job starts.
"""

import ast
import contextlib
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
from nbformat import NotebookNode

from ..notebook.myst.book import Book, SourcePage
from ..notebook.myst.plain import Rewriter
from ..results.parameters import PLACEMENT

DIVISIBLE = "divisible"  # a cell's tag: the notebook spreads its work by `jobs` and `scheduler`


@dataclass(frozen=True)
class Source:
    """A notebook before it runs."""

    text: str  # as JSON, with no MyST
    checksum: str  # of its cells, prose included
    defaults: dict[str, Any]  # from the cell that is tagged `parameters`
    later_statements: list[ast.stmt]  # those after that cell
    page_parameters: set[str]  # those that it hands to `Page`, whose checks are known in advance
    divisible: bool  # whether it can spread its own work over cores or a cluster

    def reject_overwritten(self, names: Iterable[str]) -> None:
        """Raise for a parameter that a later cell sets anew, before anything has used it."""
        for name in names:
            for statement in self.later_statements:
                if _reads(statement, name):
                    break
                if _assigned_name(statement) == name:
                    raise ValueError(
                        f"{name} would be ignored: a later cell sets it before its use"
                    )


def read(path: Path, books: dict[Path, Book]) -> Source:
    """Read a notebook in any format of jupytext's.

    A chapter's references need its whole book. ``books`` holds those read so far, by their
    folders, and gains any new one.
    """
    if not path.is_file():
        raise ValueError(f"there is no notebook {path}; paths are relative to the plan")
    try:
        notebook = _notebook(path, books)
        cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        tagged = [index for index, cell in enumerate(cells) if _has_tag(cell, "parameters")]
        parameter_statements = []
        later_cells = []
        if tagged:
            parameter_statements = ast.parse(cells[tagged[0]].source).body
            later_cells = cells[tagged[0] + 1 :]
    except Exception as error:  # jupytext and nbformat raise many kinds
        raise ValueError(f"{path} cannot be read as a notebook ({error!s:.80})") from None
    if len(tagged) > 1:
        raise ValueError(
            f"{path} has {len(tagged)} cells tagged 'parameters'; "
            "papermill sets only the first, so join them"
        )

    defaults = _defaults(parameter_statements, path)
    later_statements = _statements(later_cells)
    divisible = any(_has_tag(cell, DIVISIBLE) for cell in notebook.cells)
    if divisible and not all(name in defaults for name in PLACEMENT):
        raise ValueError(f"{path} is tagged {DIVISIBLE}, so it needs {' and '.join(PLACEMENT)}")
    cell_texts = [cell.source for cell in notebook.cells]
    return Source(
        checksum=hashlib.sha256(repr(cell_texts).encode()).hexdigest(),
        text=jupytext.writes(notebook, "ipynb"),
        defaults=defaults,
        later_statements=later_statements,
        page_parameters=set(_page_keywords(later_statements)),
        divisible=divisible,
    )


def _notebook(path: Path, books: dict[Path, Book]) -> NotebookNode:
    """MyST becomes plain Markdown, since Jupyter is to show the executed notebook."""
    text = path.read_text("utf-8-sig")
    is_myst = path.suffix == ".md" and "{code-cell}" in text
    if not is_myst:
        return jupytext.reads(text, path.suffix.lower())
    book, page = _book_and_page(path.resolve(), books)
    return Rewriter(book, page, lambda place: None).notebook()  # no page has an address to link to


def _book_and_page(path: Path, books: dict[Path, Book]) -> tuple[Book, SourcePage]:
    """The nearest book that lists this file, or else a book of this one page."""
    for root in path.parents:
        if (root / "_toc.yml").is_file() and (root / "_config.yml").is_file():
            if root not in books:
                books[root] = Book.at(root)
            page = SourcePage(path.relative_to(root).with_suffix("").as_posix(), root)
            if page in books[root].pages:
                return books[root], page
    page = SourcePage(path.stem, path.parent)
    return Book(pages=[page], bib_files=[]), page


def _has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())


def _defaults(statements: list[Any], path: Path) -> dict[str, Any]:
    defaults = {}
    for statement in statements:
        if name := _assigned_name(statement):
            try:
                defaults[name] = ast.literal_eval(statement.value)
            except ValueError:
                raise ValueError(f"{path}: the default of {name} must be a literal") from None
    return defaults


def _statements(cells: list[NotebookNode]) -> list[ast.stmt]:
    statements = []
    for cell in cells:
        with contextlib.suppress(SyntaxError):  # a cell with IPython's magic
            statements += ast.parse(cell.source).body
    return statements


def _page_keywords(statements: list[ast.stmt]) -> Iterator[str]:
    """The names of the keyword arguments in each call such as ``notebook.Page(seed=seed)``."""
    for statement in statements:
        for node in ast.walk(statement):
            if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Page":
                yield from (keyword.arg for keyword in node.keywords if keyword.arg)


def _reads(statement: ast.stmt, name: str) -> bool:
    variables = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return any(node.id == name and isinstance(node.ctx, ast.Load) for node in variables)


def _assigned_name(statement: ast.stmt) -> str | None:
    """The ``x`` of ``x = 1`` or ``x: int = 1``, and None for any other kind of statement."""
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0])
    if isinstance(statement, ast.AnnAssign) and statement.value:
        return ast.unparse(statement.target)
    return None
