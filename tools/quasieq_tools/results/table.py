"""One table, as text, Markdown, CSV and LaTeX. Text is never markup, unless it is ``Math``."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real
from typing import Any, TypeGuard

from . import csv_files
from .parameters import reject_unknown

Row = Mapping[str, Any]

LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
LATEX |= {"<": "$<$", ">": "$>$", "|": r"\textbar{}"} | {c: "\\" + c for c in "&%$#_{}"}
# pdfLaTeX stops at these, though it knows accented letters.
LATEX |= {"≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "∞": r"$\infty$", "\u2212": "$-$"}
LATEX |= {
    c: "$\\" + unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda") + "$"
    for c in "αβγδεζηθικλμνξπρστυφχψω"
}
MARKDOWN = {c: "\\" + c for c in "\\`*_[]|$~"} | {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MATHS = re.compile(r"(\$[^$]+\$)")  # splits text so that every second part is a formula
POWER = re.compile(r"e\+?(-?)0*(\d+)$")  # of a number in Python's scientific format
DECIMALS, DIGITS = 4, 6  # a column that needs more is easier to read with powers of ten
COLUMN_WIDTH = 54  # characters of small type in a column of a two-column article


class Math(str):
    """Text in which ``$...$`` is a formula, for a table's heading, cell or caption."""


