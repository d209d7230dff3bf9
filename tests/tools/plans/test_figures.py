"""The figure batch with real kernels: reruns, failures, interruptions, and Dask on loopback."""

import contextlib
import json
import re
import signal
import sys
from types import SimpleNamespace
from urllib.parse import unquote

import jupytext
import numpy as np
import psutil
import pytest
import yaml
from processes import gone, quasieq, until
from stored import whole

from quasieq import experiments
from quasieq_tools.cli import main
from quasieq_tools.plans import outputs, plan, runner, worker
from quasieq_tools.results import saving, store

pytestmark = pytest.mark.slow

# A notebook that says which process runs it, waits while a file exists, and may fail.
NOTEBOOK = """
# %% tags=["parameters"]
seed = 0
out_dir = None
# %%
import os, pathlib, time
home = pathlib.Path({home!r})
(home / f"{{os.getpid()}}.{{seed}}.started").touch()
for _ in range(1200):
    if not (home / f"hold{{seed}}").exists():
        break
    time.sleep(0.1)
assert seed != 13, "unlucky"
pathlib.Path(out_dir, "square.csv").write_text(f"square\\n{{seed**2}}\\n")
"""


class Batch:
    def __init__(self, home):
        self.home, self.out, self.plan = home, home / "out", home / "plan.yml"
        self.edit("")

    def edit(self, more):
        notebook = jupytext.reads(NOTEBOOK.format(home=str(self.home)) + more, "py:percent")
        jupytext.write(notebook, self.home / "toy.ipynb")

    def arguments(self, seeds, *flags):
        runs = [{"notebook": "toy.ipynb", "grid": {"seed": seeds}}]
        self.plan.write_text(yaml.dump({"runs": runs}))
        return ["figures", str(self.plan), "--out", str(self.out), *flags]

    def run(self, seeds, *flags):
        return main(self.arguments(seeds, *flags))

    def start(self, seeds, *flags):
        """Start the command, and return it with the kernel of the last seed, which is held."""
        (self.home / f"hold{seeds[-1]}").touch()
        process = quasieq(*self.arguments(seeds, *flags))
        (mark,) = until(lambda: list(self.home.glob(f"*.{seeds[-1]}.started")))
        return process, psutil.Process(int(mark.name.split(".")[0]))

    def finished(self):
        found = [r for p in self.out.iterdir() if p.is_dir() for r in store.results(p)]
        return sorted(r.record["seed"] for r in found if "fingerprint" in r.record and whole(r))


@pytest.fixture
def batch(tmp_path):
    return Batch(tmp_path)


def test_a_rerun_redoes_only_what_is_outdated(batch, capsys, monkeypatch):
    def summary(seeds):
        assert batch.run(seeds) == 0
        return capsys.readouterr().out.splitlines()[-1].split(";")[0]

    assert summary([2]) == "1 done, 0 up to date, 0 failed"
    folder = batch.out / "toy_seed=2"
    names = {"square.csv", "executed.ipynb", "provenance.json"}
    assert {path.name for path in folder.iterdir()} == names
    record = json.loads((folder / "provenance.json").read_text())
    assert record["format_version"] == 1 and record["parameters"] == {"seed": 2}
    assert record["versions"]["numpy"] == np.__version__ and record["machine"]["cores"]
    before = {path: path.stat().st_mtime_ns for path in batch.out.rglob("*.*") if path.is_file()}
    assert summary([2]) == "0 done, 1 up to date, 0 failed"
    assert before == {path: path.stat().st_mtime_ns for path in before}
    (folder / "square.csv").write_text("squ")
    assert summary([2]) == "1 done, 0 up to date, 0 failed"
    assert (folder / "square.csv").read_text() == "square\n4\n"
    assert (folder / "square.kept.csv").read_text() == "squ"
    batch.edit("# a change")
    assert summary([2]) == "1 done, 0 up to date, 0 failed"
    assert {path.name for path in folder.iterdir()} == names | {"square.kept.csv"}
    monkeypatch.setattr(store, "source_digest", lambda: "another library")
    assert not outputs.is_up_to_date(*plan.read(batch.plan), batch.out)


