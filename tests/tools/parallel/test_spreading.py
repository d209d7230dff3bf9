"""An experiment over cores and a cluster: the same numbers, and no finished chunk lost."""

import contextlib
import itertools
import multiprocessing
import os
import re
import signal
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace
from unittest import mock

import matplotlib
import numpy as np
import psutil
import pytest
from processes import gone, quasieq, until

from quasieq import experiments
from quasieq_tools.cli import main
from quasieq_tools.parallel import checkpoints, pool, workers
from quasieq_tools.reproduce import batch, chunks
from quasieq_tools.reproduce.experiment import DEFAULTS, running

pytestmark = pytest.mark.slow

LONG = {"sizes": [100], "instances": 2400, "max_iter": 30}  # six full chunks, and the curves
FLAGS = ["--sizes", "100", "--instances", "2400", "--max-iter", "30"]
CHUNKS = 7


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """The finished chunks that a run has kept."""
    monkeypatch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())  # which would move with it
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return lambda: list(tmp_path.glob("cache/quasieq/*/*.npz"))


@pytest.fixture(scope="module")
def answers():
    """What each chunk gave when `alone` solved it."""
    return {}


@pytest.fixture(scope="module")
def alone(tmp_path_factory, answers):
    solve = chunks.solve
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setattr(chunks, "solve", lambda chunk: answers.setdefault(chunk, solve(chunk)))
        return experiments.run(**LONG)


@pytest.fixture
def solves(monkeypatch):
    """The batches that this process solves, as (method, n, indices)."""
    calls, run = [], batch.run
    monkeypatch.setattr(batch, "run", lambda *given: calls.append(given[:3]) or run(*given))
    return calls


def same(one, other):
    fields = [name for name in one.rows.dtype.names if name != "seconds"]
    return (one.rows[fields] == other.rows[fields]).all() and (one.curves == other.curves).all()


def test_the_numbers_do_not_depend_on_the_jobs(alone, solves, cache):
    environment = dict(os.environ)
    assert same(experiments.run(**LONG, jobs=3), alone)
    assert not solves and not cache() and os.environ == environment


@pytest.mark.lowest
def test_nor_on_the_threads_of_the_linear_algebra():
    program = (
        "from quasieq import experiments as e\n"
        "for n in (150, 700): print(e.outcomes('ng2', n, 2, max_iter=30)['error'].tolist())"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", program],
            env=os.environ | dict.fromkeys(workers.ONE_THREAD, count),
        )
        for count in "12"
    }
    assert len(printed) == 1


def test_large_instances_make_a_long_run(solves, cache):
    with running({**DEFAULTS, "sizes": 1000, "instances": 2, "max_iter": 2}, False, 2, None):
        assert not solves and len(cache()) == 3


