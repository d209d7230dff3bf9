"""Execute one job in a process of its own, here or on a Dask worker, and return its files.

The job works in a scratch folder, and its files come back as bytes. So a job that fails leaves
earlier results whole, and a cluster needs no shared disk.
"""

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
from . import kernel, papermill_process
from .jobs import Job

SOURCE = "source.ipynb"
EXECUTED = "executed.ipynb"
LOG = "log"  # all that papermill's process prints
POLL_SECONDS = 0.3  # between looks at whether the job is to be stopped


class JobOutput(NamedTuple):
    """What a job made. After an error, the only file is the executed notebook, if there is one."""

    files: dict[str, bytes]
    record: dict[str, Any]  # for its provenance
    error: str | None = None


def execute(job: Job, timeout: float | None, cancelled: Callable[[], bool]) -> JobOutput:
    """Run the job until it ends, its time is up, or ``cancelled`` says that nobody waits for it."""
    if job.library != store.source_digest():
        return JobOutput(files={}, record={}, error=OTHER_LIBRARY)
    with tempfile.TemporaryDirectory(prefix="quasieq-", ignore_cleanup_errors=True) as folder:
        scratch = Path(folder)
        _lay_out(scratch, job, timeout)
        deadline = time.monotonic() + (timeout or math.inf)
        exit_code = _supervise(scratch, lambda: cancelled() or time.monotonic() > deadline)

        executed = {}
        if (scratch / EXECUTED).exists():
            executed[EXECUTED] = (scratch / EXECUTED).read_bytes()
        if exit_code != 0:
            return JobOutput(executed, record={}, error=_failure(exit_code, scratch, timeout))
        written = _collect(scratch / "out", job)
        dependencies = _dependencies(scratch / kernel.REPORT)
        return JobOutput(executed | written.files, written.record | dependencies)


def _lay_out(scratch: Path, job: Job, timeout: float | None) -> None:
    """Put all that the job's process needs into its scratch folder."""
    (scratch / SOURCE).write_text(job.notebook.text, "utf-8")
    for name in ("out", "inputs", "work", "tmp", "kernels/python3"):
        (scratch / name).mkdir(parents=True)

    parameters = dict(job.parameters)
    if "out_dir" in parameters:
        parameters["out_dir"] = str(scratch / "out")
    for name, content in job.attachments.items():
        copy = scratch / "inputs" / parameters[name]
        copy.write_bytes(content)
        parameters[name] = str(copy)

    # The notebook runs in its own folder, unless this is another machine that lacks it.
    notebook = Path(job.notebook_path)
    home = notebook.parent if notebook.is_file() else scratch / "work"
    options = {
        "parameters": parameters,
        "cwd": str(home),
        "kernel_name": "python3",
        "language": "python",
        "progress_bar": False,
        "request_save_on_cell_execute": timeout is not None,  # to show which cell hung
    }
    (scratch / papermill_process.OPTIONS).write_text(json.dumps(options))

    kernel_spec = {
        "argv": [sys.executable, kernel.__file__, str(scratch), "-f", "{connection_file}"],
        "display_name": "Python 3",
        "language": "python",
    }
    (scratch / "kernels/python3/kernel.json").write_text(json.dumps(kernel_spec))


def _supervise(scratch: Path, must_stop: Callable[[], bool]) -> int | None:
    """Run papermill's process. Return its exit code, or None if it had to be stopped.

    None of its descendants lives on. They are noted while it runs, because once it has died they
    can no longer be traced to it.
    """
    # -P keeps the script's neighbours from hiding other modules.
    script = [sys.executable, "-P", papermill_process.__file__]
    descendants: set[psutil.Process] = set()
    with (
        (scratch / LOG).open("wb") as log,
        subprocess.Popen(
            [*script, str(scratch / SOURCE), str(scratch / EXECUTED)],
            stdin=subprocess.PIPE,  # the child ends when this closes, even if we are killed
            stdout=log,
            stderr=log,
            env=_environment(scratch),
            start_new_session=True,  # Ctrl-C goes to the caller alone, which then stops everything
        ) as child,
    ):
        try:
            while child.poll() is None and not must_stop():
                with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
                    descendants.update(psutil.Process(child.pid).children(recursive=True))
                    child.wait(POLL_SECONDS)
            return child.poll()
        finally:
            with contextlib.suppress(psutil.Error):
                descendants.update(psutil.Process(child.pid).children(recursive=True))
            child.kill()
            papermill_process.kill(descendants)


def _environment(scratch: Path) -> dict[str, str]:
    # Jupyter must find our kernel before any of the user's, which may belong to another Python.
    kernel_folders = [str(scratch)]
    if users_folders := os.environ.get("JUPYTER_PATH"):
        kernel_folders.append(users_folders)
    folders = {"JUPYTER_PATH": os.pathsep.join(kernel_folders), "TMPDIR": str(scratch / "tmp")}
    return os.environ | ONE_THREAD | folders


def _failure(exit_code: int | None, scratch: Path, timeout: float | None) -> str:
    """Why papermill's process did not succeed, in one line."""
    if exit_code is None:
        return f"timed out after {timeout:g} s" if timeout else "stopped"
    lines = (scratch / LOG).read_text("utf-8", "replace").strip().splitlines()
    if exit_code == 1 and lines:  # it ended by itself, and said why
        return lines[-1]
    return f"its process was killed (exit code {exit_code})"


def _collect(out_dir: Path, job: Job) -> JobOutput:
    """All that the notebook wrote under ``out_dir``, and the provenance of those files.

    If the notebook saved a provenance, as a ``Page`` does, that becomes the job's.
    """
    files = _read_files(out_dir)
    saved = store.results(out_dir)
    if saved:
        record = saved[0].record
        del files[saved[0].path.name]
        # The notebook knew an attached file only by its copy in the scratch folder.
        record["parameters"] |= {name: job.parameters[name] for name in job.attachments}
    else:
        record = store.provenance(job.notebook.defaults | job.parameters)
        record["parameters"].pop("out_dir", None)

    # The job needs the first two names, and any other provenance would pass for another result.
    reserved = {EXECUTED, store.RECORD, *(result.path.name for result in saved)}
    for name in reserved & files.keys():
        free_name = name
        while free_name in files:
            free_name = store.tagged(free_name, "notebook")
        files[free_name] = files.pop(name)
    return JobOutput(files, record)


def _read_files(folder: Path) -> dict[str, bytes]:
    """The content of every file below a folder, by its path from there."""
    paths = []
    for root, _, names in os.walk(folder, followlinks=True):
        paths += [Path(root, name) for name in names]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in sorted(paths)}


def _dependencies(report_file: Path) -> dict[str, Any]:
    """The user's files and folders that the notebook read, and the packages that it imported."""
    report = json.loads(report_file.read_text())
    providers = metadata.packages_distributions()  # such as "yaml": ["PyYAML"]
    packages = {package for module in report["modules"] for package in providers.get(module, ())}
    names = sorted(filter(None, packages))  # a broken installation may have no name
    return {"inputs": report["inputs"], "packages": store.versions(names)}