@pytest.mark.lowest
def test_one_failure_loses_no_other(batch, capsys):
    assert batch.run([13, 4]) == 1
    assert "toy_seed=13 failed: AssertionError: unlucky" in capsys.readouterr().out
    assert batch.finished() == [4] and (batch.out / "toy_seed=13.failed.ipynb").is_file()
    assert (batch.out / "toy/square.csv").read_text() == "seed,square\n4,16\n"
    assert "toy_seed=13 failed, and is left out" in (batch.out / "index.html").read_text()


def test_a_failed_notebook_follows_the_rule(batch):
    batch.edit("assert (home / 'mended').exists()")
    wreck = batch.out / "toy_seed=1.failed.ipynb"
    assert batch.run([1]) == 1
    wreck.write_text("my notes")
    assert batch.run([1]) == 1 and wreck.read_text() != "my notes"
    (batch.home / "mended").touch()
    assert batch.run([1]) == 0
    assert [path.read_text() for path in batch.out.glob("*failed*")] == ["my notes"]


def test_a_notebook_that_hangs_is_named_and_stopped(batch, capsys, monkeypatch):
    def clock():  # which jumps once the notebook hangs
        return 99 * len(list(batch.home.glob("*.started")))

    monkeypatch.setattr(worker, "time", SimpleNamespace(monotonic=clock))
    (batch.home / "hold1").touch()
    assert batch.run([1], "--timeout", "25") == 1
    assert "toy_seed=1 failed: timed out after 25 s" in capsys.readouterr().out
    (mark,) = batch.home.glob("*.started")
    with contextlib.suppress(psutil.NoSuchProcess):
        kernel = psutil.Process(int(mark.name.split(".")[0]))
        until(lambda: gone(kernel))
    assert '"running"' in (batch.out / "toy_seed=1.failed.ipynb").read_text()  # the cell that hung
    assert batch.run([1], "--timeout", "0") == 2


def test_up_to_date_only_while_all_that_was_read_is_the_same(batch, tmp_path_factory, monkeypatch):
    afar = tmp_path_factory.mktemp("afar")
    release = "Metadata-Version: 2.1\nName: theirs\nVersion: 1"
    inputs = {
        batch.home / "beside.txt": "a",
        batch.home / "helper.py": "END = '!'",
        batch.home / "cases/1.txt": "1",
        afar / "data.txt": "b",
        afar / ".site/theirs.py": "",
        afar / ".site/theirs-1.dist-info/top_level.txt": "theirs",
        afar / ".site/theirs-1.dist-info/METADATA": release,
    }
    for path, text in inputs.items():
        saving.write(path, text.encode())
    monkeypatch.setenv("PYTHONPATH", str(afar / ".site"))
    monkeypatch.syspath_prepend(afar / ".site")
    batch.edit(
        "import contextlib, glob, helper, theirs\n"
        "with contextlib.suppress(OSError): open('optional.txt')\n"
        f"read = [open(name).read() for name in ('beside.txt', {str(afar / 'data.txt')!r})]\n"
        "out = pathlib.Path(out_dir)\n"
        "(out / 'figs').mkdir()\n"
        "(out / 'figs/a.txt').write_text(''.join(read + glob.glob('cases/*.txt')) + helper.END)\n"
        "(out / 'executed.ipynb').write_text('its own')"
    )
    assert batch.run([1]) == 0
    folder, (job,) = batch.out / "toy_seed=1", plan.read(batch.plan)
    assert (folder / "figs/a.txt").read_text() == "abcases/1.txt!"
    assert (folder / "executed.notebook.ipynb").read_text() == "its own"
    (batch.home / "unrelated.txt").touch()
    for path in [
        *(batch.home / name for name in ("beside.txt", "helper.py", "cases/2.txt", "optional.txt")),
        afar / "data.txt",
        afar / ".site/theirs-1.dist-info/METADATA",
    ]:
        assert outputs.is_up_to_date(job, batch.out), path
        path.write_text(release + ".1")
        assert not outputs.is_up_to_date(job, batch.out), path
        path.write_text(inputs[path]) if path in inputs else path.unlink()


