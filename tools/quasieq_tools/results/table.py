"""One table, as text, Markdown, CSV and LaTeX. Text is never markup, unless it is ``Math``.

A value becomes a cell in two steps. First it is formatted, in the same way for every output, as
one of three kinds of string: a ``_Number``, a ``Math`` or a plain ``str``. Then it is written in
the output's markup, where the kind says what to typeset and what to escape. So 0.00059 may become
``_Number("5.9e-4")``, and then ``$5.9\\times10^{-4}$``. CSV skips both steps, and keeps the values.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeGuard

from . import csv_files
from .parameters import reject_unknown

Row = Mapping[str, Any]


def _greek_in_latex(letter: str) -> str:
    """The command is the last word of the letter's name in Unicode: GREEK SMALL LETTER ALPHA."""
    word = unicodedata.name(letter).split()[-1].lower()
    command = word.replace("lamda", "lambda")  # which Unicode spells in its own way
    return rf"$\{command}$"


# How plain text is escaped. pdfLaTeX knows accented letters, but stops at signs and Greek ones.
LATEX_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "\N{MINUS SIGN}": "$-$",
    **{letter: _greek_in_latex(letter) for letter in "αβγδεζηθικλμνξπρστυφχψω"},
}
MARKDOWN_ESCAPES = {
    **{character: "\\" + character for character in "\\`*_[]|$~"},
    "<": "&lt;",
    ">": "&gt;",
    "&": "&amp;",
}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

MATHS = re.compile(r"(\$[^$]+\$)")  # splits text so that every second part is a formula
# The end of a number such as 5.9e-04. The groups leave out a plus sign and leading zeros.
EXPONENT = re.compile(r"e\+?(?P<sign>-?)0*(?P<digits>\d+)$")
MISSING = "-"  # the cell of None or NaN

# A column that needs more decimals or more digits than these is easier to read with powers of ten.
MAX_DECIMALS = 4
MAX_DIGITS = 6
COLUMN_GAP = "  "
ARTICLE_COLUMN = 54  # characters of small type in a column of a two-column article


class Math(str):
    """Text in which ``$...$`` is a formula, for a table's heading, cell or caption."""


class _Number(str):
    """A formatted number."""


class _Position(NamedTuple):
    """A cell of a table's body: the index of its row, and the key of its column."""

    row: int
    key: str


