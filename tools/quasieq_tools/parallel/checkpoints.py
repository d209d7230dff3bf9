"""Do each task of a run once: anywhere, in any order, and in spite of a kill.

A short run stays in this process and leaves no trace. A long one uses the cores, and keeps each
finished task in the user's cache until it has ended, so that after a kill it goes on from there.
"""

import contextlib
import hashlib
import io
import os
import shutil
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..results import saving, store
from . import pool

Task = TypeVar("Task")
Arrays = dict[str, NDArray[Any]]

LONG_SECONDS = 2.0  # a shorter run would not repay the start of processes, and is no loss if killed


def split(count: int, size: int) -> list[range]:
    """The indices below ``count``, cut into chunks of ``size``. The last chunk may be shorter."""
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


@contextlib.contextmanager
def completed(
    function: Callable[[Task], Arrays],
    tasks: Sequence[Task],
    finished: Callable[[Task, Arrays], None],
    identity: str,
    jobs: int | None = 1,
    scheduler: str | None = None,
    resume: bool = True,
    long: bool = False,
) -> Iterator[None]:
    """Hand each task's arrays to ``finished``, and keep them until the block has ended well.

    ``identity`` must change whenever the tasks or their numbers would. A run is long once the clock
    says so, or from the start if the caller does.
    """
    cache, due = _Cache(identity), []
    for number, task in enumerate(tasks):
        if resume and (arrays := cache.load(number)) is not None:
            finished(task, arrays)
        else:
            due.append(number)
    if len(due) < len(tasks):
        found = f"{len(tasks) - len(due)} of {len(tasks)} chunks"
        saving.tell_terminal(f"{found} are taken from an earlier run that did not end")

    early, deadline = {}, time.monotonic() + (0 if long or scheduler else LONG_SECONDS)
    while due and time.monotonic() < deadline:
        number = due.pop(0)
        early[number] = function(tasks[number])
        finished(tasks[number], early[number])
    if time.monotonic() >= deadline:
        for number, arrays in early.items():
            cache.save(number, arrays)

    def keep(at: int, arrays: Arrays) -> None:
        cache.save(due[at], arrays)
        finished(tasks[due[at]], arrays)

    pool.spread(function, [tasks[at] for at in due], keep, jobs or pool.cores(), scheduler)
    yield
    shutil.rmtree(cache.folder, ignore_errors=True)


class _Cache:
    """A folder of finished tasks, named after everything on which their numbers depend."""

    def __init__(self, identity: str) -> None:
        state = repr([identity, pool.loaded_library(), store.versions()])
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self.folder = Path(home, "quasieq", hashlib.sha256(state.encode()).hexdigest()[:32])
        self.writable = True

    def load(self, number: int) -> Arrays | None:
        try:
            with (self.folder / f"{number}.npz").open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, number: int, arrays: dict[str, Any]) -> None:
        if not self.writable:
            return
        content, draft = io.BytesIO(), self.folder / f"{uuid.uuid4().hex}.draft"
        np.savez(content, **arrays)
        try:
            saving.write(draft, content.getvalue())
            os.replace(draft, self.folder / f"{number}.npz")
        except FileNotFoundError:
            pass  # the same run in another process has just ended, and cleared the folder
        except OSError as error:
            self.writable = False
            saving.tell_terminal(
                f"cannot keep finished chunks in {self.folder.parent} ({error.strerror}), so a "
                "kill would lose them; set XDG_CACHE_HOME to another folder"
            )
