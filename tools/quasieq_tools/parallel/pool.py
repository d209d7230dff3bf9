"""Where work is done: on this machine's cores, or on a Dask cluster. Either gives ``Future``s."""

import contextlib
import functools
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, as_completed
from typing import Any, TypeVar

from ..results import store
from ..results.saving import tell_terminal
from .workers import Submit, WorkerError, failure_of, processes

Task = TypeVar("Task")
Value = TypeVar("Value")

CONNECT_SECONDS = 15  # for a scheduler to answer
WATCH_SECONDS = 2  # between counts of a cluster's workers
OTHER_LIBRARY = "the worker's copy of quasieq differs; install the same one on both"
SCHEDULER_LOST = "the connection to the scheduler was lost"


def cores() -> int:
    """The cores that this process may use, which ``taskset`` or a job's allocation can limit."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_thread() -> contextlib.AbstractContextManager[object]:
    """Hold this process's linear algebra to one thread, like that of the processes it starts.

    Threads change the order of a sum. Without this, the last digits of a task's numbers would
    depend on where it was done.
    """
    if sys.platform == "emscripten":  # a browser, which has only one thread anyway
        return contextlib.nullcontext()
    return _thread_pools().limit(limits=1)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def spread(
    function: Callable[[Task], Value],
    tasks: Sequence[Task],
    finished: Callable[[int, Value], None],
    jobs: int,
    scheduler: str | None,
) -> None:
    """Call ``function`` on each task, and hand its index and value to ``finished`` on arrival.

    One job without a scheduler starts no process and no thread, since a browser has neither.
    """
    if not tasks:
        return
    jobs = min(jobs, len(tasks))
    if jobs == 1 and not scheduler:
        for index, task in enumerate(tasks):
            finished(index, function(task))
        return

    calls = _pickled_calls(function, tasks)
    library = loaded_library()
    with _workers(jobs, scheduler) as submit:
        index_of = {submit(_call, library, call): index for index, call in enumerate(calls)}
        for future in as_completed(index_of):
            finished(index_of.pop(future), value_of(future))  # popped, so that its value is freed


def _pickled_calls(function: Callable[[Task], Value], tasks: Sequence[Task]) -> list[bytes]:
    import cloudpickle  # which, unlike pickle, sends a function that a notebook's cell has defined

    try:
        return [cloudpickle.dumps(functools.partial(function, task)) for task in tasks]
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(f"the work cannot go to other processes ({error}); use one job") from None


def _call(library: str, call: bytes) -> Any:
    """On a worker, make a pickled call. Another copy of quasieq might give other numbers."""
    if library != loaded_library():
        raise WorkerError(OTHER_LIBRARY)
    return pickle.loads(call)()


@functools.cache
def loaded_library() -> str:
    """A checksum of quasieq's source. It is taken once, since an edit does not change what runs."""
    return store.source_digest()


@contextlib.contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[Submit]:
    """A way to submit calls: to the scheduler's cluster, or else to new processes here."""
    if scheduler:
        with connect(scheduler) as client:
            yield functools.partial(send, client)
    else:
        with processes(jobs) as submit:
            yield submit


def value_of(future: Future[Value]) -> Value:
    """A finished task's value, or a one-line error that says what was lost."""
    try:
        return future.result()
    except CancelledError:
        raise WorkerError(SCHEDULER_LOST) from None
    except WorkerError:
        raise
    except Exception as error:
        raise failure_of(error) from error


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client. When it closes or dies, the scheduler cancels its tasks."""
    try:
        import distributed
    except ImportError:
        raise ValueError("a scheduler needs Dask: install quasieq with its extra [dask]") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address} ({error})") from None

    closed = threading.Event()
    log = logging.getLogger("distributed.client")
    with contextlib.ExitStack() as stack:
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL + 1)  # Dask logs tracebacks for what we say in a line
        stack.enter_context(client)
        stack.callback(closed.set)
        threading.Thread(target=_watch_workers, args=(client, address, closed), daemon=True).start()
        yield client


def _watch_workers(client: Any, address: str, closed: threading.Event) -> None:
    """Tell the user each time that the cluster is left without workers, since tasks then wait."""
    had_workers = True
    with contextlib.suppress(Exception):  # a lost scheduler shows in the tasks
        while not closed.is_set():
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                tell_terminal(f"waiting for a worker to join {address}")
            had_workers = has_workers
            closed.wait(WATCH_SECONDS)


def send(client: Any, function: Callable[..., Value], *arguments: object) -> Future[Value]:
    """Call ``function`` on a worker of the cluster. The future ends, whatever is lost.

    Dask's own ``get_executor`` would not do. Its future never ends if the scheduler is lost between
    the end of a task and the arrival of its value.
    """
    import asyncio

    task = client.submit(function, *arguments, pure=False)

    async def fetch() -> Any:
        try:
            return await task
        except (CancelledError, OSError):
            if task.status == "error":  # raised by the function, and not by the connection
                raise
            raise WorkerError(SCHEDULER_LOST) from None

    return asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)
