"""Run the jobs that are out of date, in parallel, and publish each as it ends."""

import contextlib
import dataclasses
import os
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..parallel import pool
from ..parallel.workers import WorkerError
from ..results import saving, store
from . import kernel, summary
from .plan import Job
from .worker import EXECUTED, Outcome, execute

Submit = Callable[[Job], Future[Outcome]]


def run(
    jobs: list[Job], out: Path, workers: int, scheduler: str | None, timeout: float | None = None
) -> bool:
    """Bring ``out`` up to date, print a summary, and say whether every job succeeded."""
    saving.prepare(out, "--out")
    due, failed = [job for job in jobs if not _current(job, out)], {}
    if due:
        with contextlib.ExitStack() as stack:
            client = stack.enter_context(pool.connect(scheduler)) if scheduler else None
            board = _Board(stack.enter_context(tqdm(total=len(due), unit="notebook", disable=None)))
            here = stack.enter_context(_on_threads(workers, timeout, board))
            if client:
                there = _on_dask(client, timeout, board)
                if len(due) < max(2, sum(client.nthreads().values())):  # workers would stand idle
                    due = [_placed(job, scheduler=scheduler) for job in due]
                # A notebook that waits for the cluster must not take up one of its workers.
                pending = {there(job): job for job in due if not _sends_chunks(job)}
                local = [job for job in due if _sends_chunks(job)]
            else:
                pending, local = {}, [_placed(job, jobs=max(1, workers // len(due))) for job in due]
            for _ in due:
                while (
                    local
                    and sum(not client or _sends_chunks(j) for j in pending.values()) < workers
                ):
                    pending[here(local[0])] = local[0]
                    del local[0]
                future = wait(pending, return_when=FIRST_COMPLETED).done.pop()
                job = pending.pop(future)
                if error := _keep(job, future, out):
                    failed[job.name] = error
                board.ended(job.name, error)
    _summarise(jobs, failed, out)
    done, current = len(due) - len(failed), len(jobs) - len(due)
    print(f"{done} done, {current} up to date, {len(failed)} failed; the results are in {out}")
    for name, error in failed.items():
        print(f"{name} failed: {error}")
    return not failed


class _Board:
    """Names each notebook as it starts and ends; a terminal also lists those that are running."""

    def __init__(self, bar: Any) -> None:
        self.bar, self.lock = bar, threading.Lock()
        self.running: dict[str, bool] = {}

    def started(self, name: str) -> None:
        self._show("running", name)

    def ended(self, name: str, error: str | None) -> None:
        self.bar.update()
        self._show("FAILED" if error else "done", name)

    def _show(self, state: str, name: str) -> None:
        with self.lock:
            if not self.running.get(name, True):
                return  # word of a start, which the result overtook on its way from the cluster
            self.running[name] = state == "running"
            self.bar.set_postfix_str(", ".join(filter(self.running.get, self.running)))
            with tqdm.external_write_mode():
                print(f"{state:>7}  {name}", flush=True)  # at once, also into a log file


def _producer(job: Job) -> saving.Producer:
    paths = Path(job.path), Path(job.plan)
    return saving.Producer(f"figures-{paths[0].stem:.40}", paths, job.notebook.code)


def _result(job: Job, out: Path) -> store.Stored | None:
    """What a run of this very job has left, if that is untouched."""
    if not os.path.isdir(out / job.name):
        return None
    with saving.opened(out / job.name, tqdm.write) as found:
        ours = (one for one in found if one.record.get("fingerprint") == job.fingerprint)
        return next(filter(store.Stored.untouched, ours), None)


def _current(job: Job, out: Path) -> bool:
    if not (result := _result(job, out)):
        return False
    home, packages = Path(job.path).parent, result.record["packages"]
    return store.versions(packages) == packages and all(
        kernel.state(home / name) == seen or store.unchanged(home / name, seen)
        for name, seen in result.record["inputs"].items()
    )


def _summarise(jobs: list[Job], failed: dict[str, str], out: Path) -> None:
    notes, grids = dict[str, str](), dict[str, list[summary.Run]]()
    names = {job.name.lower() for job in jobs}
    for job in jobs:
        if job.grid:
            folder = f"{job.group}_grid" if job.group.lower() in names else job.group
            notes.setdefault(folder, "The tables of the grid's runs, joined.")
            runs = grids.setdefault(folder, [])
            if job.name not in failed and (result := _result(job, out)):
                runs.append((job, result))
            else:
                notes[folder] += f" {job.name} failed, and is left out."
        notes[job.name] = ""
    for name, error in failed.items():
        notes[name] = f"Failed: {error}. Any files below are from an earlier run."
    for folder, runs in grids.items():
        summary.join(runs, out / folder, Path(jobs[0].plan))
    summary.index(out, notes)


def _placed(job: Job, **placement: Any) -> Job:
    """Tell a notebook that can spread its own work where to, unless its plan has said so."""
    if not job.notebook.divisible:
        return job
    return dataclasses.replace(job, parameters=placement | job.parameters)


def _sends_chunks(job: Job) -> bool:
    return job.notebook.divisible and bool(job.parameters.get("scheduler"))


def _keep(job: Job, future: Future[Outcome], out: Path) -> str | None:
    """Store what a job made, or the notebook that failed. Return the error, if there was one."""
    wreck = saving.Producer(f"{job.name}.failed", _producer(job).paths)
    try:
        files, record, error = pool.value_of(future)
        if error and files:
            notebook = {f"{wreck.name}.ipynb": files[EXECUTED]}
            saving.publish(out, wreck, notebook, store.provenance(job.parameters), tqdm.write)
            return f"{error} (see {out / wreck.name}.ipynb)"
        saving.withdraw(out, wreck)
        if not error:
            record = {**record, "fingerprint": job.fingerprint}
            saving.publish(out / job.name, _producer(job), files, record, tqdm.write)
        return error
    except (OSError, ValueError, WorkerError) as cause:  # each costs this job alone
        return " ".join(str(cause).split())


@contextlib.contextmanager
def _on_threads(workers: int, timeout: float | None, board: _Board) -> Iterator[Submit]:
    """Each thread only waits for a process, so that one killed process breaks no other."""
    stop, pool = threading.Event(), ThreadPoolExecutor(workers)

    def work(job: Job) -> Outcome:
        board.started(job.name)
        return execute(job, timeout, stop.is_set)

    try:
        yield lambda job: pool.submit(work, job)
    finally:
        stop.set()
        pool.shutdown()


def _on_dask(client: Any, timeout: float | None, board: _Board) -> Submit:
    topic = f"quasieq-{uuid.uuid4()}"
    client.subscribe_topic(topic, lambda event: board.started(event[1]["name"]))
    return lambda job: pool.send(client, _work_on_dask, job, timeout, topic)


def _work_on_dask(job: Job, timeout: float | None, topic: str) -> Outcome:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    worker.log_event(topic, {"name": job.name})
    # Dask cannot stop a running task, but marks it when its client has gone, however it went.
    return execute(job, timeout, lambda: task.state == "cancelled")
