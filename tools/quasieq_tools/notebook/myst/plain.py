"""MyST as the plain Markdown that every notebook viewer shows, with no extension installed.

What is not known here stays as it is, and tests/book/test_handouts.py then names it.
"""

import re
import textwrap
from collections.abc import Callable
from pathlib import PurePosixPath

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from . import citations
from .book import Book, Page, Place

LINK = r"(?<!!)\[(?P<text>(?:[^\[\]]|\[[^\[\]]*\])*)\]\((?P<to>\#[\w:-]+|[\w./-]+\.md[\w#:-]*)\)"
ROLE = r"(?<!`)\{\{?(?P<role>[a-z:]+)\}\}?`(?P<content>[^`]+)`"  # an f-string doubles the braces
IN_CODE = re.compile(f"{LINK}|{ROLE}")
# One pass from left to right, so that nothing is rewritten inside code or a formula.
IN_PROSE = re.compile(
    r"""^(?P<indent>[ ]*)(?P<fence>`{3,}|:{3,})(?:\{(?P<name>[\w:-]+)\})?(?P<argument>.*)\n
        (?P<body>(?:.*\n)*?) [ ]*(?P=fence)[ ]*$
    | \$\$(?P<formula>[^$]+)\$\$ (?:[ ]*\((?P<label>[\w:-]+)\))?
    | (?P<unseen>^\([\w:-]+\)=\n | ^%.*\n)
    | ^(?P<term>[^\s:].*)\n\n?:[ ]
    | `[^`]+` | \$[^$]+\$
    """
    f"| {LINK} | {ROLE}",
    re.MULTILINE | re.VERBOSE,
)
OPTIONS = re.compile(r"(?:[ ]*:[\w-]+:.*\n)*")
WRITES_PROSE = re.compile(r"\bsay\(|\bpage\.")  # in other cells, a link may be the code's data
FOLDED = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
BOXES = {"admonition", "dropdown", "note", "tip", "hint", "important", "warning", "caution"}
REFERENCES = {"prf:ref", "eq", "numref", "ref", "doc"}
PYTHON_NAMES = {"func", "class", "meth", "attr", "mod", "obj", "data"}


class Rewriter:
    """Rewrites one page. `address` gives the link to a place, or None if it is out of reach."""

    def __init__(self, book: Book, page: Page, address: Callable[[Place], str | None]) -> None:
        self.book, self.page, self.address = book, page, address
        self.cited: set[str] = set()

    def notebook(self) -> NotebookNode:
        """The whole page, with the works that it cites at its end."""
        notebook = self.page.read()
        notebook.metadata = {"kernelspec": notebook.metadata.get("kernelspec", {})}
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = self.prose(cell.source + "\n").strip()
            elif WRITES_PROSE.search(cell.source):
                cell.source = self.code(cell.source)
            tags = cell.metadata.get("tags", ())
            # Folded, a cell still shows its first line. Parameters are there to be edited.
            if FOLDED.intersection(tags) and "\n" in cell.source and "parameters" not in tags:
                cell.metadata["jupyter"] = {"source_hidden": True}
        if self.cited:
            entries = self.book.bibliography.entries
            lines = sorted(f"- {citations.full(entries[key])}" for key in self.cited)
            notebook.cells.append(new_markdown_cell("\n".join(["## References", "", *lines])))
        return notebook

    def prose(self, source: str) -> str:
        return IN_PROSE.sub(self._piece, source)

    def code(self, source: str) -> str:
        """Computed prose gets the words of its references, and no address to clutter the code."""
        return IN_CODE.sub(lambda match: self._reference(match)[0], source)

    def _piece(self, match: re.Match[str]) -> str:
        if match["name"]:
            return self._directive(match)
        if match["label"]:
            return f"$${match['formula']}\\tag{{{self.book.places[match['label']].text[1:-1]}}}\n$$"
        if match["unseen"]:
            return ""
        if match["term"]:
            return f"**{self.prose(match['term']).strip('*')}** "
        if match["to"] or match["role"]:
            return self._link(*self._reference(match))
        return match[0]

    def _directive(self, match: re.Match[str]) -> str:
        name, title = match["name"], self.prose(match["argument"].strip())
        options = OPTIONS.findall(match["body"])[0]
        body = self.prose(textwrap.dedent(match["body"].removeprefix(options))).strip()
        if name == "figure":  # a file of the book's build, which a notebook does not have
            return ""
        if name == "rubric":
            return f"**{title}**"
        if name == "prf:proof":
            end = "\n\n∎" if body.endswith(("$$", "```", "|", ">")) else " ∎"
            return textwrap.indent(f"*Proof.* {body}{end}", match["indent"])
        if name.startswith("prf:"):
            label = re.search(r":label: *(\S+)", options)
            kind = self.book.places[label[1]].text if label else name.removeprefix("prf:").title()
            title = f"{kind} ({title})" if title else kind
        elif name not in BOXES:
            return match[0]
        title = title or name.title()
        # HTML tags need no mark at each line's start, which would end up inside formulas.
        if "dropdown" in name + options:
            box = f"<details><summary><b>{title}</b></summary>\n\n{body}\n\n</details>"
        else:
            box = f"<blockquote>\n\n**{title}**\n\n{body}\n\n</blockquote>"
        return textwrap.indent(box + "\n", match["indent"])

    def _reference(self, match: re.Match[str]) -> tuple[str, Place | None]:
        """The words of a link or a role, and where it leads."""
        role, text, target = match["role"], match["text"], match["to"]
        if not role:
            file, _, label = target.partition("#")
            target = label if label in self.book.places else PurePosixPath(file).name
        elif role.startswith("cite"):
            return self._citation(match), None
        else:
            titled = re.fullmatch(r"(?s)(.+?)\s*<(.+)>", match["content"])
            text, target = titled.groups() if titled else ("", match["content"])
            if role == "term":
                return text or target, None
            if role.removeprefix("py:") in PYTHON_NAMES:
                return f"`{text or target.lstrip('~')}`", None
            if role == "doc":
                target = f"{PurePosixPath(target).name}.md"
        if target not in self.book.places or (role and role not in REFERENCES):
            return match[0], None
        place = self.book.places[target]
        if not text and re.search(r'(\A|[.?!]\s|\n\n|""")\s*\Z', match.string[: match.start()]):
            return place.text[0].upper() + place.text[1:], place
        return text or place.text, place

    def _citation(self, match: re.Match[str]) -> str:
        keys = re.sub(r"\{.*?\}|\s", "", match["content"]).split(",")
        entries = self.book.bibliography.entries
        if not all(key in entries for key in keys):
            return match[0]
        self.cited.update(keys)
        textual = match["role"].startswith(("cite:t", "cite:ct"))
        text = "; ".join(citations.short(entries[key], textual) for key in keys)
        return text if textual else f"[{text}]"

    def _link(self, text: str, place: Place | None) -> str:
        if place is None:
            return text
        if place.page == self.page:
            return text if place.text.lower() == text.lower() else f"[{text}]({heading(place)})"
        if address := self.address(place):
            return f"[{text}]({address})"
        title = place.page.title
        return (
            f"*{text}*"
            if text.lower().split() == title.lower().split()
            else f"{text} (in *{title}*)"
        )


def heading(place: Place) -> str:
    """Jupyter's anchor for the section that holds a place."""
    slug = (place.section or place.page.title).replace(" ", "-")
    return "#" + slug.replace("(", "%28").replace(")", "%29")
