"""Run the jobs that are out of date, in parallel, and store each result as it arrives."""

import contextlib
import dataclasses
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from ..parallel import pool
from ..parallel.workers import WorkerError
from ..results import saving
from . import outputs, summary
from .jobs import Job
from .worker import JobOutput, execute

StartJob = Callable[[Job], Future[JobOutput]]


def run(
    jobs: list[Job], out: Path, workers: int, scheduler: str | None, timeout: float | None = None
) -> bool:
    """Bring ``out`` up to date, print a summary, and say whether every job succeeded."""
    saving.prepare(out, "--out")
    due = [job for job in jobs if not outputs.is_up_to_date(job, out)]
    errors = _run_all(due, out, workers, scheduler, timeout) if due else {}
    summary.write(jobs, errors, out)

    done = len(due) - len(errors)
    skipped = len(jobs) - len(due)
    print(f"{done} done, {skipped} up to date, {len(errors)} failed; the results are in {out}")
    for name, error in errors.items():
        print(f"{name} failed: {error}")
    return not errors


def _run_all(
    jobs: list[Job], out: Path, workers: int, scheduler: str | None, timeout: float | None
) -> dict[str, str]:
    """Run the jobs and store their results. Return the error of each that failed, by its name."""
    errors = {}
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(pool.connect(scheduler)) if scheduler else None
        bar = stack.enter_context(tqdm(total=len(jobs), unit="notebook", disable=None))
        board = _StatusBoard(bar)
        start_here = stack.enter_context(_on_threads(workers, timeout, board))

        if client is None:
            cores_each = max(1, workers // len(jobs))
            local = [_with_placement(job, jobs=cores_each) for job in jobs]
            on_cluster = {}
        else:
            start_on_cluster = _on_dask(client, timeout, board)
            local, remote = _share_with_cluster(jobs, client, scheduler)
            on_cluster = {start_on_cluster(job): job for job in remote}

        for job, future in _as_they_end(local, start_here, workers, on_cluster):
            error = _save(job, future, out)
            if error:
                errors[job.name] = error
            board.ended(job.name, error)
    return errors


class _Shares(NamedTuple):
    local: list[Job]
    remote: list[Job]


def _share_with_cluster(jobs: list[Job], client: Any, scheduler: str | None) -> _Shares:
    """Decide which notebooks run on this machine, and which on the cluster's workers.

    As a rule a worker runs a whole notebook. But with too few notebooks some workers would stand
    idle, and so each notebook that can divide its work is told to send it there in chunks. Such a
    notebook runs here: on the cluster, it would take up a worker only to wait for the others.
    """
    threads = sum(client.nthreads().values())
    too_few = len(jobs) == 1 or len(jobs) < threads
    if too_few:
        jobs = [_with_placement(job, scheduler=scheduler) for job in jobs]
    return _Shares(
        local=[job for job in jobs if _sends_chunks(job)],
        remote=[job for job in jobs if not _sends_chunks(job)],
    )


def _with_placement(job: Job, **placement: Any) -> Job:
    """Tell a notebook that can spread its own work where to, unless its plan has said so."""
    if not job.notebook.divisible:
        return job
    return dataclasses.replace(job, parameters=placement | job.parameters)


def _sends_chunks(job: Job) -> bool:
    return job.notebook.divisible and bool(job.parameters.get("scheduler"))


def _as_they_end(
    local: list[Job], start_here: StartJob, workers: int, on_cluster: dict[Future[JobOutput], Job]
) -> Iterator[tuple[Job, Future[JobOutput]]]:
    """Run the ``local`` jobs, ``workers`` at a time. Yield them and the cluster's as they end.

    A job starts only when the caller has dealt with the one whose place it takes. So results do
    not pile up unsaved, and after Ctrl-C no job is left in a queue.
    """
    waiting = deque(local)
    running = dict(on_cluster)
    running_here: set[Future[JobOutput]] = set()
    while waiting or running:
        while waiting and len(running_here) < workers:
            job = waiting.popleft()
            future = start_here(job)
            running[future] = job
            running_here.add(future)
        future = wait(running, return_when=FIRST_COMPLETED).done.pop()
        running_here.discard(future)
        yield running.pop(future), future


def _save(job: Job, future: Future[JobOutput], out: Path) -> str | None:
    """Store a job's output, and return any error. A lost worker or a full disk is one, too."""
    try:
        return outputs.save(job, pool.value_of(future), out)
    except (OSError, ValueError, WorkerError) as error:  # the other jobs go on
        return " ".join(str(error).split())


class _StatusBoard:
    """Names each notebook as it starts and ends; a terminal also lists those that are running."""

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar
        self._lock = threading.Lock()  # starts are reported from other threads
        self._running: list[str] = []
        self._ended: set[str] = set()

    def started(self, name: str) -> None:
        with self._lock:
            if name in self._ended:  # the result overtook this news on its way from the cluster
                return
            if name not in self._running:  # Dask starts a job again if its worker is lost
                self._running.append(name)
            self._show("running", name)

    def ended(self, name: str, error: str | None) -> None:
        self._bar.update()
        verdict = "FAILED" if error else "done"
        with self._lock:
            self._ended.add(name)
            if name in self._running:
                self._running.remove(name)
            self._show(verdict, name)

    def _show(self, state: str, name: str) -> None:
        self._bar.set_postfix_str(", ".join(self._running))
        with tqdm.external_write_mode():
            print(f"{state:>7}  {name}", flush=True)  # at once, also into a log file


@contextlib.contextmanager
def _on_threads(workers: int, timeout: float | None, board: _StatusBoard) -> Iterator[StartJob]:
    """Each thread only waits for a process, so that one killed process breaks no other."""
    cancelled = threading.Event()
    threads = ThreadPoolExecutor(workers)

    def work(job: Job) -> JobOutput:
        board.started(job.name)
        return execute(job, timeout, cancelled.is_set)

    try:
        yield lambda job: threads.submit(work, job)
    finally:
        cancelled.set()
        threads.shutdown()


def _on_dask(client: Any, timeout: float | None, board: _StatusBoard) -> StartJob:
    """A worker announces each job that it starts, under a topic that only this client follows."""

    def show_start(event: tuple[float, dict[str, str]]) -> None:
        _time, message = event
        board.started(message["name"])

    topic = f"quasieq-{uuid.uuid4()}"
    client.subscribe_topic(topic, show_start)
    return lambda job: pool.send(client, _work_on_dask, job, timeout, topic)


def _work_on_dask(job: Job, timeout: float | None, topic: str) -> JobOutput:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    worker.log_event(topic, {"name": job.name})
    # Dask cannot stop a running task, but marks it when its client has gone, however it went.
    return execute(job, timeout, lambda: task.state == "cancelled")
