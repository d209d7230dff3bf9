"""Execute one job in a process of its own, here or on a Dask worker, and return its files."""

import contextlib
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ..parallel.pool import OTHER_LIBRARY
from ..parallel.workers import ONE_THREAD
from ..results import store
from . import driver
from .kernel import SEEN
from .plan import Job

SOURCE, EXECUTED = "source.ipynb", "executed.ipynb"
POLL_SECONDS = 0.3


class Outcome(NamedTuple):
    files: dict[str, bytes]
    record: dict[str, Any]
    error: str | None = None


def execute(job: Job, timeout: float | None, stopped: Callable[[], bool]) -> Outcome:
    """Run the job until it ends, its time is up, or ``stopped`` says that nobody waits for it."""
    if job.library != store.source_digest():
        return Outcome({}, {}, OTHER_LIBRARY)
    with tempfile.TemporaryDirectory(prefix="quasieq-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        _lay_out(folder, job, timeout)
        deadline = time.monotonic() + (timeout or math.inf)
        code = _supervise(folder, lambda: stopped() or time.monotonic() > deadline)
        files = {EXECUTED: (folder / EXECUTED).read_bytes()} if (folder / EXECUTED).exists() else {}
        if code is None:
            return Outcome(files, {}, f"timed out after {timeout:g} s" if timeout else "stopped")
        if code:
            lines = (folder / "log").read_text("utf-8", "replace").strip().splitlines()
            killed = f"its process was killed (exit code {code})"
            return Outcome(files, {}, lines[-1] if code == 1 and lines else killed)
        written, record = _collect(folder / "out", job)
        return Outcome(files | written, record | _dependencies(folder / SEEN))


def _lay_out(folder: Path, job: Job, timeout: float | None) -> None:
    """Put all that the job's process needs into its scratch folder."""
    (folder / SOURCE).write_text(job.notebook.text, "utf-8")
    for name in ("out", "inputs", "work", "tmp", "kernels/python3"):
        (folder / name).mkdir(parents=True)
    parameters = dict(job.parameters)
    if "out_dir" in parameters:
        parameters["out_dir"] = str(folder / "out")
    for name, content in job.inputs.items():
        parameters[name] = str(folder / "inputs" / parameters[name])
        Path(parameters[name]).write_bytes(content)
    source = Path(job.path)
    home = source.parent if source.is_file() else folder / "work"  # another machine may lack it
    options = {
        "parameters": parameters,
        "cwd": str(home),
        "kernel_name": "python3",
        "language": "python",
        "progress_bar": False,
        "request_save_on_cell_execute": timeout is not None,  # to show which cell hung
    }
    (folder / driver.OPTIONS).write_text(json.dumps(options))
    # Jupyter finds this kernel before any of the user's, which may belong to another Python.
    command = [sys.executable, str(Path(__file__).with_name("kernel.py")), str(folder)]
    kernel = {"argv": [*command, "-f", "{connection_file}"], "display_name": "Python 3"}
    (folder / "kernels/python3/kernel.json").write_text(json.dumps(kernel | {"language": "python"}))


def _collect(out: Path, job: Job) -> tuple[dict[str, bytes], dict[str, Any]]:
    """All that the notebook wrote under ``out_dir``, and its provenance."""
    paths = [
        Path(root, name) for root, _, names in os.walk(out, followlinks=True) for name in names
    ]
    files = {path.relative_to(out).as_posix(): path.read_bytes() for path in sorted(paths)}
    saved = store.results(out)
    if saved:
        record = saved[0].record
        record["parameters"] |= {name: job.parameters[name] for name in job.inputs}
        del files[saved[0].path.name]
    else:
        record = store.provenance(job.notebook.defaults | job.parameters)
        record["parameters"].pop("out_dir", None)
    for name in {EXECUTED, store.RECORD, *(result.path.name for result in saved)} & files.keys():
        free = name  # the batch needs this name, or would take the file for a result of its own
        while free in files:
            free = store.tagged(free, "notebook")
        files[free] = files.pop(name)
    return files, record


def _dependencies(report: Path) -> dict[str, Any]:
    """The user's files and folders that the notebook read, and the packages that it imported."""
    inputs, modules = json.loads(report.read_text())
    owners = metadata.packages_distributions()
    names = {name for module in modules for name in owners.get(module, ())}
    return {"inputs": inputs, "packages": store.versions(sorted(filter(None, names)))}


def _supervise(folder: Path, stopped: Callable[[], bool]) -> int | None:
    """The exit code of the job's process, or None if it was stopped. No child of it lives on."""
    # -P keeps the script's neighbours from hiding other modules.
    command = [sys.executable, "-P", driver.__file__, str(folder / SOURCE), str(folder / EXECUTED)]
    kernels = os.pathsep.join(filter(None, [str(folder), os.environ.get("JUPYTER_PATH")]))
    family: set[psutil.Process] = set()
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | ONE_THREAD | {"JUPYTER_PATH": kernels, "TMPDIR": str(folder / "tmp")},
            start_new_session=True,  # Ctrl-C goes to the caller alone, which then stops everything
        ) as child,
    ):
        try:
            while child.poll() is None and not stopped():
                with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
                    family.update(psutil.Process(child.pid).children(recursive=True))
                    child.wait(POLL_SECONDS)
            return child.poll()
        finally:
            with contextlib.suppress(psutil.Error):
                family.update(psutil.Process(child.pid).children(recursive=True))
            child.kill()
            driver.kill(family)
