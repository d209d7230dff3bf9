"""The notebooks that readers get read as plain Markdown, and agree with the built site."""

import ast
import html
import re

import handouts
import nbformat
import pytest
from contents import BOOK, ROOT, Place, SourcePage, chapters, parameters_cell

from quasieq_tools.notebook.myst.plain import Rewriter

EDITIONS = [handouts.for_lab, handouts.for_download, handouts.for_browser]
MYST = re.compile(
    r"^ *(?::::|```\{|: ).*|(?<!`)\{[a-z:]+\}+`.*"  # directives, definition lists and roles
    r"|^\(\S+\)=|\$\$ *\(.*"  # labels
    r"|\[\^.*|\]\(\S*\.md\b.*|\]\(#[a-z].*",  # footnotes, and links to pages or labels
    re.MULTILINE,
)
HERE, THERE = SourcePage("chapters/index", ROOT), SourcePage("chapters/convergence", ROOT)


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("page", chapters(), ids=lambda page: page.stem)
def test_nothing_is_left_for_sphinx_to_render(page, edition):
    notebook = edition(page)
    nbformat.validate(notebook)
    assert not [found for cell in notebook.cells for found in MYST.findall(cell.source)]
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(ast.parse(cell.source).body for cell in code)
    assert "parameters" in code[0].metadata.tags


def test_labels_have_the_sites_anchors_and_numbers(site):
    for label, place in BOOK.places.items():
        text = (site / f"{place.page.name}.html").read_text()
        _, found, rest = text.partition(f'id="{place.anchor}"')
        assert found or not place.anchor, label
        if re.fullmatch(r"[A-Z][a-z]+ [\d.]+|\([\d.]+\)", place.text):
            shown = html.unescape(re.sub("<.*?>", "", rest.partition(">")[2][:2000]))
            assert re.match(rf"\s*{re.escape(place.text)}(?![\d.])", shown), (label, shown[:40])


@pytest.fixture
def rewriter(monkeypatch):
    known = {
        "near": Place("Lemma 2", HERE, "near", "A section"),
        "far": Place("Theorem 1", THERE, "far"),
        "sum": Place("(3)", HERE),
        "fig-a": Place("the figure under “A”", HERE),
        "convergence.md": Place(THERE.title, THERE),
    }
    monkeypatch.setattr(BOOK, "places", known)
    return Rewriter(BOOK, HERE, lambda place: None)


@pytest.mark.parametrize(
    ("myst", "plain"),
    [
        ("By {prf:ref}`near` and {eq}`sum`", "By Lemma 2 and (3)"),
        ("{prf:ref}`far`", f"Theorem 1 (in *{THERE.title}*)"),
        ("[on\n$[0, 1]$](#near)", "[on\n$[0, 1]$](#A-section)"),
        ("See [](convergence.md)", f"See *{THERE.title}*"),
        ("So. {numref}`fig-a` shows", "So. The figure under “A” shows"),
        ("{cite:t}`yenmuu2019`", "Yen and Muu [2019]"),
        ("{cite:p}`yenmuu2019, kiwiel2001`", "[Yen and Muu, 2019; Kiwiel, 2001]"),
        ("$$\na\n$$ (sum)", "$$\na\n\\tag{3}\n$$"),
        ("(near)=\n## Title", "## Title"),
        ("(A1)\n: holds", "**(A1)** holds"),
        ("```{rubric} Title\n```", "**Title**"),
        (
            "::::{prf:lemma} old\n:label: near\n\n:::{prf:proof}\n{eq}`sum`\n:::\n::::",
            "<blockquote>\n\n**Lemma 2 (old)**\n\n*Proof.* (3) ∎\n\n</blockquote>\n",
        ),
        (
            ":::{admonition} Solution\n:class: dropdown\n$x$\n:::",
            "<details><summary><b>Solution</b></summary>\n\n$x$\n\n</details>\n",
        ),
        ("```text\n{eq}`sum`\n```\n`[a](#near)` $[a](#near)$", None),
    ],
)
def test_myst_becomes_plain_markdown(rewriter, myst, plain):
    assert rewriter.prose(myst) == (plain or myst)


def test_computed_prose_keeps_the_words_of_its_references(rewriter):
    code = 'say(f"By {{prf:ref}}`far`, [it](convergence.md) is {f[0](x)}")'
    assert rewriter.code(code) == 'say(f"By Theorem 1, it is {f[0](x)}")'


def test_a_notebooks_references_link_to_their_sources():
    references = handouts.for_download(HERE).cells[-1].source
    assert "[arXiv:1911.00181](<https://arxiv.org/abs/1911.00181>)" in references


LONG = """---
kernelspec: {display_name: Python 3, language: python, name: python3}
---

# A long chapter

```{code-cell} ipython3
:tags: [parameters]
:browser: {sizes: [5, 10], steps: 3}

more_steps = 30
steps = 30  # of each run
sizes = [
    5,
    5000,
]
```
"""


def opening_values(notebook):
    values = {}
    exec(parameters_cell(notebook).source, {}, values)
    return values


def test_only_the_browser_opens_a_long_chapter_small_and_it_says_so(monkeypatch):
    monkeypatch.setattr(SourcePage, "text", LONG)
    small, full = handouts.for_browser(HERE), handouts.for_download(HERE)
    assert opening_values(small) == {"more_steps": 30, "steps": 3, "sizes": [5, 10]}
    assert opening_values(full) == {"more_steps": 30, "steps": 30, "sizes": [5, 5000]}
    assert "small parameters" in small.cells[0].source
    assert "small parameters" not in full.cells[0].source


def test_a_misspelt_small_parameter_is_named(monkeypatch):
    monkeypatch.setattr(SourcePage, "text", LONG.replace("steps: 3", "step: 3"))
    with pytest.raises(ValueError, match="no parameter step "):
        handouts.for_browser(HERE)


@pytest.fixture
def beside(tmp_path, monkeypatch):
    """Where `make lab` finds a chapter's notebook, which has just been generated."""
    monkeypatch.setattr(handouts, "ROOT", tmp_path)
    monkeypatch.setattr(handouts, "chapters", lambda: [HERE])
    (tmp_path / "chapters").mkdir()
    handouts.main()
    return tmp_path / "chapters/index.ipynb"


def revise(monkeypatch):
    monkeypatch.setattr(SourcePage, "text", HERE.text + "\nA new sentence.\n")
    handouts.main()


def test_an_untouched_notebook_follows_its_chapter_quietly(beside, monkeypatch, capsys):
    revise(monkeypatch)
    assert "A new sentence." in beside.read_text()
    assert list(beside.parent.iterdir()) == [beside] and not capsys.readouterr().out


def test_a_readers_changes_are_never_lost(beside, monkeypatch, capsys):
    mine = beside.read_text().replace("out_dir = None", "out_dir = 'mine'")
    beside.write_text(mine)
    handouts.main()
    assert beside.read_text() == mine
    revise(monkeypatch)
    assert "A new sentence." in beside.read_text()
    assert beside.with_name("index.kept.ipynb").read_text() == mine
    assert "kept as index.kept.ipynb" in capsys.readouterr().out


@pytest.mark.parametrize("text", ["", "[]", "{}", nbformat.writes(nbformat.v4.new_notebook())])
def test_a_strangers_file_in_a_notebooks_place_is_kept(beside, text):
    beside.write_text(text)
    handouts.main()
    assert HERE.title in beside.read_text()
    assert beside.with_name("index.kept.ipynb").read_text() == text
