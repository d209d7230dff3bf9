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
from typing import Any

Submit = Callable[..., Future[Any]]  # takes a function and its arguments

# One thread a process: they do not fight for cores, and sum in one order whatever their number.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerError(RuntimeError):
    """A worker or the scheduler was lost, or could not do its work."""


def failure_of(error: Exception) -> WorkerError:
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return WorkerError(f"a worker failed with {cause:.300}")


@contextlib.contextmanager
def processes(jobs: int) -> Iterator[Submit]:
    """Workers that each have a pipe of their own, at which a thread waits.

    Those of ``ProcessPoolExecutor`` share one pipe, which never closes. If one of them ends
    halfway through sending a value, the caller waits for the other half for ever.
    """
    import multiprocessing.resource_tracker

    context = multiprocessing.get_context("spawn")  # a fork is unsafe beside a kernel's threads
    threads, idle, workers = ThreadPoolExecutor(jobs), queue.SimpleQueue[Any](), []
    if sys.platform != "win32":
        with _clean_start():  # apart from the workers, because it unblocks the signals
            multiprocessing.resource_tracker.ensure_running()
    try:
        with _clean_start():
            for _ in range(jobs):
                ours, theirs = context.Pipe()
                with theirs:
                    worker = context.Process(target=_serve, args=(theirs,))
                    worker.start()
                workers.append((worker, ours))
                idle.put(ours)
        yield functools.partial(threads.submit, _ask, idle)
    except BaseException:
        for worker, _ in workers:
            worker.kill()  # now, and not after its task
        raise
    finally:
        threads.shutdown(cancel_futures=True)
        for _, pipe in workers:
            pipe.close()
        for worker, _ in workers:
            worker.join()


def _ask(idle: queue.SimpleQueue[Any], *call: object) -> Any:
    """Have an idle worker call a function with its arguments."""
    pipe = idle.get()
    try:
        pipe.send(call)
        value, error = pipe.recv()
    except (EOFError, OSError):
        raise WorkerError("a worker was killed; if memory ran out, use fewer jobs") from None
    finally:
        idle.put(pipe)
    if error:
        raise error
    return value


def _serve(pipe: Any) -> None:
    """A worker. It ends when its caller closes the pipe, or dies, and not by its own Ctrl-C."""
    import multiprocessing

    def follow() -> None:
        if caller := multiprocessing.parent_process():
            caller.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(_outcome(*pipe.recv()))


def _outcome(function: Callable[..., Any], *arguments: object) -> tuple[Any, BaseException | None]:
    """A value, or an error that is sure to pickle, which a user's own may not."""
    try:
        return function(*arguments), None
    except (WorkerError, KeyboardInterrupt, SystemExit) as error:
        return None, error
    except Exception as error:
        failure = failure_of(error)
        failure.add_note(traceback.format_exc())
        return None, failure


@contextlib.contextmanager
def _clean_start() -> Iterator[None]:
    """Processes started in this block have one thread, and run none of the caller's code.

    A new process would first import the caller's script, which then needs a ``__main__`` guard,
    and would take a ``random.py`` in the current folder for Python's own. It also leaves the
    terminal's signals to the caller, from its first moment.
    """
    wanted = ONE_THREAD | {"PYTHONSAFEPATH": "1"}
    before, main = {name: os.environ.get(name) for name in wanted}, sys.modules["__main__"]
    try:
        if sys.platform != "win32":
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
        os.environ.update(wanted)
        sys.modules["__main__"] = types.ModuleType("__main__")
        yield
    finally:
        sys.modules["__main__"] = main
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
