"""The notebooks under bare papermill, as the README runs them."""

import json
import re
import shutil
import subprocess
import sys

import jupytext
import numpy as np
import pytest
import running
from contents import ROOT, SourcePage
from stored import whole

from quasieq import experiments
from quasieq_tools.results import store

SMALL = {"sizes": 20, "instances": 8, "seed": 0, "step_scale": 1, "max_iter": 40, "repeats": 2}


@pytest.fixture(scope="module")
def papermill(root, tmp_path_factory):
    """Run a chapter; return the process, the output folder and the executed cells."""

    sources = tmp_path_factory.mktemp("notebooks")

    def run(chapter, cwd=root, *more, **parameters):
        scratch = tmp_path_factory.mktemp(chapter)
        source, done, out = sources / f"{chapter}.ipynb", scratch / "done.ipynb", scratch / "out"
        jupytext.write(jupytext.read(root / f"chapters/{chapter}.md"), source)
        pairs = {"out_dir": out, **parameters}.items()
        flags = [word for name, value in pairs for word in ("-p", name, str(value))]
        command = [sys.executable, "-m", "papermill", source, done, *flags, *more]
        process = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
        return process, out, json.loads(done.read_text())["cells"]

    return run


@pytest.fixture(scope="module")
def baseline(papermill):
    process, out, _ = papermill("experiments", **SMALL)
    assert process.returncode == 0, process.stderr
    return out


def test_the_notebook_writes_what_reproduce_writes(baseline, tmp_path):
    experiments.run(20, 8, 0, 1, 40).save(tmp_path)
    assert {p.name for p in tmp_path.iterdir()} <= {p.name for p in baseline.iterdir()}
    assert (tmp_path / "figure1.png").read_bytes() == (baseline / "figure1.png").read_bytes()
    assert np.array_equal(*(experiments.read(f).rows["error"] for f in (tmp_path, baseline)))


def chapter(name, **parameters):
    return running.run(SourcePage(f"chapters/{name}", ROOT), parameters)


def numbers(**parameters):
    names = chapter("experiments", **parameters)
    return names["experiment"].rows["error"].tolist(), names["summary"]


def test_each_parameter_changes_the_output(undrawn):
    before = numbers(**SMALL)
    assert numbers(**SMALL) == before
    for name, value in zip(SMALL, ["[12, 5]", 9, 1, "2e0", 9, 3], strict=True):
        assert numbers(**SMALL | {name: value}) != before, name


def test_published_values_stand_only_beside_the_papers_settings(baseline):
    cells = json.loads((baseline.parent / "done.ipynb").read_text())["cells"]
    shown = json.dumps([cell.get("outputs") for cell in cells])
    assert "**Note.** The text claims that the step" in shown and "max iter = 40" in shown
    assert not [path.name for path in baseline.glob("*.tex") if "paper" in path.read_text()]
    assert "paper" in str(experiments.run(5, 2).table("NG2"))


@pytest.mark.parametrize(
    ("name", "parameter", "value", "words"),
    [
        ("experiments", "instances", -3, "instances must be at least 1"),
        ("experiments", "sizes", "ten", "sizes must be a number"),
        ("experiments", "step_scale", 0, "step_scale must be positive"),
        ("experiments", "jobs", 0, "jobs must be at least 1"),
        ("your-problem", "out_dir", 1.10, "-r instead of -p"),
        ("benchmarks", "sparse_size", 0, "sparse_size must be at least 1"),
        ("your-problem", "problem_file", "absent.mat", "absent.mat"),
    ],
)
def test_a_bad_parameter_fails_in_the_first_cells(name, parameter, value, words):
    with pytest.raises((ValueError, OSError), match=words) as caught:
        chapter(name, **{parameter: value})
    assert any(re.search(r"code cell [012]>", str(entry.path)) for entry in caught.traceback)


@pytest.mark.parametrize(
    ("name", "parameter", "value", "words"),
    [
        ("experiments", "instnces", 5, "did you mean 'instances'"),
        ("your-problem", "out_dir", "2024_01_05", "-r instead of -p"),
    ],
)
def test_what_papermill_lets_pass_is_refused(papermill, tmp_path, name, parameter, value, words):
    process, _, cells = papermill(name, tmp_path, **{parameter: value})
    assert process.returncode and words in process.stderr.strip().splitlines()[-1]
    assert sum(bool(cell.get("execution_count")) for cell in cells) <= 4


def test_the_users_file_is_the_one_solved(undrawn, tmp_path):
    eye, zero = np.eye(2), np.zeros(2)
    arrays = {"A": eye, "b": [-1.5, -7], "A1": eye, "b1": zero, "c": zero, "d": 1}
    np.savez(tmp_path / "mine.npz", **arrays, lower=1, upper=3)
    chapter("your-problem", problem_file=str(tmp_path / "mine.npz"), out_dir=tmp_path)
    solution = np.loadtxt(tmp_path / "solution.csv", delimiter=",", skiprows=1)
    assert np.allclose(solution[:, 1], [1.5, 3])


def test_chapters_share_a_folder(papermill, baseline, tmp_path):
    folder = shutil.copytree(baseline, tmp_path / "2024")  # as far from the notebook as before
    before = {path: path.read_bytes() for path in folder.iterdir()}
    (folder / "method.pdf").write_text("mine")
    process, _, _ = papermill("index", tmp_path, "--inject-paths", out_dir=2024)
    assert process.returncode == 0, process.stderr
    assert process.stderr.count("kept as method.kept.pdf") == 1
    assert all(path.read_bytes() == content for path, content in before.items())
    assert experiments.read(folder).parameters["instances"] == SMALL["instances"]

    process, _, _ = papermill("experiments", tmp_path, out_dir=folder, **SMALL | {"sizes": 12})
    assert process.returncode == 0 and "quasieq:" not in process.stderr
    assert [whole(result) for result in store.results(folder)] == [True, True]
    assert not (folder / "luck.csv").exists()  # its own, which this size does not give
