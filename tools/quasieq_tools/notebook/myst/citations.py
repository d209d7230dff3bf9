"""A bibliography's entries as text, for notebooks, where Sphinx does not format them."""

from pybtex.backends.plaintext import Backend
from pybtex.database import Entry, Person
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style
from pybtex.style.labels.number import LabelStyle
from pybtex.style.names.plain import NameStyle
from pybtex.style.sorting.none import SortingStyle

# Given as classes, since for each name pybtex would search all installed packages anew.
STYLE = Style(LabelStyle, NameStyle, SortingStyle)
# For each field that becomes a link: what the style prints before it, and the site that it is on.
LINKED = {"eprint": ("arXiv:", "https://arxiv.org/abs/"), "doi": ("doi:", "https://doi.org/")}


def short(entry: Entry, textual: bool) -> str:
    """A citation: "Yen and Muu [2019]" as part of a sentence, and else "Yen and Muu, 2019"."""
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    names = [_surname(person) for person in people]
    who = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
    year = entry.fields.get("year", "n.d.")
    return f"{who} [{year}]" if textual else f"{who}, {year}"


def _surname(person: Person) -> str:
    """The last name with its particles, as in "von Neumann", and without LaTeX's markup."""
    words = [*person.rich_prelast_names, *person.rich_last_names]
    return Text(" ").join(words).render(Backend())


def full(entry: Entry) -> str:
    """The entry as Markdown, in which its arXiv number and its DOI are links."""
    text = STYLE.format_entry(entry.key, entry).text.render(Backend())
    for field, (prefix, site) in LINKED.items():
        if identifier := entry.fields.get(field):
            printed = prefix + identifier
            text = text.replace(printed, f"[{printed}](<{site}{identifier}>)")
    return text
