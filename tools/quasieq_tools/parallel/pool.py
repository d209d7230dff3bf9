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

CONNECT_SECONDS = 15
WATCH_SECONDS = 2  # between counts of a cluster's workers
OTHER_LIBRARY = "the worker's copy of quasieq differs; install the same one on both"
SCHEDULER_LOST = "the connection to the scheduler was lost"


def cores() -> int:
    """The cores that this process may use, which ``taskset`` or a job's allocation can limit."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_thread() -> contextlib.AbstractContextManager[object]:
    """Hold this process's linear algebra to one thread, like that of the processes it starts."""
    if sys.platform == "emscripten":  # a browser, which has no other
        return contextlib.nullcontext()
    return _thread_pools().limit(limits=1)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def bar(total: int, wanted: bool) -> Iterator[Callable[[int], object]]:
    """A function that counts finished runs, on a progress bar if somebody may be watching."""
    # A program that only starts kernels has imported them too, but has no shell of its own.
    shell = getattr(sys.modules.get("IPython"), "get_ipython", bool)()
    notebook = shell and "ipykernel" in sys.modules
    if wanted and sys.stderr and (sys.stderr.isatty() or notebook):
        from tqdm import tqdm  # only now, since even a hidden bar starts a thread

        with tqdm(total=total, unit="run") as shown:
            yield shown.update
    else:
        yield lambda count: None


def spread(
    function: Callable[[Task], Value],
    tasks: Sequence[Task],
    finished: Callable[[int, Value], None],
    jobs: int,
    scheduler: str | None,
) -> None:
    """Call ``function`` on each task, and hand its index and value to ``finished`` on arrival."""
    jobs = min(jobs, len(tasks))
    if not tasks or (jobs == 1 and not scheduler):  # no process and no thread: a browser has none
        for at, task in enumerate(tasks):
            finished(at, function(task))
        return
    import cloudpickle  # which, unlike pickle, sends a function that a notebook's cell has defined

    try:
        calls = [cloudpickle.dumps(functools.partial(function, task)) for task in tasks]
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(f"the work cannot go to other processes ({error}); use one job") from None
    library = loaded_library()
    with contextlib.ExitStack() as stack:
        submit: Submit
        if scheduler:
            submit = functools.partial(send, stack.enter_context(connect(scheduler)))
        else:
            submit = stack.enter_context(processes(jobs))
        pending = {submit(_call, library, call): at for at, call in enumerate(calls)}
        for future in as_completed(pending):
            finished(pending.pop(future), value_of(future))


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


loaded_library = functools.cache(store.source_digest)


def _call(library: str, call: bytes) -> Any:
    if library != loaded_library():
        raise WorkerError(OTHER_LIBRARY)
    return pickle.loads(call)()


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
    closed, log = threading.Event(), logging.getLogger("distributed.client")

    def watch() -> None:
        had = True
        with contextlib.suppress(Exception):  # a lost scheduler shows in the tasks
            while not closed.is_set():
                if not (has := bool(client.nthreads())) and had:
                    tell_terminal(f"waiting for a worker to join {address}")
                had = has
                closed.wait(WATCH_SECONDS)

    with contextlib.ExitStack() as stack:
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL + 1)  # Dask logs tracebacks for what we say in a line
        stack.enter_context(client)
        stack.callback(closed.set)
        threading.Thread(target=watch, daemon=True).start()
        yield client


def send(client: Any, function: Callable[..., Value], *arguments: object) -> Future[Value]:
    """Call ``function`` on a worker of the cluster. The future ends, whatever is lost.

    That of Dask's own ``get_executor`` never ends if the scheduler is lost between the end of
    a task and the arrival of its value.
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