@dataclass(frozen=True)
class Table:
    """Rows of named values. ``headings`` picks and renames the columns shown; CSV keeps all.

    ``formats`` maps a column to a format such as ``".2f"``; otherwise one is chosen for it.
    ``best`` maps a column to ``min`` or ``max``, and that cell is bold. A tuple of columns is
    compared along each row. With ``group``, only rows that agree in that column are compared.
    ``bold`` is a function of a row and a column's name that marks any other cell.
    """

    rows: Sequence[Row]
    headings: Mapping[str, str] | None = None
    _: KW_ONLY
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    best: Mapping[Any, Callable[[Iterable[Any]], Any]] = field(default_factory=dict)
    group: str | None = None
    bold: Callable[[Row, str], object] | None = None

    def __post_init__(self) -> None:
        if len(self.rows) == 0:
            raise ValueError("a table needs at least one row")
        named = [*(self.headings or ()), *self.formats]
        for columns in self.best:
            named.extend(_as_tuple(columns))
        if self.group:
            named.append(self.group)
        reject_unknown(map(str, named), map(str, self._keys()), "column")

    def files(self, name: str) -> dict[str, bytes]:
        """The contents of ``name.csv``, in full precision, and of ``name.tex``, for booktabs.

        With a caption the latter is a ``table`` labelled ``tab:name``, and else a ``tabular``.
        """
        return {f"{name}.csv": self._csv(), f"{name}.tex": self._tex(name).encode()}

    # The columns and their cells.

    def _keys(self) -> list[str]:
        """The keys of all columns, in the order in which the rows first have them."""
        return list(dict.fromkeys(key for row in self.rows for key in row))

    def _shown(self) -> Mapping[str, str]:
        """The heading of each column that is shown, by its key."""
        return self.headings or {key: key for key in self._keys()}

    def _column(self, key: str) -> list[Any]:
        return [row.get(key) for row in self.rows]

    def _right_aligned(self) -> list[bool]:
        """For each column shown, whether it is set flush right, as one with any number is."""
        return [any(map(_is_number, self._column(key))) for key in self._shown()]

    def _lines(self, write: Callable[[str, bool], str]) -> list[tuple[str, ...]]:
        """The headings and then the rows, with each formatted cell as ``write(cell, bold)``."""
        bold = self._bold_cells()
        columns = []
        for key, heading in self._shown().items():
            values = self._column(key)
            spec = self.formats.get(key) or _choose_format(values)
            column = [write(_one_line(heading), False)]
            for i, value in enumerate(values):
                column.append(write(_formatted(value, spec), _Position(i, key) in bold))
            columns.append(column)
        return list(zip(*columns))

    # Which cells are bold.

    def _bold_cells(self) -> set[_Position]:
        bold = set()
        if self.bold:
            shown = self._shown()
            for i, row in enumerate(self.rows):
                bold |= {_Position(i, key) for key in shown if self.bold(row, key)}
        for columns, choose in self.best.items():
            for cells in self._compared(columns):
                bold |= _best_cells(cells, choose)
        return bold

    def _compared(self, columns: Any) -> Iterable[dict[_Position, Any]]:
        """The sets of cells that one key of ``best`` compares, each cell with its value.

        A tuple of columns gives a set for each row. A single column gives a set for each group.
        """
        sets: dict[Any, dict[_Position, Any]] = {}
        for i, row in enumerate(self.rows):
            if isinstance(columns, tuple):
                which: Any = i
            elif self.group:
                which = row.get(self.group)
            else:
                which = None  # the whole column is one set
            cells = sets.setdefault(which, {})
            for key in _as_tuple(columns):
                cells[_Position(i, key)] = row.get(key)
        return sets.values()

    # The four outputs.

    def __str__(self) -> str:
        lines = self._lines(lambda cell, bold: _as_text(cell))
        widths = _widths(lines)
        padded = ([cell.rjust(width) for cell, width in zip(line, widths)] for line in lines)
        return "\n".join(COLUMN_GAP.join(line) for line in padded)

    def _repr_markdown_(self) -> str:
        head, *body = self._lines(as_markdown)
        rule = ["--:" if right else ":--" for right in self._right_aligned()]
        table = "\n".join(f"| {' | '.join(line)} |" for line in [head, rule, *body])
        title = as_markdown(_one_line(self.caption))
        return f"{title}\n\n{table}".lstrip()

    def _csv(self) -> bytes:
        keys = self._keys()
        body = [[row.get(key) for key in keys] for row in self.rows]
        lines: list[list[Any]] = [keys, *body]
        return b"".join(csv_files.encoded(map(csv_files.inert, line) for line in lines))

    def _tex(self, name: str) -> str:
        lines = self._tabular()
        if self.caption:
            lines = self._floating(lines, name)
        return "\n".join([r"% Needs \usepackage{booktabs}", *lines]) + "\n"

    def _tabular(self) -> list[str]:
        """The lines of LaTeX's ``tabular``, with a little space after each group of rows."""
        head, *body = map(_latex_row, self._lines(_as_latex))
        if self.group:
            for i, (group, following) in enumerate(pairwise(self._column(self.group))):
                if following != group:
                    body[i] += r" \addlinespace"
        alignment = "".join("r" if right else "l" for right in self._right_aligned())
        return [
            r"\begin{tabular}{@{}" + alignment + "@{}}",
            r"\toprule",
            head,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}",
        ]

    def _floating(self, tabular: list[str], name: str) -> list[str]:
        r"""The lines of a ``tabular`` inside a captioned float, over both columns if it is wide.

        An author may input the file inside a float of their own, and floats cannot be nested.
        LaTeX defines ``\@captype`` only inside one, so the file tests for that, and then gives
        only the tabular. ``\quasieqend`` closes the float if one was opened.
        """
        environment = "table*" if self._printed_width() > ARTICLE_COLUMN else "table"
        begin = r"\begin{" + environment + "}"
        end = r"\end{" + environment + "}"
        return [
            r"\ifcsname @captype\endcsname\def\quasieqend{}\else",
            begin + r"\def\quasieqend{" + end + "}",
            r"\centering\small",
            caption(self.caption, "tab", name),
            r"\smallskip",
            r"\fi",
            *tabular,
            r"\quasieqend",
        ]

    def _printed_width(self) -> int:
        """Roughly how many characters wide LaTeX sets the table."""

        def as_printed(cell: str, bold: bool) -> str:
            return EXPONENT.sub(r" x 10\g<sign>\g<digits>", _as_text(cell))

        widths = _widths(self._lines(as_printed))
        return sum(widths) + len(COLUMN_GAP) * (len(widths) - 1)


def caption(text: str, kind: str, name: str) -> str:
    """LaTeX's caption of a table or a figure, and its label ``kind:name``."""
    label = re.sub(r"[^A-Za-z0-9_.-]", "-", name)
    words = _as_latex(_one_line(text))
    return rf"\caption{{{words}}}\label{{{kind}:{label}}}"


def _as_tuple(columns: Any) -> tuple[str, ...]:
    return columns if isinstance(columns, tuple) else (columns,)


