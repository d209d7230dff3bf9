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

# What can be referred to, in prose.
LABELLED = re.compile(
    r"""
    # A block of code or of reST, which is matched only so that it is passed over.
      ^```(?!\{(?!eval-rst)) (?s:.*?) ^```$
    # A heading, perhaps below a label: (label)=
    | ^(?:\((?P<heading_label>[\w:-]+)\)=\n+)? \#+[ ](?P<heading>.+)
    # Such a label before anything else.
    | ^\((?P<lone_label>[\w:-]+)\)=$
    # A statement such as :::{prf:lemma}, and the lines of its options, such as :label: name
    | ^[ ]*[:`]{3,}\{prf:(?!proof)(?P<statement>\w+)\}.*\n (?P<options>(?:[ ]*:[\w-]+:.*\n)*)
    # The end of a numbered equation: $$ (label)
    | \$\$[ ]*\((?P<equation_label>[\w:-]+)\)
    """,
    re.MULTILINE | re.VERBOSE,
)
LABEL_OPTION = re.compile(r":label: *(\S+)")
# What can be referred to, in code: page.figure("name", ...) and the like.
SHOWN = re.compile(r'page\.(?P<method>figure|interactive|table)\(\s*"(?P<name>[\w-]+)"')


@dataclass(frozen=True)
class SourcePage:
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
        heading = re.search(r"^# (.+)", self.text, re.MULTILINE)
        return heading[1] if heading else self.stem

    @property
    def executable(self) -> bool:
        return "\nkernelspec:" in self.text

    @property
    def small_parameters(self) -> dict[str, object]:
        """The values that a long chapter opens with in the browser, so that it ends soon there.

        The author gives them in the option `browser` of the parameters cell.
        """
        return dict(parameters_cell(self.read()).metadata.get("browser", {}))

    def read(self) -> NotebookNode:
        return jupytext.reads(self.text, "md:myst")


@dataclass(frozen=True)
class Place:
    """Where a reference leads.

    `text` is what the book calls it, such as "Lemma 3.2". `anchor` is its name in the address of
    the built page, and `section` is the heading above it.
    """

    text: str
    page: SourcePage
    anchor: str = ""
    section: str = ""


@dataclass
class Book:
    """The `pages` in reading order, the bibliography's files, and the `numbered` pages' names."""

    pages: list[SourcePage]
    bib_files: list[Path]
    numbered: list[str] = field(default_factory=list)

    @classmethod
    def at(cls, root: Path) -> "Book":
        """The Jupyter Book whose ``_toc.yml`` and ``_config.yml`` are in this folder."""
        toc = yaml.safe_load((root / "_toc.yml").read_bytes())
        config = yaml.safe_load((root / "_config.yml").read_bytes()) or {}
        bib_files = config.get("bibtex_bibfiles", ())
        numbered_parts = [part for part in toc.get("parts", ()) if part.get("numbered")]
        return cls(
            pages=[
                SourcePage(name, root) for name in _listed(toc) if (root / f"{name}.md").is_file()
            ],
            bib_files=[root / name for name in bib_files],
            numbered=list(_listed(numbered_parts)),
        )

    @cached_property
    def bibliography(self) -> BibliographyData:
        text = "\n".join(path.read_text("utf-8") for path in self.bib_files)
        return parse_string(text, "bibtex")

    @cached_property
    def places(self) -> dict[str, Place]:
        """Where each label leads. A whole page is listed under the name of its file.

        Statements and equations are numbered as Sphinx does it: each numbered chapter counts its
        own, and all other pages share one count.
        """
        chapters = {name: _Numbering(f"{self.numbered.index(name) + 1}.") for name in self.numbered}
        elsewhere = _Numbering(prefix="")
        places = {}
        for page in self.pages:
            places[f"{page.stem}.md"] = Place(page.title, page)
            places |= _places_in(page, chapters.get(page.name, elsewhere))
        return places


def parameters_cell(notebook: NotebookNode) -> NotebookNode:
    """The cell that papermill looks for, or an empty one if the notebook has none."""
    tagged = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    return next(tagged, new_code_cell())


def _listed(toc: Any) -> Iterator[str]:
    """The pages that a table of contents names, however deep."""
    if isinstance(toc, dict):
        for key in ("root", "file"):
            if key in toc:
                yield str(toc[key]).removesuffix(".md")
        for value in toc.values():
            yield from _listed(value)
    elif isinstance(toc, list):
        for item in toc:
            yield from _listed(item)


class _Numbering:
    """Gives out numbers such as 3.1 and 3.2, separately for lemmas, for equations, and so on."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.counts: Counter[str] = Counter()

    def next(self, kind: str) -> str:
        self.counts[kind] += 1
        return f"{self.prefix}{self.counts[kind]}"


def _places_in(page: SourcePage, numbering: _Numbering) -> dict[str, Place]:
    """The labels of one page, from top to bottom."""
    places: dict[str, Place] = {}
    section = ""  # the last heading so far
    for cell in page.read().cells:
        if cell.cell_type == "code":
            places |= _places_in_code(cell.source, page, section)
            continue
        for match in LABELLED.finditer(cell.source):
            if match["heading"]:
                section = match["heading"]
            if label := match["heading_label"] or match["lone_label"]:
                places[label] = Place(section, page, _anchor(label), section)
            elif label := match["equation_label"]:
                number = numbering.next("equation")
                places[label] = Place(f"({number})", page, _anchor(f"equation-{label}"), section)
            elif kind := match["statement"]:
                text = kind.title()
                if ":nonumber:" not in match["options"]:
                    text += f" {numbering.next(kind)}"
                for label in LABEL_OPTION.findall(match["options"]):
                    places[label] = Place(text, page, anchor=label, section=section)
    return places


def _places_in_code(source: str, page: SourcePage, section: str) -> dict[str, Place]:
    """The figures and tables that a cell shows.

    In a notebook they bear no numbers, so a reference names them by their section.
    """
    places = {}
    for call in SHOWN.finditer(source):
        heading = section or page.title
        if call["method"] == "table":
            label = f"tab-{call['name']}"
            text = f"the table under “{heading}”"
        else:
            label = f"fig-{call['name']}"
            text = f"the figure under “{heading}”"
        places[label] = Place(text, page, anchor=label, section=section)
    return places


def _anchor(label: str) -> str:
    """The name that Sphinx gives a label in a page's address: ``2_Step:size`` is ``step-size``."""
    hyphenated = re.sub(r"[^a-z0-9]+", "-", label.lower())
    return hyphenated.lstrip("-0123456789").rstrip("-")