def test_the_clock_makes_any_run_long(cache, monkeypatch):
    """Its function is local, as one from a notebook's cell is."""
    ticks, by = itertools.count(0, 0.4 * checkpoints.LONG_SECONDS), {}
    monkeypatch.setattr(checkpoints, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    with checkpoints.completed(
        lambda _: {"pid": np.array(os.getpid())}, range(5), by.__setitem__, "", 2
    ):
        assert [by[task]["pid"] == os.getpid() for task in range(5)] == [True] * 2 + [False] * 3
        assert len(cache()) == 5
    assert not cache()


def test_a_small_run_starts_no_process(solves, cache, monkeypatch):
    monkeypatch.setattr(checkpoints, "LONG_SECONDS", np.inf)
    with running(DEFAULTS, False, jobs=8, scheduler=None):
        assert len(solves) == 9 and not cache()


def test_one_job_needs_nothing_that_a_browser_lacks(tmp_path):
    program = """
import _thread, os, subprocess, sys, threading
def absent(*args, **options):
    raise OSError(138, "not supported")
def no_thread(*args):
    raise RuntimeError("can't start new thread")
subprocess.Popen._execute_child = os.fork = absent
threading.Thread.start = no_thread
sys.modules.update(dict.fromkeys(["fcntl", "psutil", "_multiprocessing", "distributed"]))
from quasieq import experiments
from quasieq_tools.reproduce import chunks
from quasieq.notebook import Page
sys.platform, sys.modules["threadpoolctl"] = "emscripten", None
chunks.LONG_RUN = 0
Page(sys.argv[1]).save(experiments.run(3, 4, progress=True, repeats=1))
print(len(experiments.read(sys.argv[1]).rows))
"""
    done = subprocess.run([sys.executable, "-c", program, tmp_path / "out"], capture_output=True)
    assert (done.stdout, done.stderr) == (b"8\n", b"")


def test_a_script_needs_no_guard_and_may_stand_beside_a_random_py(tmp_path):
    (tmp_path / "random.py").write_text("raise SystemExit('the wrong module')")
    program = (
        "from quasieq.experiments import run; from quasieq_tools.reproduce import chunks\n"
        "chunks.LONG_RUN = 0\n"
        "print(len(run(3, 4, jobs=2).rows))"
    )
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/mine.py").write_text(program)
    assert subprocess.check_output([sys.executable, "scripts/mine.py"], cwd=tmp_path) == b"8\n"


@pytest.mark.parametrize(("instances", "repeats"), [(30, 2), (250, 2)])
def test_tables_and_repeats_share_their_instances(solves, instances, repeats):
    both = experiments.run([5, 6], instances, max_iter=20, repeats=repeats)
    times = Counter((method, n, i) for method, n, indices in solves if method for i in indices)
    assert set(times.values()) == {1} and len(times) == 2 * (max(instances, 200) + instances)
    assert same(both, experiments.run([5, 6], instances, max_iter=20))
    assert list(both.repeats) == [("ng1", 5), ("ng2", 5)]
    apart = experiments.outcomes("ng2", 5, 200, max_iter=20)["error"].reshape(2, 100)
    assert np.array_equal(both.repeats["ng2", 5]["error"], apart)


@pytest.fixture
def resumes(tmp_path, cache, alone, answers, capsys, undrawn):
    """Run the command again here, and check that it asks only for the chunks that are missing."""

    def resumes():
        kept = len(cache())
        assert 0 < kept < CHUNKS
        with mock.patch.object(chunks, "solve", side_effect=answers.get) as solve:
            assert main(["reproduce", *FLAGS, "--jobs", "1", "--out", str(tmp_path / "out")]) == 0
        assert f"{kept} of {CHUNKS} chunks" in capsys.readouterr().err
        assert solve.call_count == CHUNKS - kept and not cache()
        assert same(experiments.read(tmp_path / "out"), alone)

    return resumes


@pytest.mark.parametrize(
    ("victim", "how", "code"),
    [("group", signal.SIGHUP, 130), ("command", signal.SIGKILL, -9), ("worker", signal.SIGKILL, 1)],
)
def test_finished_chunks_survive(tmp_path, cache, resumes, victim, how, code):
    process = quasieq("reproduce", *FLAGS, "--jobs", 2, "--out", tmp_path / "out")
    until(cache)
    family = psutil.Process(process.pid).children()
    workers = [child for child in family if "--multiprocessing-fork" in child.cmdline()]
    assert len(workers) == 2 and all(w.memory_info().rss < 500e6 for w in workers)
    os.kill({"group": -process.pid, "command": process.pid, "worker": workers[0].pid}[victim], how)
    output = process.communicate(timeout=120)[0]
    assert process.returncode == code and "Traceback" not in output, output
    until(lambda: all(map(gone, family)))
    resumes()


@pytest.mark.parametrize(
    ("then", "words"),
    [
        ("os._exit(1)", "a worker was killed; if memory ran out, use fewer jobs"),
        ("os.kill(os.getppid(), signal.SIGTERM); time.sleep(600)", "interrupted"),
    ],
    ids=["killed", "interrupted"],
)
def test_a_run_ends_although_half_a_result_was_sent(then, words):
    program = f"""
import os, signal, time
from multiprocessing.connection import Connection
from quasieq_tools.parallel import pool, workers
def half(pipe, content):
    os.write(pipe.fileno(), content[: len(content) // 2])
    {then}
def task(first):
    if not first:
        time.sleep(600)
    Connection._send = half
signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    pool.spread(task, [True, False], print, 2, None)
except (workers.WorkerError, KeyboardInterrupt) as error:
    print(str(error) or "interrupted")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert (done.stdout.decode(), done.stderr) == (f"{words}\n", b"")


def test_a_worker_passes_on_its_error_and_what_it_printed(capfd):
    pool.spread(print, ["one", "two"], lambda *_: None, 2, None)
    assert sorted(re.findall("one|two", capfd.readouterr().out)) == ["one", "two"]
    with pytest.raises(workers.WorkerError, match=r"(?s)failed with ZeroDivisionError.*<lambda>"):
        pool.spread(lambda number: 1 / number, [0, 0], print, 2, None)
    assert not multiprocessing.active_children()


def test_ctrl_c_while_the_workers_start(tmp_path):
    def loading():
        with contextlib.suppress(psutil.NoSuchProcess):  # a child that is no worker may have ended
            children = psutil.Process(process.pid).children()
            return any("numpy" in part.path for child in children for part in child.memory_maps())

    process = quasieq("reproduce", *FLAGS, "--jobs", 2, "--out", tmp_path / "out")
    until(loading)
    os.killpg(process.pid, signal.SIGINT)
    assert (
        process.communicate(timeout=120)[0] == "quasieq: interrupted; finished results are kept\n"
    )


def test_a_failed_save_loses_no_chunk(tmp_path, solves, monkeypatch, undrawn):
    def full(*args):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(chunks, "LONG_RUN", 0)
    command = ["reproduce", "--sizes", "3", "--jobs", "1", "--out", str(tmp_path / "out")]
    with monkeypatch.context() as patch:
        patch.setattr(experiments.Experiment, "save", full)
        assert main(command) == 2
    assert len(solves) == 3
    experiments.run(3, seed=1)  # other settings have other chunks
    assert len(solves) == 6
    next(tmp_path.glob("cache/quasieq/*/0.npz")).write_bytes(b"damaged")
    assert main(command) == 0 and len(solves) == 7


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(chunks, "LONG_RUN", 0)
    (tmp_path / "cache").write_text("a file")
    assert len(experiments.run(3, 4).rows) == 8
    assert capsys.readouterr().err.count("XDG_CACHE_HOME") == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the system has no taskset")
def test_only_the_allowed_cores_count():
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, [min(allowed)])
        assert pool.cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_dask_survives_a_killed_worker_and_then_a_killed_client(
    alone, tmp_path, cache, solves, resumes, cluster
):
    command = ["reproduce", *FLAGS, "--scheduler", cluster.address, "--out"]
    process = quasieq(*command, tmp_path / "whole")
    until(cache)
    cluster.workers[0].kill()
    output = process.communicate(timeout=180)[0]
    assert process.returncode == 0, output
    assert same(experiments.read(tmp_path / "whole"), alone)

    process = quasieq(*command, tmp_path / "out")
    until(cache)
    process.kill()
    process.communicate()
    small = experiments.run(3, 4, scheduler=cluster.address)  # the cluster is free again
    assert not solves
    resumes()
    assert same(small, experiments.run(3, 4))


@pytest.mark.lowest
def test_dask_says_what_went_wrong(tmp_path, cache, cluster, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pool, "loaded_library", lambda: "another library")
        with pytest.raises(RuntimeError, match="copy of quasieq differs"):
            experiments.run(3, 4, scheduler=cluster.address)
    with pytest.raises(workers.WorkerError, match="a worker failed with FileNotFoundError"):
        pool.spread(os.stat, [tmp_path / "missing"], print, 1, cluster.address)
    process = quasieq("reproduce", *FLAGS, "--scheduler", cluster.address, "--out", tmp_path / "o")
    until(cache)
    for worker in cluster.workers:
        worker.kill()
    assert "waiting for a worker" in process.stdout.readline()
    cluster.scheduler.kill()
    output = process.communicate(timeout=180)[0]
    assert process.returncode == 1 and cache(), output
    assert re.fullmatch("quasieq: .*scheduler.*\n", output), output


@pytest.mark.lowest
@pytest.mark.parametrize("workers_first", [False, True])
def test_a_scheduler_lost_while_the_last_result_travels(tmp_path, cluster, workers_first):
    """A worker pickles a result when it is fetched, so this one is finished and never arrives."""
    program = """
import pathlib, sys, time
from quasieq_tools.parallel import pool, workers
class Slow:
    def __init__(self, path): self.path = path
    def __reduce__(self): pathlib.Path(self.path).touch(); time.sleep(600)
try:
    pool.spread(Slow, [sys.argv[1]], print, 1, sys.argv[2])
except workers.WorkerError as error:
    print(error)
"""
    command = [sys.executable, "-c", program, tmp_path / "fetching", cluster.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            until((tmp_path / "fetching").exists)
            if workers_first:
                for worker in cluster.workers:
                    worker.kill()
                assert b"waiting for a worker" in process.stdout.readline()
            cluster.scheduler.kill()
            output = process.communicate(timeout=120)[0]
        finally:
            process.kill()
    assert output.decode() == "the connection to the scheduler was lost\n"
