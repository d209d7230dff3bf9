"""MyST as the plain Markdown that every notebook viewer shows, with no extension installed.

MyST adds *roles* within a line, such as {eq}`label`, and *directives* for whole blocks, such as a
fenced {prf:lemma}. Here a role becomes words or a link, and a directive becomes a box of HTML.
What is not known here stays as it is, and tests/book/test_handouts.py then names it.
"""

import re
import textwrap
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import NamedTuple

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from . import citations
from .book import LABEL_OPTION, Book, Place, SourcePage

# A link within the book, but not an image: [text](#label) or [text](page.md#label)
LINK = r"""
    (?<!!) \[ (?P<text> (?: [^\[\]] | \[[^\[\]]*\] )* ) \]  # the text may hold pairs of brackets
    \( (?P<to> \#[\w:-]+ | [\w./-]+\.md[\w#:-]* ) \)
"""
# {role}`content`, whose braces are doubled in an f-string
ROLE = r"(?<!`) \{\{? (?P<role>[a-z:]+) \}\}? `(?P<content>[^`]+)`"
IN_CODE = re.compile(f"{LINK} | {ROLE}", re.VERBOSE)
# One pass from left to right, so that nothing is rewritten inside code or a formula.
IN_PROSE = re.compile(
    r"""
    # A fenced block. With a {name} it is a directive, and without one it is code.
      ^(?P<indent>[ ]*) (?P<fence>`{3,}|:{3,}) (?:\{(?P<directive>[\w:-]+)\})? (?P<argument>.*)\n
      (?P<body>(?:.*\n)*?)
      [ ]*(?P=fence)[ ]*$
    # A displayed formula, perhaps with a label: $$ ... $$ (label)
    | \$\$(?P<formula>[^$]+)\$\$ (?:[ ]*\((?P<equation_label>[\w:-]+)\))?
    # A line that the book does not show: a (label)= or a % comment.
    | (?P<unseen>^\([\w:-]+\)=\n | ^%.*\n)
    # A term of a definition list, and the colon that begins its definition on a line below.
    | ^(?P<term>[^\s:].*)\n\n?:[ ]
    # Code or a formula within a line, which is matched only so that it is passed over.
    | `[^`]+` | \$[^$]+\$
    """
    f"| {LINK} | {ROLE}",
    re.MULTILINE | re.VERBOSE,
)
OPTIONS = re.compile(r"(?:[ ]*:[\w-]+:.*\n)*")  # the lines ":name: value" that open a directive
TITLED = re.compile(r"(?P<text>.+?)\s*<(?P<target>.+)>", re.DOTALL)  # in a role: text <target>
# What comes before a sentence: nothing, another sentence, a blank line, or a string's quotes.
BEFORE_SENTENCE = re.compile(r'(\A|[.?!]\s|\n\n|""")\s*\Z')
WRITES_PROSE = re.compile(r"\bsay\(|\bpage\.")  # in other cells, a link may be the code's data

FOLDED = {"hide-input", "hide-cell", "remove-input", "remove-cell"}  # tags that hide a cell's code
BOXES = {"admonition", "dropdown", "note", "tip", "hint", "important", "warning", "caution"}
PLACE_ROLES = {"prf:ref", "eq", "numref", "ref", "doc"}
PYTHON_ROLES = {"func", "class", "meth", "attr", "mod", "obj", "data"}


class _Reference(NamedTuple):
    """The words that stand for a link or a role, and the place in the book that it leads to."""

    text: str
    place: Place | None = None


