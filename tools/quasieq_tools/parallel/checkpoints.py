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
Arrays = dict[str, NDArray[Any]]  # what a task returns: all that an .npz file can hold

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
    known_to_be_long: bool = False,
) -> Iterator[None]:
    """Call ``function`` on each task, hand its arrays to ``finished``, and then enter the block.

    A long run's arrays stay on disk until the block has ended well, so a caller that saves its
    results inside the block loses nothing if the save fails. A later run with the same ``identity``
    takes them from there, so the identity must change whenever the tasks or their numbers would.

    A run starts in this process, and counts as long after ``LONG_SECONDS``. It is long from the
    start if it has a ``scheduler``, or is ``known_to_be_long``.
    """
    folder = _CheckpointFolder(identity)
    due = []  # the numbers of the tasks that are still to be done
    for number, task in enumerate(tasks):
        arrays = folder.load(number) if resume else None
        if arrays is None:
            due.append(number)
        else:
            finished(task, arrays)
    if resumed := len(tasks) - len(due):
        saving.tell_terminal(
            f"{resumed} of {len(tasks)} chunks are taken from an earlier run that did not end"
        )

    # While the run may yet prove short, work here and write nothing.
    patience = 0 if known_to_be_long or scheduler else LONG_SECONDS
    deadline = time.monotonic() + patience
    unsaved = {}
    while due and time.monotonic() < deadline:
        number = due.pop(0)
        unsaved[number] = function(tasks[number])
        finished(tasks[number], unsaved[number])
    if time.monotonic() >= deadline:
        for number, arrays in unsaved.items():
            folder.save(number, arrays)

    # Any task that is still due belongs to a long run.
    def save_and_hand_over(position: int, arrays: Arrays) -> None:
        number = due[position]
        folder.save(number, arrays)
        finished(tasks[number], arrays)

    remaining = [tasks[number] for number in due]
    pool.spread(function, remaining, save_and_hand_over, jobs or pool.cores(), scheduler)
    yield
    folder.remove()


class _CheckpointFolder:
    """A file for each finished task, in a folder named after all that their numbers depend on."""

    def __init__(self, identity: str) -> None:
        key = repr([identity, pool.loaded_library(), store.versions()])
        cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self._path = Path(cache, "quasieq", hashlib.sha256(key.encode()).hexdigest()[:32])
        self._writable = True  # until a write fails, so that the user is told only once

    def load(self, number: int) -> Arrays | None:
        """A task's arrays, or None if its file is missing or damaged."""
        try:
            with self._file(number).open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, number: int, arrays: dict[str, Any]) -> None:
        """Keep a task's arrays if the disk allows. The run goes on either way."""
        if not self._writable:
            return
        content = io.BytesIO()
        np.savez(content, **arrays)
        draft = self._path / f"{uuid.uuid4().hex}.draft"  # so that a kill leaves no half of a file
        try:
            saving.write(draft, content.getvalue())
            os.replace(draft, self._file(number))
        except FileNotFoundError:
            pass  # the same run in another process has just ended, and cleared the folder
        except OSError as error:
            self._writable = False
            saving.tell_terminal(
                f"cannot keep finished chunks in {self._path.parent} ({error.strerror}), so a "
                "kill would lose them; set XDG_CACHE_HOME to another folder"
            )

    def remove(self) -> None:
        shutil.rmtree(self._path, ignore_errors=True)

    def _file(self, number: int) -> Path:
        return self._path / f"{number}.npz"
