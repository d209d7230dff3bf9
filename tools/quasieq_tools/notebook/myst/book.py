"""A book's pages and labels, read from its sources, so that no chapter has to run first."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import jupytext
import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from pybtex.database import BibliographyData, parse_string

# What can be referred to, in prose. Code is matched too, so that it is passed over.
LABELLED = re.compile(
    r"""^```(?!\{(?!eval-rst))(?s:.*?)^```$
    | ^(?:\((?P<target>[\w:-]+)\)=\n+)? \#+[ ](?P<heading>.+)
    | ^\((?P<spot>[\w:-]+)\)=$
    | ^[ ]*[:`]{3,}\{prf:(?!proof)(?P<kind>\w+)\}.*\n (?P<options>(?:[ ]*:[\w-]+:.*\n)*)
    | \$\$[ ]*\((?P<equation>[\w:-]+)\)
    """,
    re.MULTILINE | re.VERBOSE,
)
SHOWN = re.compile(r'page\.(figure|interactive|table)\(\s*"([\w-]+)"')


@dataclass(frozen=True)
class Page:
    """A page of the table of contents. Its `name` is its path from `root`, without the suffix."""

    name: str
    root: Path

    @property
    def stem(self) -> str:
        return Path(self.name).name

    @property
    def text(self) -> str:
        return (self.root / f"{self.name}.md").read_text("utf-8-sig")

    @property
    def title(self) -> str:
        return [*re.findall(r"^# (.+)", self.text, re.MULTILINE), self.stem][0]

    @property
    def executable(self) -> bool:
        return "\nkernelspec:" in self.text

    @property
    def small_parameters(self) -> dict[str, object]:
        """What a long chapter opens with in the browser: its parameters cell's option `browser`."""
        return dict(parameters_cell(self.read()).metadata.get("browser", {}))

    def read(self) -> NotebookNode:
        return jupytext.reads(self.text, "md:myst")


@dataclass(frozen=True)
class Place:
    """Where a reference leads: its name in the book, and its page, anchor and section."""

    text: str
    page: Page
    anchor: str = ""
    section: str = ""


@dataclass
class Book:
    """The `pages` in reading order, the bibliography's files, and the `numbered` pages' names."""

    pages: list[Page]
    bib_files: list[Path]
    numbered: list[str] = field(default_factory=list)

    @classmethod
    def at(cls, root: Path) -> "Book":
        """The Jupyter Book whose ``_toc.yml`` and ``_config.yml`` are in this folder."""
        toc, config = (
            yaml.safe_load((root / name).read_bytes()) for name in ("_toc.yml", "_config.yml")
        )
        names = (name for name in _listed(toc) if (root / f"{name}.md").is_file())
        files = (config or {}).get("bibtex_bibfiles", ())
        numbered = list(_listed([part for part in toc.get("parts", ()) if part.get("numbered")]))
        return cls([Page(name, root) for name in names], [root / name for name in files], numbered)

    @cached_property
    def bibliography(self) -> BibliographyData:
        return parse_string("\n".join(path.read_text("utf-8") for path in self.bib_files), "bibtex")

    @cached_property
    def places(self) -> dict[str, Place]:
        return _places(self.pages, self.numbered)


def _listed(toc: Any) -> Iterator[str]:
    """The pages that a table of contents names, however deep."""
    if isinstance(toc, dict):
        yield from (str(toc[key]).removesuffix(".md") for key in ("root", "file") if key in toc)
        toc = list(toc.values())
    for item in toc if isinstance(toc, list) else ():
        yield from _listed(item)


def parameters_cell(notebook: NotebookNode) -> NotebookNode:
    """The cell that papermill looks for, or an empty one if the notebook has none."""
    tagged = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    return next(tagged, new_code_cell())


def _places(pages: list[Page], numbered: list[str]) -> dict[str, Place]:
    """Every label. Statements and equations are numbered as Sphinx does, by chapter if it can."""
    found, counts = {}, Counter[tuple[str, str]]()
    for page in pages:
        found[f"{page.stem}.md"], section = Place(page.title, page), ""
        chapter = f"{numbered.index(page.name) + 1}." if page.name in numbered else ""
        for cell in page.read().cells:
            if cell.cell_type == "code":
                # A notebook's figures and tables bear no numbers, so they go by their section.
                for call, name in SHOWN.findall(cell.source):
                    kind = "table" if call == "table" else "figure"
                    label, text = (
                        f"{kind[:3]}-{name}",
                        f"the {kind} under “{section or page.title}”",
                    )
                    found[label] = Place(text, page, label, section)
                continue
            for match in LABELLED.finditer(cell.source):
                section = match["heading"] or section
                if label := match["target"] or match["spot"]:
                    found[label] = Place(section, page, _anchor(label), section)
                elif label := match["equation"]:
                    counts[chapter, "equation"] += 1
                    anchor = _anchor(f"equation-{label}")
                    found[label] = Place(
                        f"({chapter}{counts[chapter, 'equation']})", page, anchor, section
                    )
                elif kind := match["kind"]:
                    text = kind.title()
                    if ":nonumber:" not in match["options"]:
                        counts[chapter, kind] += 1
                        text += f" {chapter}{counts[chapter, kind]}"
                    for label in re.findall(r":label: *(\S+)", match["options"]):
                        found[label] = Place(text, page, label, section)
    return found


def _anchor(label: str) -> str:
    """The name that Sphinx gives a label in a page's address."""
    return re.sub(r"[^a-z0-9]+", "-", label.lower()).lstrip("-0123456789").rstrip("-")
