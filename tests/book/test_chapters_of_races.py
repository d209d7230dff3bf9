"""The chapters that race methods, as papermill and plans run them."""

import json

import jupytext
import papermill
import pytest

from quasieq import experiments
from quasieq_tools.plans import plan

MINE = "def nearer(problem, x):\n    yield problem.C.project(x - problem.subgradient(x))\n"


def run(root, chapter, **parameters):
    jupytext.write(jupytext.read(root / f"chapters/{chapter}.md"), "in.ipynb")
    papermill.execute_notebook(
        "in.ipynb", None, {**parameters, "out_dir": "out"}, progress_bar=False
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # papermill's own
def test_a_file_with_a_method_becomes_a_table_and_two_figures(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)
    given = {"methods": "ng1 mine.py:nearer", "family": "paper", "sizes": "2 3", "tol": "1e-3"}
    run(root, "your-method", **given, instances=2, seed=4)
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"table.tex", "profile.pdf", "curves.pdf", "curves.caption.tex"} <= names
    direct = experiments.compare(**given, instances=2, seed=4).rows[["method", "n", "error"]]
    assert experiments.read("out").rows[["method", "n", "error"]].tolist() == direct.tolist()
    record = json.loads((tmp_path / "out/provenance.json").read_text())
    assert record["sources"]["methods"]["nearer"]["source"] == MINE


def test_the_large_plan_makes_the_chapter_race_on_100_000_variables(root):
    """The chapter's own cells turn the plan's parameters into problems. Solving them takes long."""

    class Raced(Exception):
        pass

    def compare(methods, family, sizes, *rest, **rules):
        raise Raced(experiments.find_family(family)(max(sizes), 0, 0).problem.dim)

    (job,) = plan.read(root / "data/benchmarks-large.yml")
    cells = jupytext.reads(job.notebook.text, "ipynb").cells
    defaults, setup, *others = (cell.source for cell in cells if cell.cell_type == "code")
    (race,) = (source for source in others if '"obstacle"' in source)
    names = {}
    exec(defaults, names)
    names |= job.parameters
    exec(setup, names)
    with pytest.raises(Raced) as raced:
        exec(race, names | {"compare": compare})
    assert 100_000 <= raced.value.args[0] < 101_000