def _best_cells(
    cells: Mapping[_Position, Any], choose: Callable[[Iterable[Any]], Any]
) -> set[_Position]:
    """The cells with the number that ``choose`` picks. If all tie, none stands out."""
    numbers = [value for value in cells.values() if _is_finite(value)]
    if not numbers:
        return set()
    best = choose(numbers)
    winners = {position for position, value in cells.items() if value == best}
    return winners if len(winners) < len(cells) else set()


def _widths(lines: Sequence[Sequence[str]]) -> list[int]:
    """The length of each column's longest cell."""
    return [max(map(len, column)) for column in zip(*lines)]


# The first step: from a value to a formatted cell.


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_finite(value: Any) -> bool:
    return _is_number(value) and math.isfinite(value)


def _choose_format(values: Sequence[Any]) -> str:
    """One format for a whole column, so that its decimal points line up.

    It shows three significant digits of the largest number and two of the least that is not zero,
    so 2.06 and 122.4 get ``.1f``. A number whose first digit stands for 10**p needs d - 1 - p
    decimals to show d digits. Last decimals that are zero in every row are left off.
    """
    numbers = [value for value in values if _is_finite(value)]
    if all(isinstance(number, Integral) for number in numbers):
        return ""
    powers = [math.floor(math.log10(abs(number))) for number in numbers if number != 0]
    highest = max(powers, default=0)
    lowest = min(powers, default=0)
    decimals = max(0, 2 - highest, 1 - lowest)
    while decimals > 0 and all(round(number, decimals - 1) == number for number in numbers):
        decimals -= 1
    digits = highest + 1 + decimals
    if decimals <= MAX_DECIMALS and digits <= MAX_DIGITS:
        return f".{decimals}f"
    return ".1e"


def _formatted(value: Any, spec: str) -> str:
    """A value as a cell, of one of the three kinds. ``spec`` is the format of a number."""
    if value is None:
        return _Number(MISSING)
    if not _is_number(value):
        return _one_line(value)
    if math.isnan(value):
        return _Number(MISSING)
    if math.isinf(value):
        return _Number(value)
    if value == 0 and spec.endswith("e"):
        return _Number("0")
    text = format(value + 0, spec)  # adding 0 turns -0.0 into 0.0
    return _Number(EXPONENT.sub(r"e\g<sign>\g<digits>", text))


def _one_line(value: Any) -> str:
    """A value as text without line breaks, which is still ``Math`` if the value was."""
    text = " ".join(str(value).splitlines())
    return Math(text) if isinstance(value, Math) else text


# The second step: from a formatted cell to markup.


def _as_text(cell: str) -> str:
    return cell.replace("$", "") if isinstance(cell, Math) else cell


def as_markdown(cell: str, bold: bool = False) -> str:
    """Text, ``Math`` or a formatted number, in Markdown."""
    if isinstance(cell, _Number):
        text = _number_in_unicode(cell)
    else:
        text = _escaped(cell, MARKDOWN_ESCAPES)
        text = re.sub(r"(?<!\\)\|", r"\\vert ", text)  # a bar ends a cell even inside a formula
    if bold and text.strip():
        return f"**{text.strip()}**"
    return text


def _number_in_unicode(cell: str) -> str:
    def power_of_ten(exponent: re.Match[str]) -> str:
        power = exponent["sign"] + exponent["digits"]
        return "\N{MULTIPLICATION SIGN}10" + power.translate(SUPERSCRIPTS)

    if cell == MISSING:
        return "\N{EN DASH}"
    text = EXPONENT.sub(power_of_ten, cell)
    return text.replace("-", "\N{MINUS SIGN}").replace("inf", "∞")


def _as_latex(cell: str, bold: bool = False) -> str:
    """Text, ``Math`` or a formatted number, in LaTeX."""
    text = _number_in_latex(cell) if isinstance(cell, _Number) else _escaped(cell, LATEX_ESCAPES)
    return rf"{{\bfseries\boldmath {text}}}" if bold else text


def _number_in_latex(cell: str) -> str:
    if cell == MISSING:
        return "--"
    text = EXPONENT.sub(r"\\times10^{\g<sign>\g<digits>}", cell)
    text = text.replace("inf", r"\infty").replace("%", r"\%")
    text = text.replace(",", "{,}")  # in a formula, a bare comma is followed by a space
    return f"${text}$"


def _latex_row(cells: Sequence[str]) -> str:
    row = " & ".join(cells) + r" \\"
    # The \\ that ends the row before would take a leading star or bracket as its own argument.
    return "{}" + row if row.lstrip().startswith(("*", "[")) else row


def _escaped(cell: str, escapes: dict[str, str]) -> str:
    """A cell with its special characters escaped, except in the formulas of a ``Math``."""
    translation = str.maketrans(escapes)
    if not isinstance(cell, Math):
        return cell.translate(translation)
    parts = MATHS.split(cell)
    parts[::2] = [between_formulas.translate(translation) for between_formulas in parts[::2]]
    return "".join(parts)
