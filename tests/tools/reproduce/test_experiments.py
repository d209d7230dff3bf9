import csv
import io
import json
import shutil
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

import quasieq as qe
from quasieq import experiments
from quasieq.instances import paper
from quasieq_tools.cli import main
from quasieq_tools.reproduce import batch
from quasieq_tools.reproduce.experiment import PRODUCER
from quasieq_tools.results import saving


@pytest.mark.parametrize("method", ["ng1", "ng2"])
@pytest.mark.parametrize(("n", "scale"), [(1, 100), (5, 100), (20, 1), (50, 100)])
def test_batch_agrees_with_solve(method, n, scale):
    for row in experiments.outcomes(method, n, 20, 3, scale, 500):
        p, x0, _ = paper(n, row["index"], 3)
        result = qe.solve(p, x0, method, lambda k: scale / (k + 1), max_iter=500)
        assert row["iterations"] == result.nit
        assert row["error"] == pytest.approx(result.gap, abs=1e-8)


def test_traced_gaps_agree_with_solve():
    for index, trace in enumerate(experiments.gaps(20, 6, max_iter=80)):
        p, x0, _ = paper(20, index)
        gap = qe.solve(p, x0, "ng1", tol=0, max_iter=80, history=True).history.gap
        assert np.allclose(trace, np.pad(gap, (0, 81 - len(gap)), "edge"), atol=1e-9)