def test_an_input_that_changes_during_the_run_outdates_it(batch):
    (batch.home / "late.txt").write_text("1")
    edit = "import pathlib; pathlib.Path('late.txt').write_text('2')"
    batch.edit(
        "import subprocess, sys; open('late.txt').read()\n"
        f"subprocess.run([sys.executable, '-c', {edit!r}])"
    )
    assert batch.run([1]) == 0 and not outputs.is_up_to_date(*plan.read(batch.plan), batch.out)


def test_two_plans_that_share_a_folder_lose_nothing(tmp_path):
    for name in "xy":
        (tmp_path / name).mkdir()
        batch = Batch(tmp_path / name)
        batch.out = tmp_path / "out"
        batch.edit(f"pathlib.Path(out_dir, 'mine.txt').write_text({name!r})")
        assert batch.run([1]) == 0
    assert sorted(path.read_text() for path in batch.out.glob("*/mine*")) == ["x", "y"]


def test_a_grid_is_joined_and_every_figure_is_shown(batch, capsys):
    code = """
# %% tags=["parameters"]
label = ""
n = 0
out_dir = None
figure_width = None
# %%
import numpy as np
from quasieq import plots
from quasieq.notebook import Page
page = Page(out_dir, label=label, n=n, figure_width=figure_width)
page.figure("a#b", plots.figure()[0], f"For {label}, $n$ and $<i>^$", "Empty axes")
page.table("t", [{"n": 10 * n, "label_length": len(label)}])
page.save()
np.savetxt(f"{out_dir}/bare.csv", np.eye(2), delimiter=",")
"""
    jupytext.write(jupytext.reads(code, "py:percent"), batch.home / "toy.ipynb")
    grid = {"label": ["<b>a,b</b>", "=1+1"], "n": [2]}
    batch.plan.write_text(
        yaml.dump({"runs": [{"notebook": "toy.ipynb", "name": "s", "grid": grid}]})
    )
    flags = ["--out", str(batch.out), "--jobs", "1", "--figure-width", "3.4"]
    assert main(["figures", str(batch.plan), *flags]) == 0
    log, told = capsys.readouterr()
    assert "bare.csv is not joined" in told
    states = [line.split()[0] for line in log.splitlines()[:4]]
    assert states == ["running", "done"] * 2
    (joined,) = batch.out.glob("s/*.csv")
    assert (
        joined.read_text() == 'label,grid_n,n,label_length\n"<b>a,b</b>",2,20,10\n\'=1+1,2,20,4\n'
    )
    page = (batch.out / "index.html").read_text()
    assert (
        "For &lt;b&gt;a,b&lt;/b&gt;" in page and "<b>" not in page and page.count("<img src=") == 2
    )
    assert page.count('alt="$n$"') == 2 and "<i>" not in page
    linked = [batch.out / unquote(name) for name in re.findall(r'(?:src|href)="([^"#]*)', page)]
    assert joined in linked and all(path.is_file() for path in linked)
    assert all(b" 0 0 244.8 " in path.read_bytes() for path in linked if path.suffix == ".pdf")


def test_a_kernel_that_fails_to_start_is_tried_again(batch, tmp_path_factory, monkeypatch):
    site = tmp_path_factory.mktemp("site")
    (site / "sitecustomize.py").write_text(
        "import os, sys\n"
        f"mark = {str(site / 'died')!r}\n"
        "if 'kernel.py' in sys.orig_argv[1] and not os.path.exists(mark):\n"
        "    os.mkdir(mark); os._exit(1)"
    )
    monkeypatch.setenv("PYTHONPATH", str(site))
    assert batch.run([1]) == 0 and (site / "died").exists()


def test_the_users_kernels_and_modules_are_not_used(batch, monkeypatch):
    kernel = batch.home / "jupyter/kernels/python3/kernel.json"
    kernel.parent.mkdir(parents=True)
    other = {"argv": [sys.executable, "-c", "exit(3)"], "language": "python", "display_name": "x"}
    kernel.write_text(json.dumps(other))
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_PATH"):
        monkeypatch.setenv(name, str(batch.home / "jupyter"))
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "0")
    (batch.home / "random.py").write_text("raise SystemExit('the wrong module')")
    monkeypatch.chdir(batch.home)
    batch.edit(f"import sys; assert sys.prefix == {sys.prefix!r}")
    assert batch.run([1]) == 0


