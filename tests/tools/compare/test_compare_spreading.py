"""A comparison gives the same rows wherever it runs, and resumes only the same work."""

import json
import subprocess
import sys

import numpy as np
import pytest

from quasieq import instances
from quasieq.experiments import compare
from quasieq_tools.compare.sources import Sources
from quasieq_tools.parallel import checkpoints

NUMBERS = ["method", "n", "index", "solved", "error", "iterations", "calls", "note"]
CELL = """
import numpy as np
SCALE = 1.0
def length(k): return SCALE / (k + 1)
class Noise:
    def __call__(self): return np.random.random() + 1
noise, shift = Noise(), np.zeros(3)
def method(problem, x):
    for k in range(40):
        x = problem.C.project(x - length(k) * noise() * problem.subgradient(x) + shift[0])
        yield x
"""


def defined(code=CELL, file="<cell 1>"):
    names = {"__name__": "__main__"}
    exec(compile(code, file, "exec"), names)
    return names["method"]


@pytest.fixture(autouse=True)
def every_run_is_long(monkeypatch, tmp_path):
    monkeypatch.setattr(checkpoints, "LONG_SECONDS", 0)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def rows(tmp_path, **where):
    (tmp_path / "not_on_the_workers.py").write_text(CELL)
    (tmp_path / "mine.py").write_text(
        "import not_on_the_workers as n\ndef m(*a): return n.method(*a)"
    )
    entrants = {"cell": defined(), "file": f"{tmp_path}/mine.py:m", "ours": "ng2"}
    done = compare(entrants, lambda *key: instances.mixed(*key), [2, 4], 3, max_iter=30, **where)
    assert set(done.rows["note"]) <= {"used all 30 iterations", ""}
    return done.rows[NUMBERS].tolist(), done.traces[["row", "error", "calls"]].tolist()


@pytest.mark.slow
def test_cores_give_the_same_rows(tmp_path):
    assert rows(tmp_path, jobs=2) == rows(tmp_path)


@pytest.mark.slow
def test_a_cluster_gives_the_same_rows(tmp_path):
    distributed = pytest.importorskip("distributed")
    free_port = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # None would take 8787
    settings = {"n_workers": 1, "threads_per_worker": 2, "scheduler_kwargs": free_port}
    with distributed.LocalCluster(host="127.0.0.1", **settings) as cluster:
        assert rows(tmp_path, scheduler=cluster.scheduler_address) == rows(tmp_path)


@pytest.mark.parametrize("edit, drawn", [("1.0", 3), ("2.0", 5)])
def test_an_interrupted_run_resumes_unless_the_method_has_changed(edit, drawn, tmp_path):
    log, stop = str(tmp_path / "log"), str(tmp_path / "stop")

    def family(n, index, seed):
        import os

        if index == 2 and os.path.exists(stop):
            os.remove(stop)
            raise KeyboardInterrupt
        with open(log, "a") as file:
            file.write(".")
        return instances.planted(n, index, seed)

    (tmp_path / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        compare([defined()], family, 3, 5)
    method = defined(CELL.replace("1.0", edit), "<cell 7>")
    done = compare([method], family, 3, 5)
    assert len((tmp_path / "log").read_text()) == 2 + drawn
    assert np.array_equal(done.rows[NUMBERS], compare([method], "planted", 3, 5).rows[NUMBERS])


@pytest.mark.parametrize(
    "old, new",
    [("k + 1", "k + 2"), ("random() + 1", "random() - 1"), ("zeros", "ones"), ("40", "41")],
)
def test_any_edit_changes_the_description(old, new):
    before, same, after = (
        Sources().describe(defined(c)) for c in (CELL, CELL, CELL.replace(old, new))
    )
    assert before == same != after


@pytest.mark.slow
def test_the_description_is_the_same_in_another_process():
    program = f"{CELL}\nimport json, quasieq as qe, quasieq_tools.compare.sources as s\n"
    program += "print(json.dumps(s.Sources().describe([method, qe.methods.conditional])))"
    first, second = (subprocess.check_output([sys.executable, "-c", program]) for _ in range(2))
    assert json.loads(first) == json.loads(second)


def test_a_value_that_cannot_be_compared_forbids_resuming():
    sources = Sources()
    sources.describe(defined(CELL.replace("np.zeros(3)", "(k for k in [1])")))
    assert not sources.complete
