"""A bibliography's entries as text, for notebooks, where Sphinx does not format them."""

from pybtex.backends.plaintext import Backend
from pybtex.database import Entry
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style
from pybtex.style.labels.number import LabelStyle
from pybtex.style.names.plain import NameStyle
from pybtex.style.sorting.none import SortingStyle

# Given as classes, since for each name pybtex would search all installed packages anew.
STYLE = Style(LabelStyle, NameStyle, SortingStyle)
LINKED = {"eprint": ("arXiv:", "https://arxiv.org/abs/"), "doi": ("doi:", "https://doi.org/")}


def short(entry: Entry, textual: bool) -> str:
    """ "Yen and Muu [2019]" in a sentence, and otherwise "Yen and Muu, 2019"."""
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    names = [
        Text(" ").join([*p.rich_prelast_names, *p.rich_last_names]).render(Backend())
        for p in people
    ]
    who = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
    year = entry.fields.get("year", "n.d.")
    return f"{who} [{year}]" if textual else f"{who}, {year}"


def full(entry: Entry) -> str:
    """The entry as Markdown, in which its arXiv number and its DOI are links."""
    text = STYLE.format_entry(entry.key, entry).text.render(Backend())
    for field, (prefix, site) in LINKED.items():
        if name := entry.fields.get(field):
            text = text.replace(prefix + name, f"[{prefix}{name}](<{site}{name}>)")
    return text
