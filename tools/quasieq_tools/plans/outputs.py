"""Store what a plan makes, and tell whether what is stored is still up to date.

A job's files go to ``out/NAME/``. A notebook that failed goes to ``out/NAME.failed.ipynb``, and
leaves that folder as it was.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..results import saving, store
from . import kernel
from .jobs import Job
from .worker import EXECUTED, JobOutput


def save(job: Job, output: JobOutput, out: Path) -> str | None:
    """Store what a job made, or the notebook that failed. Return the error, if there was one."""
    notebook = Path(job.notebook_path)
    paths = (notebook, Path(job.plan_path))
    failed_run = saving.Producer(f"{job.name}.failed", paths)
    if output.error and output.files:
        name = f"{failed_run.name}.ipynb"
        record = store.provenance(job.parameters)
        saving.publish(out, failed_run, {name: output.files[EXECUTED]}, record, tqdm.write)
        return f"{output.error} (see {out / name})"

    saving.withdraw(out, failed_run)  # a notebook that failed earlier would mislead
    if output.error:
        return output.error
    producer = saving.Producer(f"figures-{notebook.stem:.40}", paths, job.notebook.checksum)
    record = output.record | {"fingerprint": job.fingerprint}
    saving.publish(out / job.name, producer, output.files, record, tqdm.write)
    return None


def find(job: Job, out: Path) -> store.Stored | None:
    """What a run of this very job has left, if that is untouched."""
    folder = out / job.name
    if not os.path.isdir(folder):
        return None
    with saving.opened(folder, tqdm.write) as results:
        for result in results:
            if result.record.get("fingerprint") == job.fingerprint and result.untouched():
                return result
    return None


def is_up_to_date(job: Job, out: Path) -> bool:
    """Whether the job has a result, and all that its run imported and read is still the same."""
    result = find(job, out)
    if result is None:
        return False
    packages = result.record["packages"]
    if store.versions(packages) != packages:
        return False
    home = Path(job.notebook_path).parent
    return all(_is_same(home / name, state) for name, state in result.record["inputs"].items())


def _is_same(path: Path, state: str | None) -> bool:
    """The second test forgives a change of line ends, such as git makes."""
    return kernel.state(path) == state or store.unchanged(path, state)


def save_summary(
    folder: Path, producer: saving.Producer, files: Mapping[str, saving.Content], made_of: Any
) -> None:
    """Store files that are derived from the jobs' results, unless they are there already.

    ``made_of`` identifies their content. So a plan that is up to date rewrites no file.
    """
    for result in store.results(folder):
        if result.record.get("made_of") == made_of and result.untouched():
            return
    saving.publish(folder, producer, files, store.provenance({}) | {"made_of": made_of})


def is_from_a_plan(result: store.Stored) -> bool:
    """Whether :func:`save` stored it as a job's result, or :func:`save_summary` stored it."""
    return "fingerprint" in result.record or "made_of" in result.record
