"""What a notebook shows and keeps: claims, and figures that fit an article."""

import json
import re

import numpy as np
import pytest

from quasieq.notebook import Page, folded
from quasieq_tools.results import plots


def test_a_false_claim_is_one_note_with_the_numbers(monkeypatch, capsys):
    monkeypatch.delenv("QUASIEQ_STRICT", raising=False)
    page = Page()
    assert page.claim(np.ones(3) > 0, "all is well", gap=0)
    for _ in range(2):
        assert not page.claim([True, False], "both stop", last_gap=1 / 3, x=np.array([1.0, 2.5]))
    assert capsys.readouterr().out == (
        "The text claims that both stop. That does not hold in this run, "
        "which gives last gap = 0.3333, x = [1, 2.5].\n"
    )


def test_a_checks_answer_is_folded_away(monkeypatch):
    shown = []
    monkeypatch.setattr("quasieq_tools.notebook.page._display", lambda _, rich: shown.append(rich))
    with folded("Answer"):
        print("1 < 2")
    fold = "<details><summary>Answer</summary><pre>1 &lt; 2</pre></details>"
    assert shown == [{"text/html": fold}]


def picture():
    fig, ax = plots.figure()
    ax.semilogy([1, 1e-3], label=r"step $\alpha_k$", **plots.style("ng2"))
    ax.set(title="A title", xlabel="$k$")
    plots.legend(fig)
    return fig


@pytest.mark.parametrize(
    ("width", "font", "points", "family"),
    [(None, None, 5.8 * 72, b"DejaVuSans"), ("3.4", "serif", 3.4 * 72, b"STIXGeneral")],
)
def test_a_figure_is_ready_for_an_article(tmp_path, capsys, width, font, points, family):
    page = Page(tmp_path, figure_width=width, figure_font=font)
    page.figure("a b", picture(), "The best 10% of $x_k$.", "A line.")
    page.save()
    assert capsys.readouterr().out == "The best 10% of $x_k$.\n"  # a script prints no image
    pdf = (tmp_path / "a b.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(points)
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf
    assert all(family in name for name in re.findall(rb"/BaseFont (\S+)", pdf))
    caption = (tmp_path / "a b.caption.tex").read_text()
    assert caption == "\\caption{The best 10\\% of $x_k$.}\\label{fig:a-b}\n"
    stored = json.loads((tmp_path / "provenance.json").read_text())["parameters"]
    assert stored["figure_font"] == font


def test_fitting_twice_is_fitting_once():
    once, twice = plots.fit(picture(), 3.4), plots.fit(plots.fit(picture(), 3.4), 3.4)
    assert once.axes[0].xaxis.label.get_fontsize() == pytest.approx(7)
    assert plots.render(once, "png") == plots.render(twice, "png")


def test_eight_lines_differ_in_grey_print():
    assert len({plots.style(i)["linestyle"] for i in range(8)}) == 8


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("figure_width", 85, "in inches"),
        ("figure_width", "3in", "must be a number"),
        ("figure_font", "sherif", "did you mean 'serif'"),
    ],
)
def test_a_bad_look_is_refused_before_any_work(tmp_path, name, value, words):
    with pytest.raises(ValueError, match=words):
        Page(tmp_path / "out", **{name: value})
    assert not (tmp_path / "out").exists()