def test_chunks_change_no_number_and_bound_the_memory(monkeypatch):
    whole = experiments.outcomes("ng2", 50, 400, max_iter=100)
    monkeypatch.setattr(batch, "CHUNK_BYTES", 2**19)
    tracemalloc.start()
    pieces = experiments.outcomes("ng2", 50, 400, max_iter=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(whole["error"], pieces["error"]) and peak < 4 * 2**19


def test_table_1_reproduces_and_the_last_row_of_table_2_does_not():
    first, second = (experiments.outcomes(m, 50, 2000)["error"] for m in ("ng1", "ng2"))
    assert 0.81 <= (first < 0.1).mean() <= 0.93 and 0.018 <= first.mean() <= 0.038
    assert (second < 0.1).mean() < 0.94
    assert second.mean() > 4 * experiments.published("ng2", 50)["published_error"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    flags = ["--sizes", "5", "12", "--instances", "9", "--out", str(folder)]
    assert main(["reproduce", *flags]) == 0
    return folder


@pytest.fixture
def stored(original, tmp_path):
    return shutil.copytree(original, tmp_path / "stored")


def test_a_stored_run_is_redrawn_without_solving(stored, monkeypatch):
    rows = list(csv.DictReader((stored / "table1.csv").read_text().splitlines()))
    assert [(r["n"], r["instances"], r["published_solved"]) for r in rows] == [
        ("5", "9", "100"),
        ("12", "9", ""),
    ]
    monkeypatch.delattr(batch, "run")
    assert main(["reproduce", "--from", str(stored), "--out", str(stored / "again")]) == 0
    for name in ("table1.csv", "table2.tex", "figure1.png", "figure1.pdf", "instances.csv"):
        assert (stored / name).read_bytes() == (stored / "again" / name).read_bytes()


def test_a_redrawn_run_names_its_origin(stored):
    first = json.loads((stored / "provenance.json").read_text())
    (stored / "provenance.json").write_text(json.dumps(first, sort_keys=True))  # as a formatter may
    for source in (stored, stored / "redrawn"):
        assert main(["reproduce", "--from", str(source), "--figure-width", "3.4"]) == 0
        origin = json.loads((source / "redrawn/provenance.json").read_text())["origin"]
        assert origin["path"] == str(stored / "provenance.json")
        assert all(origin[key] == first[key] for key in ("checksum", "created", "machine"))
    assert b"/MediaBox [ 0 0 244.8 " in (stored / "redrawn/figure1.pdf").read_bytes()


def reformat(folder, edit):
    """As an editor or a commit hook may do to every file."""
    for path in folder.glob("*.csv"):
        path.write_bytes(edit(path.read_bytes()))
    for path in folder.glob("*.json"):
        path.write_bytes(edit(json.dumps(json.loads(path.read_bytes()), indent=4).encode()))


@pytest.mark.parametrize(
    "edit",
    [
        bytes.rstrip,
        lambda text: text + b"\n \n",
        lambda text: text.replace(b"\n", b"\r"),
        lambda text: b"\xef\xbb\xbf" + text,
    ],
    ids=["no last line end", "blank lines", "CR", "BOM"],
)
def test_a_reformatted_run_opens_and_is_not_replaced(original, stored, edit):
    reformat(stored, edit)
    before, after = experiments.read(original), experiments.read(stored)
    assert (before.rows == after.rows).all() and (before.curves == after.curves).all()
    content = (stored / "instances.csv").read_bytes()
    saving.publish(stored, PRODUCER, {"instances.csv": b""}, {})
    assert (stored / "instances.kept.csv").read_bytes() == content


def test_a_comparison_is_redrawn_too(tmp_path, undrawn):
    done = experiments.compare("ng2", qe.instances.planted, sizes=[2], instances=2, max_iter=5)
    done.save(tmp_path)
    reformat(tmp_path, lambda text: text + b"\n")
    assert main(["reproduce", "--from", str(tmp_path)]) == 0
    again = experiments.read(tmp_path / "redrawn")
    assert (again.rows == done.rows).all() and again.parameters == done.parameters
    assert again.origin["path"] == str(tmp_path / "provenance.json")


@pytest.mark.parametrize("edit", [{"seed": 7}, {"sizes": [6]}, None])
def test_an_edited_provenance_is_refused(root, stored, edit, capsys):
    for folder in stored, shutil.copytree(root / "tests/format1", stored / "first"):
        record = json.loads((folder / "provenance.json").read_text())
        parameters = record.pop("parameters")
        record |= {"parameters": parameters | edit} if edit else {}
        (folder / "provenance.json").write_text(json.dumps(record))
        assert main(["reproduce", "--from", str(folder)]) == 2
        assert "has been edited" in capsys.readouterr().err and not (folder / "redrawn").exists()


def test_redrawing_overwrites_no_run(stored, capsys, undrawn):
    assert main(["reproduce", "--from", str(stored), "--out", str(stored)]) == 2
    assert main(["reproduce", "--from", str(stored)]) == 0
    assert len(experiments.read(stored / "redrawn").rows) == len(experiments.read(stored).rows)


def test_format_1_still_opens(root):
    table = experiments.read(root / "tests/format1").table("ng2").rows
    assert [(row["n"], row["instances"], row["solved"]) for row in table] == [(20, 3, 0)]
    assert table[0]["mean_error"] == pytest.approx(0.183, abs=1e-3)


def test_a_changed_or_later_file_is_refused(stored):
    with (stored / "instances.csv").open("a") as file:
        file.write("ng1,5,9,1,0,0\n")
    with pytest.raises(ValueError, match="instances.csv has changed"):
        experiments.read(stored)
    record = json.loads((stored / "provenance.json").read_text())
    (stored / "provenance.json").write_text(json.dumps(record | {"format_version": 2}))
    with pytest.raises(ValueError, match="upgrade"):
        experiments.read(stored)


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("sizes", "0"),
        ("sizes", "99999"),
        ("instances", "2.5"),
        ("instances", "1e9"),
        ("seed", "x"),
        ("jobs", "0"),
        ("figure-width", "88"),
        ("figure-font", "Tymes"),
    ],
)
def test_bad_flags_are_named(flag, value, tmp_path, capsys):
    assert main(["reproduce", f"--{flag}", value, "--out", str(tmp_path / "o")]) == 2
    assert flag.replace("-", "_") in capsys.readouterr().err and not (tmp_path / "o").exists()


@pytest.mark.parametrize("shell", [None, object()], ids=["imported", "running"])
def test_a_kernel_gets_a_bar_only_if_it_runs(monkeypatch, capsys, shell):
    monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    experiments.run(3, 2, max_iter=5, progress=True)
    assert ("100%" in capsys.readouterr().err) == bool(shell)


def test_a_name_that_the_log_cannot_hold_fails_nothing(tmp_path, monkeypatch, undrawn):
    log = io.TextIOWrapper(io.BytesIO(), "cp1252")  # redirected output on Windows
    monkeypatch.setattr("sys.stdout", log)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert main(["reproduce", "--sizes", "3", "--instances", "2", "--out=~/फल"]) == 0
    assert (tmp_path / "फल/table1.csv").exists()
    log.seek(0)
    assert log.read().endswith("\\u092b\\u0932\n")