def test_a_result_that_cannot_be_saved_costs_no_other(batch, capsys, monkeypatch):
    monkeypatch.setattr(
        runner, "execute", lambda job, *_: worker.JobOutput({}, store.provenance(job.parameters))
    )
    saving.write(batch.out / "toy_seed=2", b"a file")
    assert batch.run([2, 3]) == 1 and "toy_seed=2 failed" in capsys.readouterr().out
    assert batch.finished() == [3]


@pytest.mark.parametrize(
    ("victim", "how", "code"),
    [
        ("command", signal.SIGINT, 130),
        ("command", signal.SIGKILL, -9),
        ("worker", signal.SIGKILL, 1),
        ("kernel", signal.SIGKILL, 1),
    ],
)
def test_an_interrupted_batch_keeps_what_is_done(batch, monkeypatch, victim, how, code):
    (scratch := batch.home / ".tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    process, kernel = batch.start([1, 2], "--jobs", "1")
    family = [kernel, kernel.parent()]
    {"command": process, "worker": family[1], "kernel": kernel}[victim].send_signal(how)
    output = process.communicate(timeout=120)[0]
    assert process.returncode == code and "Traceback" not in output
    until(lambda: all(map(gone, family)))
    assert [outputs.is_up_to_date(job, batch.out) for job in plan.read(batch.plan)] == [True, False]
    assert not list(scratch.iterdir())


def test_a_worker_with_another_library_refuses(batch, monkeypatch):
    batch.arguments([1])
    (job,) = plan.read(batch.plan)
    monkeypatch.setattr(store, "source_digest", lambda: "another library")
    assert "differs" in worker.execute(job, None, bool).error


def test_dask_survives_a_killed_worker(batch, cluster):
    process, kernel = batch.start([1, 3], "--scheduler", cluster.address)
    dask_worker = kernel.parent().parent()
    assert "worker" in dask_worker.cmdline()
    dask_worker.kill()
    until(lambda: gone(kernel))
    (batch.home / "hold3").unlink()
    output = process.communicate(timeout=180)[0]
    assert process.returncode == 0, output
    assert batch.finished() == [1, 3] and len(list(batch.home.glob("*.3.started"))) == 2
    assert (batch.out / "toy_seed=3/square.csv").read_text() == "square\n9\n"


@pytest.mark.lowest
def test_a_client_that_ends_takes_its_kernels_along(batch, cluster):
    for seed, how, code in (1, signal.SIGHUP, 130), (2, signal.SIGKILL, -9):
        process, kernel = batch.start([seed], "--scheduler", cluster.address)
        assert process.stdout.readline().split() == ["running", f"toy_seed={seed}"]
        process.send_signal(how)
        output = process.communicate(timeout=120)[0]
        assert process.returncode == code and "Traceback" not in output, output
        until(lambda kernel=kernel: gone(kernel))
    assert not batch.finished() and len(list(batch.home.glob("*.started"))) == 2


def test_one_experiment_is_spread_over_the_cluster(root, tmp_path, cluster):
    small = {"sizes": [5, 20], "instances": 30, "repeats": 1, "max_iter": 100}
    run = {"notebook": str(root / "chapters/experiments.md"), "parameters": small}
    (tmp_path / "plan.yml").write_text(yaml.dump({"runs": [run]}))
    flags = ["--out", str(tmp_path), "--scheduler", cluster.address]
    assert main(["figures", str(tmp_path / "plan.yml"), *flags]) == 0
    assert all(cluster.tasks_done())
    stored = experiments.read(tmp_path / "experiments")
    assert np.array_equal(stored.rows["error"], experiments.run(**small).rows["error"])
    assert stored.parameters["scheduler"] == cluster.address


def test_a_lone_notebook_is_given_the_spare_cores(root, tmp_path, monkeypatch):
    given = []

    def execute(job, *rest):
        given.append(job.parameters["jobs"])
        return worker.JobOutput({}, {})

    monkeypatch.setattr(runner, "execute", execute)
    large = str(root / "data/figures-large.yml")
    assert main(["figures", large, "--out", str(tmp_path), "--jobs", "6"]) == 0 and given == [6]
