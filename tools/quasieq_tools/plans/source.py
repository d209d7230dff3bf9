"""What a plan needs to know of a notebook: its text, and which parameters take effect."""

import ast
import contextlib
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext

from ..notebook.myst.book import Book, Page
from ..notebook.myst.plain import Rewriter
from ..results.parameters import PLACEMENT

DIVISIBLE = "divisible"  # a cell's tag: the notebook spreads its work by `jobs` and `scheduler`


@dataclass(frozen=True)
class Source:
    text: str  # as JSON, with no MyST
    code: str  # a checksum of its cells
    defaults: dict[str, Any]
    later: list[ast.stmt]  # the statements after the cell of parameters
    divisible: bool  # whether it can spread its own work over cores or a cluster

    def checked(self) -> set[str]:
        """The parameters that it hands to ``Page``, whose checks can then be made in advance."""
        calls = (n for line in self.later for n in ast.walk(line) if isinstance(n, ast.Call))
        pages = (call for call in calls if ast.unparse(call.func).split(".")[-1] == "Page")
        return {word.arg for call in pages for word in call.keywords if word.arg}

    def reject_overwritten(self, names: Iterable[str]) -> None:
        """Raise for a parameter that a later cell sets anew, before anything has used it."""
        for name in names:
            for line in self.later:
                uses = [n.ctx for n in ast.walk(line) if isinstance(n, ast.Name) and n.id == name]
                if any(isinstance(use, ast.Load) for use in uses):
                    break
                if _assigned(line) == name:
                    raise ValueError(
                        f"{name} would be ignored: a later cell sets it before its use"
                    )


def read(path: Path, books: dict[Path, Book]) -> Source:
    """``books`` holds those read so far, by their folders."""
    if not path.is_file():
        raise ValueError(f"there is no notebook {path}; paths are relative to the plan")
    try:
        text = path.read_text("utf-8-sig")
        if path.suffix == ".md" and "{code-cell}" in text:
            notebook = _plain(path.resolve(), books)
        else:
            notebook = jupytext.reads(text, path.suffix.lower())
        cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        tagged = [i for i, c in enumerate(cells) if "parameters" in c.metadata.get("tags", ())]
        lines = ast.parse(cells[tagged[0]].source).body if tagged else []
    except Exception as error:  # jupytext and nbformat raise many kinds
        raise ValueError(f"{path} cannot be read as a notebook ({error!s:.80})") from None
    if len(tagged) > 1:
        raise ValueError(
            f"{path} has {len(tagged)} cells tagged 'parameters'; "
            "papermill sets only the first, so join them"
        )
    defaults, later = {}, []
    for line in lines:
        if name := _assigned(line):
            try:
                defaults[name] = ast.literal_eval(line.value)
            except ValueError:
                raise ValueError(f"{path}: the default of {name} must be a literal") from None
    for cell in cells[tagged[0] + 1 :] if tagged else ():
        with contextlib.suppress(SyntaxError):  # a cell with IPython's magic
            later += ast.parse(cell.source).body
    divisible = any(DIVISIBLE in cell.metadata.get("tags", ()) for cell in notebook.cells)
    if divisible and not defaults.keys() >= set(PLACEMENT):
        raise ValueError(f"{path} is tagged {DIVISIBLE}, so it needs {' and '.join(PLACEMENT)}")
    code = hashlib.sha256(repr([cell.source for cell in notebook.cells]).encode()).hexdigest()
    return Source(jupytext.writes(notebook, "ipynb"), code, defaults, later, divisible)


def _assigned(line: ast.stmt) -> str | None:
    if isinstance(line, ast.Assign | ast.AnnAssign) and line.value:
        return ast.unparse(line.targets[0] if isinstance(line, ast.Assign) else line.target)
    return None


def _plain(path: Path, books: dict[Path, Book]) -> Any:
    """A MyST notebook in plain Markdown. References lead into its book, if it has one."""
    for root in path.parents:
        if (root / "_toc.yml").is_file() and (root / "_config.yml").is_file():
            book = books.get(root) or books.setdefault(root, Book.at(root))
            if (
                page := Page(path.relative_to(root).with_suffix("").as_posix(), root)
            ) in book.pages:
                return Rewriter(book, page, lambda place: None).notebook()
    page = Page(path.stem, path.parent)
    return Rewriter(Book([page], []), page, lambda place: None).notebook()
