"""A table's numbers and marks, and its text, which stays text in every format."""

import csv
import html
import io
import re
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from quasieq_tools.results.table import Math, Table

AWKWARD = [
    "<b>x</b>",
    "*a*",
    "_a_",
    "a\nb",
    "a\rb",
    "=1+1",
    "a|b",
    "a\\|b",
    "[a](b)",
    "`a`",
    "&lt;",
]


@pytest.mark.parametrize("text", AWKWARD)
def test_markdown_shows_the_text(text):
    page = MarkdownIt().enable("table").render(Table([{text: text, "n": 1}])._repr_markdown_())
    cells = re.findall(r"<t[hd] [^>]*>(.*?)</t[hd]>", page)
    shown = " ".join(text.splitlines())
    assert list(map(html.unescape, cells)) == [shown, "n", shown, "1"] and "<" not in "".join(cells)


@pytest.mark.parametrize(
    ("value", "written"),
    [
        *((text, f"'{text}") for text in ("=1+1", "+A1", "-A1", "@SUM(1)", "\t=1")),
        *((text, text) for text in ("-", "-1.5e-3", "a\nb", "a,b", "1+1")),
        ("a\rb", "a\nb"),
        (-2.5, "-2.5"),
    ],
)
def test_csv_holds_no_formula(value, written):
    text = Table([{"=a": value}]).files("t")["t.csv"].decode()
    assert list(csv.reader(io.StringIO(text, newline=""))) == [["'=a"], [written]]


def test_latex_holds_no_command():
    rows = [{"a": text} for text in ("a|b", "a\n\nb", "*", "[1]", "<b> 5%")]
    lines = Table(rows).files("t")["t.tex"].decode().splitlines()[5:-2]
    expected = [r"a\textbar{}b", "a  b", "{}*", "{}[1]", r"$<$b$>$ 5\%"]
    assert lines == [line + r" \\" for line in expected]


def column(values, **options):
    return str(Table([{"a": value} for value in values], **options)).split()[1:]


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([0.0305, 0.0023], "0.0305 0.0023"),
        ([2.06, 122.4], "2.1 122.4"),
        ([0.124, 5.9e-4, 0.0], "1.2e-1 5.9e-4 0"),
        ([1, 2.5, None, float("nan"), float("inf")], "1.0 2.5 - - inf"),
        ([100.0, -0.0], "100 0"),
        ([12345678, 1], "12345678 1"),
        ([2.5e7, 3.0], "2.5e7 3.0e0"),
    ],
)
def test_a_column_has_one_format(values, shown):
    assert column(values) == shown.split()


RACE = [
    {"n": 5, "a": 1, "b": 2},
    {"n": 5, "a": 3, "b": None},
    {"n": 9, "a": 7, "b": 6},
    {"n": 9, "a": 7, "b": 7},
]


@pytest.mark.parametrize(
    ("options", "bold"),
    [
        ({"best": {"a": min}}, "1"),
        ({"best": {"a": max, "b": min}, "group": "n"}, "2 3 6"),  # a tie of all marks none
        ({"best": {("a", "b"): min}}, "1 3 6"),
        ({"bold": lambda row, key: row[key] == 9}, "9 9"),
    ],
)
def test_the_same_cells_are_bold_in_the_book_and_in_latex(options, bold):
    table = Table(RACE, **options)
    assert re.findall(r"\*\*(\d)\*\*", table._repr_markdown_()) == bold.split()
    assert re.findall(r"boldmath \$(\d)", table.files("t")["t.tex"].decode()) == bold.split()


def test_only_the_author_writes_formulas():
    rows = [{Math(r"$\alpha_k$, in %"): 5.9e-6, "$a_b$ β": -1}]
    latex = Table(rows, caption=Math("Under $10^{-6}$ & fast")).files("t")["t.tex"].decode()
    assert r"$\alpha_k$, in \% & \$a\_b\$ $\beta$ \\" in latex
    assert r"$5.9\times10^{-6}$ & $-1$ \\" in latex
    assert r"\caption{Under $10^{-6}$ \& fast}\label{tab:t}" in latex


def test_a_wrong_column_is_named():
    with pytest.raises(ValueError, match="unknown column 'second'; did you mean 'seconds'"):
        Table([{"seconds": 1}], best={"second": min})
    with pytest.raises(ValueError, match="at least one row"):
        Table([])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_awkward_text_compiles_in_an_article(tmp_path):
    rows = [{text: text, "x": 1e-9} for text in [*AWKWARD, "é λ ≤ ~^#{", "*", "[1]"]]
    (tmp_path / "t.tex").write_bytes(
        Table(rows, caption="50% $", bold=lambda row, key: key == "x").files("t")["t.tex"]
    )
    article = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", article]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
