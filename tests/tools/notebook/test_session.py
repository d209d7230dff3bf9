"""Notebooks and scripts that share a folder: who is who, and what papermill was told."""

import itertools
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import nbformat
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from stored import whole

from quasieq_tools.notebook import session
from quasieq_tools.results import store

PLACES = st.sampled_from(["x/a.py", "y/a.py", "x/b.py"])
EXTRAS = st.sets(st.sampled_from(["u", "v"]))
IMPORT = "from quasieq.notebook import Page\n"


def values(folder):
    return {path.read_text().split()[1] for path in folder.glob("*.csv")}


class Project(RuleBasedStateMachine):
    """Scripts that all begin with table1, and fill each table with a number that never recurs."""

    def __init__(self):
        super().__init__()
        self.top = Path(tempfile.mkdtemp())
        self.home, self.serial = self.top / "project", itertools.count()
        self.scripts = {}  # by place: its text, and its tables
        self.owed = []  # the place, tables and numbers of each run that must survive

    def teardown(self):
        shutil.rmtree(self.top)

    @initialize(extras=EXTRAS)
    def begin(self, extras):
        self.write_or_edit("x/a.py", extras)

    def put(self, place, text, tables):
        (self.home / place).parent.mkdir(parents=True, exist_ok=True)
        (self.home / place).write_text(text)
        self.scripts[place] = text, tables

    @rule(place=PLACES, extras=EXTRAS)
    def write_or_edit(self, place, extras):
        tables = ["table1", *sorted(extras)]
        lines = [f"page.table({name!r}, [{{'a': next(serial)}}])\n" for name in tables]
        self.put(place, f"{IMPORT}page = Page(out)\n{''.join(lines)}page.save()", set(tables))
        self.run(place)

    @rule(source=PLACES, place=PLACES, rename=st.booleans())
    def copy_or_rename(self, source, place, rename):
        if source in self.scripts and source != place:
            self.put(place, *self.scripts[source])
            if rename:
                (self.home / source).unlink()
                del self.scripts[source]
            self.run(place)

    @rule()
    def move_the_project(self):
        self.home = self.home.rename(self.top / f"moved-{next(self.serial)}")

    @rule(place=PLACES)
    def run(self, place):
        if place not in self.scripts:
            return
        out, (_, tables) = self.home / "out", self.scripts[place]
        before, told = {path: path.read_text() for path in out.glob("*.csv")}, []
        with mock.patch("quasieq_tools.notebook.page._tell", told.append):
            runpy.run_path(str(self.home / place), {"out": out, "serial": self.serial}, "__main__")
        for path, content in before.items():
            if content.split()[1] in values(out) and not (
                path.exists() and path.read_text() == content
            ):
                assert any(line.startswith(f"{path} ") for line in told), "moved in silence"
        # What may go: one earlier run from this very file, of which it wrote every table anew.
        lost = [run for run in self.owed if not run[2] <= values(out)]
        replaceable = [run for run in self.owed if run[0] == place and run[1] <= tables]
        assert len(lost) == bool(replaceable) and all(run in replaceable for run in lost)
        numbers = {(out / f"{name}.csv").read_text().split()[1] for name in tables}
        self.owed = [run for run in self.owed if run not in lost] + [(place, tables, numbers)]

    @invariant()
    def every_result_is_whole_and_nothing_piles_up(self):
        results = store.results(self.home / "out")
        assert len(results) == len(self.owed) and all(whole(result) for result in results)
        assert values(self.home / "out") == set().union(*(run[2] for run in self.owed))


TestProject = Project.TestCase
TestProject.settings = settings(max_examples=15, stateful_step_count=10)

PAPERMILL = ["-m", "papermill", "--cwd", "..", "{}", "done.ipynb", "-p", "out_dir", "out"]
EXECUTE = ["-m", "jupyter", "execute", "{}"]
PROGRAM = ["-c", "import papermill; papermill.execute_notebook('{}', None, dict(out_dir=r'{out}'))"]


def launch(command, path, *cells):
    """Write a notebook whose first cell has the parameters, and run it from its folder."""
    cells = [nbformat.v4.new_code_cell(cell) for cell in cells]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "language": "python", "display_name": "Python"}
    path.parent.mkdir(exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    words = [word.format(path.name, out=path.parents[1] / "out") for word in command]
    # As from a terminal of JupyterLab, or from another notebook.
    environment = os.environ | {"PWD": str(path.parent), "JPY_SESSION_NAME": "caller.ipynb"}
    return subprocess.run(
        [sys.executable, *words], cwd=path.parent, env=environment, capture_output=True, text=True
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [PAPERMILL, EXECUTE, PROGRAM], ids=["papermill", "jupyter", "api"]
)
def test_notebooks_of_one_name_keep_their_results(tmp_path, command):
    def run(folder, value):
        own = "# Parameters\nout_dir = '../out'\nalpha = 0.5"  # a heading like papermill's
        code = f"{IMPORT}p = Page(out_dir); p.table('table1', [{{'a': {value}}}]); p.save()"
        done = launch(command, tmp_path / folder / "analysis.ipynb", own, code)
        assert done.returncode == 0, done.stderr
        return values(tmp_path / "out")

    run("x", 1)
    assert run("y", 2) == {"1", "2"}
    # An edit leaves it the same notebook, if its file is known.
    assert run("y", 3) == ({"1", "2", "3"} if command is PROGRAM else {"1", "3"})


@pytest.mark.slow
def test_a_wrong_name_from_a_program_is_refused(tmp_path):
    command = [PROGRAM[0], PROGRAM[1].replace("dict(", "dict(sed=1, ")]
    cells = "out_dir = seed = None", f"{IMPORT}Page(out_dir, seed=0)"
    assert "did you mean 'seed'" in launch(command, tmp_path / "x/a.ipynb", *cells).stderr


@pytest.mark.parametrize(("name", "kept"), [("mine.ipynb", False), ("Untitled.ipynb", True)])
def test_in_jupyter_an_edit_replaces_unless_the_name_may_be_anothers(
    tmp_path, monkeypatch, name, kept
):
    monkeypatch.setenv("JPY_SESSION_NAME", str(tmp_path / name))
    monkeypatch.delattr(sys.modules["__main__"], "__file__", raising=False)
    uncached = session._code_at_first_save.__wrapped__  # as in a new kernel each time
    monkeypatch.setattr(session, "_code_at_first_save", uncached)
    for value in "12":
        code = f"{IMPORT}p = Page(out); p.table('t', [{{'a': {value}}}]); p.save()"
        monkeypatch.setattr(session, "_cells", lambda code=code: [code])
        exec(code, {"out": tmp_path})
    assert values(tmp_path) == ({"1", "2"} if kept else {"2"})


@pytest.mark.parametrize(
    "words", [["-p", "out_dir", "2024_01_05"], ["-y", "out_dir: 2024_01_05"], ["-f", "p.yml"]]
)
def test_a_folder_that_papermill_read_as_a_number(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    Path("p.yml").write_text("out_dir: 2024_01_05")
    monkeypatch.setattr(session, "papermill_command", lambda: words)
    with pytest.raises(ValueError, match="2024_01_05 was read as the number 20240105"):
        session.reject_altered_path("out_dir", 20240105)
    session.reject_altered_path("other", 2024)
