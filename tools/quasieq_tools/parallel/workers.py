"""Worker processes on this machine. Whenever one of them or the caller ends, the other knows."""

import contextlib
import functools
import os
import queue
import signal
import sys
import threading
import traceback
import types
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

Submit = Callable[..., Future[Any]]  # takes a function and its arguments

# With one thread each, workers do not fight for cores, and a sum always has the same order.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerError(RuntimeError):
    """A worker or the scheduler was lost, or could not do its work."""


class _Reply(NamedTuple):
    """What a worker sends back: the value of a call, or else its error."""

    value: Any = None
    error: BaseException | None = None


def failure_of(error: Exception) -> WorkerError:
    """Any error of a task, as one short line."""
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return WorkerError(f"a worker failed with {cause:.300}")


@contextlib.contextmanager
def processes(jobs: int) -> Iterator[Submit]:
    """Start so many workers, and give a function that submits a call to them.

    Each worker has a pipe of its own, which closes if the worker dies. For each call, a thread of
    this process takes an idle worker's pipe, sends the call and waits for the reply.

    ``ProcessPoolExecutor`` would not do, since its workers share one pipe, which never closes. If
    one of them ends halfway through sending a value, the caller waits for the other half for ever.
    """
    import multiprocessing.resource_tracker

    context = multiprocessing.get_context("spawn")  # a fork is unsafe beside a kernel's threads
    threads = ThreadPoolExecutor(jobs)
    idle_pipes = queue.SimpleQueue[Any]()
    workers = []
    if sys.platform != "win32":
        # The first worker would start this helper process, which unblocks the signals as it does.
        with _clean_start():
            multiprocessing.resource_tracker.ensure_running()
    try:
        with _clean_start():
            for _ in range(jobs):
                our_end, their_end = context.Pipe()
                with their_end:  # our copy must close, or the pipe would outlive the worker
                    worker = context.Process(target=_serve, args=(their_end,))
                    worker.start()
                workers.append((worker, our_end))
                idle_pipes.put(our_end)
        ask: Callable[..., Any] = functools.partial(_ask, idle_pipes)
        yield functools.partial(threads.submit, ask)
    except BaseException:
        for worker, _ in workers:
            worker.kill()  # at once, and not after its task
        raise
    finally:
        threads.shutdown(cancel_futures=True)
        for _, pipe in workers:
            pipe.close()
        for worker, _ in workers:
            worker.join()


def _ask(
    idle_pipes: queue.SimpleQueue[Any], function: Callable[..., Any], *arguments: object
) -> Any:
    """Have an idle worker call the function, and wait for its value."""
    pipe = idle_pipes.get()
    try:
        pipe.send((function, arguments))
        reply: _Reply = pipe.recv()
    except (EOFError, OSError):
        raise WorkerError("a worker was killed; if memory ran out, use fewer jobs") from None
    finally:
        idle_pipes.put(pipe)
    if reply.error:
        raise reply.error
    return reply.value


def _serve(pipe: Any) -> None:
    """A worker's whole life: answer calls until the caller closes the pipe, or dies.

    Ctrl-C reaches every process of the terminal. A worker ignores it, and leaves it to the caller.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_the_caller, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            function, arguments = pipe.recv()
            pipe.send(_reply_to(function, arguments))


def _exit_with_the_caller() -> None:
    """End this worker as soon as its caller has died, even in the middle of a task."""
    import multiprocessing

    if caller := multiprocessing.parent_process():
        caller.join()
        os._exit(1)


def _reply_to(function: Callable[..., Any], arguments: tuple[object, ...]) -> _Reply:
    """Make a call. A user's own error may not pickle, so it goes back as a ``WorkerError``."""
    try:
        return _Reply(value=function(*arguments))
    except (WorkerError, KeyboardInterrupt, SystemExit) as error:
        return _Reply(error=error)
    except Exception as error:
        failure = failure_of(error)
        failure.add_note(traceback.format_exc())
        return _Reply(error=failure)


@contextlib.contextmanager
def _clean_start() -> Iterator[None]:
    """Change what a process inherits if it is started in this block, and then restore it.

    - Its linear algebra has one thread.
    - It sees an empty ``__main__``. Otherwise it would first import the caller's script, which
      would then need a ``__main__`` guard.
    - The current folder is not on its path, where a ``random.py`` would hide Python's own.
    - The terminal's signals are blocked, so that from its first moment they are the caller's alone.
    """
    environment = ONE_THREAD | {"PYTHONSAFEPATH": "1"}
    saved_environment = {name: os.environ.get(name) for name in environment}
    saved_main = sys.modules["__main__"]
    try:
        if sys.platform != "win32":
            saved_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
        os.environ.update(environment)
        sys.modules["__main__"] = types.ModuleType("__main__")
        yield
    finally:
        sys.modules["__main__"] = saved_main
        for name, value in saved_environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_SETMASK, saved_mask)