class _Number(str):
    """A formatted number."""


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
        if not len(self.rows):
            raise ValueError("a table needs at least one row")
        compared = [key for keys in self.best for key in _several(keys)]
        named = [*(self.headings or ()), *self.formats, *compared, *filter(None, [self.group])]
        reject_unknown(map(str, named), map(str, self._keys()), "column")

    def _keys(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.rows for key in row))

    def _shown(self) -> Mapping[str, str]:
        return self.headings or {key: key for key in self._keys()}

    def _column(self, key: str) -> list[Any]:
        return [row.get(key) for row in self.rows]

    def _cells(self) -> list[list[str]]:
        columns = []
        for key, heading in self._shown().items():
            values = self._column(key)
            spec = self.formats.get(key) or _format(values)
            columns.append([_line(heading), *(_show(value, spec) for value in values)])
        return [list(line) for line in zip(*columns)]

    def _marked(self) -> set[tuple[int, str]]:
        """The bold cells, by row and column. A tie of all marks none."""
        rows, shown = list(enumerate(self.rows)), self._shown()
        marked = {(i, key) for i, row in rows for key in shown if self.bold and self.bold(row, key)}
        contests: dict[Any, dict[tuple[int, str], Any]] = {}
        for keys in self.best:
            for i, row in rows:
                among = i if isinstance(keys, tuple) else self.group and row.get(self.group)
                entries = {(i, key): row.get(key) for key in _several(keys)}
                contests.setdefault((keys, among), {}).update(entries)
        for (keys, _), entries in contests.items():
            if values := list(filter(_finite, entries.values())):
                winner = self.best[keys](values)
                winners = {cell for cell, value in entries.items() if value == winner}
                marked |= winners if len(winners) < len(entries) else set()
        return marked

    def _written(self, write: Callable[[str, bool], str]) -> list[list[str]]:
        marked, shown = self._marked(), self._shown()
        return [
            [write(cell, (i, key) in marked) for cell, key in zip(line, shown)]
            for i, line in enumerate(self._cells(), -1)
        ]

    def _alignment(self) -> str:
        numeric = (any(map(_numeric, self._column(key))) for key in self._shown())
        return "".join("r" if right else "l" for right in numeric)

    def __str__(self) -> str:
        cells = self._written(lambda cell, _: _plain(cell))
        widths = [max(map(len, column)) for column in zip(*cells)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in cells)

    def _repr_markdown_(self) -> str:
        head, *body = self._written(as_markdown)
        rule = [":--" if side == "l" else "--:" for side in self._alignment()]
        table = "\n".join(f"| {' | '.join(line)} |" for line in [head, rule, *body])
        return f"{as_markdown(_line(self.caption))}\n\n{table}".lstrip()

    def _csv(self) -> bytes:
        keys = self._keys()
        lines: list[list[Any]] = [keys, *([row.get(key) for key in keys] for row in self.rows)]
        return b"".join(csv_files.encoded(map(csv_files.inert, line) for line in lines))

    def _printed_width(self) -> int:
        """In characters, roughly."""
        cells = self._written(lambda cell, _: POWER.sub(r" x 10\1\2", _plain(cell)))
        return sum(max(map(len, column)) + 2 for column in zip(*cells)) - 2

    def _tex(self, name: str) -> str:
        head, *body = map(_latex_line, self._written(latex))
        if self.group:
            groups = self._column(self.group)
            for i in range(1, len(body)):
                body[i - 1] += r" \addlinespace" if groups[i] != groups[i - 1] else ""
        lines = [rf"\begin{{tabular}}{{@{{}}{self._alignment()}@{{}}}}", r"\toprule", head]
        lines += [r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
        if self.caption:
            kind = "table*" if self._printed_width() > COLUMN_WIDTH else "table"
            opening = [r"\centering\small", caption(self.caption, "tab", name), r"\smallskip"]
            # Inside a table of the author's own, the file gives only the tabular.
            outside = r"\ifcsname @captype\endcsname\def\quasieqend{}\else"
            end = rf"\def\quasieqend{{\end{{{kind}}}}}"
            lines = [outside, rf"\begin{{{kind}}}{end}", *opening, r"\fi", *lines, r"\quasieqend"]
        return "\n".join([r"% Needs \usepackage{booktabs}", *lines, ""])

    def files(self, name: str) -> dict[str, bytes]:
        """The contents of ``name.csv``, in full precision, and of ``name.tex``, for booktabs.

        With a caption the latter is a ``table`` labelled ``tab:name``, and else a ``tabular``.
        """
        return {f"{name}.csv": self._csv(), f"{name}.tex": self._tex(name).encode()}


def caption(text: str, kind: str, name: str) -> str:
    """LaTeX's caption and label of a table or a figure."""
    label = re.sub(r"[^A-Za-z0-9_.-]", "-", name)
    return rf"\caption{{{latex(_line(text))}}}\label{{{kind}:{label}}}"


def _several(keys: Any) -> tuple[str, ...]:
    return keys if isinstance(keys, tuple) else (keys,)


def _numeric(value: Any) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def _finite(value: Any) -> bool:
    return _numeric(value) and math.isfinite(value)


def _format(values: Sequence[Any]) -> str:
    """One format that shows three digits of a column's largest number, and two of its least."""
    numbers = list(filter(_finite, values))
    if all(isinstance(number, Integral) for number in numbers):
        return ""
    powers = [math.floor(math.log10(abs(number))) for number in numbers if number] or [0]
    decimals = max(0, 2 - max(powers), 1 - min(powers))
    while decimals and all(round(number, decimals - 1) == number for number in numbers):
        decimals -= 1
    fits = decimals <= DECIMALS and max(powers) + 1 + decimals <= DIGITS
    return f".{decimals}f" if fits else ".1e"


def _show(value: Any, spec: str) -> str:
    if value is None or (_numeric(value) and math.isnan(value)):
        return _Number("-")
    if not _numeric(value):
        return _line(value)
    if value == 0 and spec.endswith("e"):
        return _Number("0")
    text = format(value + 0, spec) if math.isfinite(value) else str(value)  # -0.0 + 0 is 0.0
    return _Number(POWER.sub(r"e\1\2", text))


def _line(value: Any) -> str:
    text = " ".join(str(value).splitlines())
    return Math(text) if isinstance(value, Math) else text


def _plain(cell: str) -> str:
    return cell.replace("$", "") if isinstance(cell, Math) else cell


def _escape(cell: str, replacements: Mapping[str, str]) -> str:
    parts = MATHS.split(cell) if isinstance(cell, Math) else [cell]
    parts[::2] = [text.translate(str.maketrans(dict(replacements))) for text in parts[::2]]
    return "".join(parts)


def as_markdown(cell: str, bold: bool = False) -> str:
    if isinstance(cell, _Number):
        text = POWER.sub(lambda m: "\u00d710" + (m[1] + m[2]).translate(RAISED), cell)
        text = "\u2013" if text == "-" else text.replace("-", "\u2212").replace("inf", "∞")
    else:  # a bar ends a cell even inside a formula
        text = re.sub(r"(?<!\\)\|", r"\\vert ", _escape(cell, MARKDOWN))
    return f"**{text.strip()}**" if bold and text.strip() else text


def latex(cell: str, bold: bool = False) -> str:
    """Text, ``Math`` or a formatted number, in LaTeX."""
    if not isinstance(cell, _Number):
        text = _escape(cell, LATEX)
    elif cell == "-":
        text = "--"
    else:
        text = POWER.sub(r"\\times10^{\1\2}", cell).replace("inf", r"\infty")
        text = "$" + text.replace("%", r"\%").replace(",", "{,}") + "$"
    return rf"{{\bfseries\boldmath {text}}}" if bold else text


def _latex_line(cells: Sequence[str]) -> str:
    line = " & ".join(cells) + r" \\"
    # The end of the line before would take a leading star or bracket as its own argument.
    return "{}" + line if line.lstrip().startswith(("*", "[")) else line