class Rewriter:
    """Rewrites one page. `address` gives the link to a place, or None if it is out of reach."""

    def __init__(
        self, book: Book, page: SourcePage, address: Callable[[Place], str | None]
    ) -> None:
        self.book = book
        self.page = page
        self.address = address
        self.cited: set[str] = set()  # the keys of the works that have been cited so far

    def notebook(self) -> NotebookNode:
        """The whole page, with the works that it cites at its end."""
        notebook = self.page.read()
        notebook.metadata = {"kernelspec": notebook.metadata.get("kernelspec", {})}
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = self.prose(cell.source + "\n").strip()
            elif WRITES_PROSE.search(cell.source):
                cell.source = self.code(cell.source)
            if _opens_folded(cell):
                cell.metadata["jupyter"] = {"source_hidden": True}
        if self.cited:
            notebook.cells.append(new_markdown_cell(self._bibliography()))
        return notebook

    def prose(self, source: str) -> str:
        return IN_PROSE.sub(self._rewritten, source)

    def code(self, source: str) -> str:
        """Computed prose gets the words of its references, and no address to clutter the code."""
        return IN_CODE.sub(lambda match: self._reference(match).text, source)

    def _bibliography(self) -> str:
        entries = self.book.bibliography.entries
        lines = sorted(f"- {citations.full(entries[key])}" for key in self.cited)
        return "\n".join(["## References", "", *lines])

    def _rewritten(self, match: re.Match[str]) -> str:
        """What replaces one match of `IN_PROSE`."""
        if match["directive"]:
            return self._directive(match)
        if label := match["equation_label"]:
            number = self.book.places[label].text[1:-1]  # \tag adds the parentheses again
            return f"$${match['formula']}\\tag{{{number}}}\n$$"
        if match["unseen"]:
            return ""
        if match["term"]:
            term = self.prose(match["term"]).strip("*")
            return f"**{term}** "
        if match["to"] or match["role"]:
            return self._linked(self._reference(match))
        return match[0]

    # Directives.

    def _directive(self, match: re.Match[str]) -> str:
        name = match["directive"]
        title = self.prose(match["argument"].strip())
        options = OPTIONS.findall(match["body"])[0]  # the first match is at the top, if only empty
        body = textwrap.dedent(match["body"].removeprefix(options))
        body = self.prose(body).strip()

        if name == "figure":  # a file of the book's build, which a notebook does not have
            return ""
        if name == "rubric":
            return f"**{title}**"
        if name == "prf:proof":
            return textwrap.indent(_proof(body), match["indent"])
        if name.startswith("prf:"):
            title = self._statement_title(name, title, options)
        elif name not in BOXES:
            return match[0]
        folded = "dropdown" in name or "dropdown" in options
        box = _box(title or name.title(), body, folded)
        return textwrap.indent(box, match["indent"])

    def _statement_title(self, directive: str, title: str, options: str) -> str:
        """Such as "Lemma 3.2 (its title)". The number is known only if there is a label."""
        if label := LABEL_OPTION.search(options):
            name = self.book.places[label[1]].text
        else:
            name = directive.removeprefix("prf:").title()
        return f"{name} ({title})" if title else name

    # Links and roles.

    def _reference(self, match: re.Match[str]) -> _Reference:
        """Resolve a match of `LINK` or of `ROLE`. One that is not known keeps its source."""
        if not match["role"]:
            return self._link(match)
        if match["role"].startswith("cite"):
            return _Reference(self._citation(match))
        return self._role(match)

    def _link(self, match: re.Match[str]) -> _Reference:
        """A link leads to its label if the book has that, and else to its page."""
        file, _, label = match["to"].partition("#")
        target = label if label in self.book.places else PurePosixPath(file).name
        if target not in self.book.places:
            return _Reference(match[0])
        return _reference_to(self.book.places[target], match["text"], match)

    def _role(self, match: re.Match[str]) -> _Reference:
        role = match["role"]
        if titled := TITLED.fullmatch(match["content"]):
            text = titled["text"]
            target = titled["target"]
        else:
            text = ""
            target = match["content"]

        if role == "term":
            return _Reference(text or target)
        if role.removeprefix("py:") in PYTHON_ROLES:
            name = text or target.lstrip("~")
            return _Reference(f"`{name}`")
        if role == "doc":
            target = f"{PurePosixPath(target).name}.md"
        if target in self.book.places and role in PLACE_ROLES:
            return _reference_to(self.book.places[target], text, match)
        return _Reference(match[0])

    def _citation(self, match: re.Match[str]) -> str:
        """The words of a role such as {cite:p}`one, two`. Notes in braces there are dropped."""
        keys = re.sub(r"\{.*?\}|\s", "", match["content"]).split(",")
        entries = self.book.bibliography.entries
        if not all(key in entries for key in keys):
            return match[0]
        self.cited.update(keys)
        textual = match["role"].startswith(("cite:t", "cite:ct"))  # a part of the sentence
        text = "; ".join(citations.short(entries[key], textual) for key in keys)
        return text if textual else f"[{text}]"

    def _linked(self, reference: _Reference) -> str:
        """A reference in Markdown: a link, or else words that let the reader find the place."""
        text, place = reference
        if place is None:
            return text
        if place.page == self.page:
            # A link within a notebook reaches only a heading, so "Lemma 2" is better without one.
            names_the_place = text.lower() == place.text.lower()
            return text if names_the_place else f"[{text}]({heading(place)})"
        if address := self.address(place):
            return f"[{text}]({address})"
        title = place.page.title
        names_the_page = text.lower().split() == title.lower().split()
        return f"*{text}*" if names_the_page else f"{text} (in *{title}*)"


def heading(place: Place) -> str:
    """Jupyter's anchor for the section that holds a place."""
    slug = (place.section or place.page.title).replace(" ", "-")
    return "#" + slug.replace("(", "%28").replace(")", "%29")  # a parenthesis would end the link


def _opens_folded(cell: NotebookNode) -> bool:
    """Whether Jupyter is to fold a cell. It folds the code that the book hides."""
    tags = cell.metadata.get("tags", ())
    if not FOLDED.intersection(tags):
        return False
    if "parameters" in tags:  # they are there to be edited
        return False
    return "\n" in cell.source  # folded, a cell still shows its first line


def _proof(body: str) -> str:
    # After a formula, code, a table or HTML, the closing mark needs a paragraph of its own.
    ends_in_block = body.endswith(("$$", "```", "|", ">"))
    gap = "\n\n" if ends_in_block else " "
    return f"*Proof.* {body}{gap}∎"


def _box(title: str, body: str, folded: bool) -> str:
    """A box in HTML. Markdown's quotation needs a > on each line, which would enter formulas."""
    if folded:
        return f"<details><summary><b>{title}</b></summary>\n\n{body}\n\n</details>\n"
    return f"<blockquote>\n\n**{title}**\n\n{body}\n\n</blockquote>\n"


def _reference_to(place: Place, text: str, match: re.Match[str]) -> _Reference:
    """A reference in the author's words, or else in the place's, capitalised to open a sentence."""
    if text:
        return _Reference(text, place)
    before = match.string[: match.start()]
    if BEFORE_SENTENCE.search(before):
        return _Reference(place.text[0].upper() + place.text[1:], place)
    return _Reference(place.text, place)
