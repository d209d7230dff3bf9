"""Save a result without losing a file. All that quasieq writes for a user goes through here.

The rule: a file is replaced or removed only on evidence that the same producer wrote it, and if it
is unchanged since. Anything else in the way is renamed, and the user is told.

A save first writes every file into a hidden folder. The provenance goes there last, and commits it.
Whoever holds the folder's lock next, the saver or a later one, then *settles* the hidden folder:
moves a committed save into place, or discards any other. Settling can be cut short and begun again
at any point, and is undone if the system refuses a move, so a save is all or nothing.
"""

import contextlib
import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from . import store
from .parameters import PLACEMENT
from .store import RECORD, Stored, tagged

STAGE, LOCK = ".quasieq-saving", ".quasieq-lock"

Content = bytes | Iterable[bytes]
Tell = Callable[[str], object]


class Producer(NamedTuple):
    """Who saves: a ``name``, the ``paths`` of its notebook and plan, a checksum of its ``code``."""

    name: str
    paths: tuple[Path, ...] = ()
    code: str | None = None

    def source(self, folder: Path) -> dict[str, Any]:
        """The same for a provenance, with paths that stay true when the whole project moves."""
        paths = [path.resolve() for path in self.paths]
        with contextlib.suppress(ValueError):  # on Windows, no path leads to another drive
            paths = [Path(os.path.relpath(path, folder.resolve())) for path in paths]
        return self._asdict() | {"paths": [path.as_posix() for path in paths]}


def tell_terminal(message: str) -> None:
    print(f"quasieq: {message}", file=sys.stderr)


def prepare(folder: str | os.PathLike[str], name: str) -> Path:
    """Create an output folder and try it, before any time is spent on what goes into it."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"{name}: cannot write into {folder} ({error.strerror})") from None
    return Path(folder)


@contextlib.contextmanager
def opened(folder: Path, tell: Tell = tell_terminal) -> Iterator[list[Stored]]:
    """The results in a folder. No save changes them until the block ends, if the disk has locks."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "emscripten":  # a browser has no second process
            from filelock import FileLock

            # Disks refuse locks with many errors, and so do a full quota and a read-only folder.
            with contextlib.suppress(OSError):
                stack.enter_context(FileLock(folder / LOCK, mode=0o666, fallback_to_soft=False))
        try:
            _settle(folder, tell)
            yield store.results(folder)
        finally:
            with contextlib.suppress(OSError):  # whoever waits on this file sees it go, and retries
                (folder / LOCK).unlink()


def publish(
    folder: Path,
    producer: str | Producer,
    files: Mapping[str, Content],
    record: Mapping[str, Any],
    tell: Tell = tell_terminal,
) -> None:
    """Make ``files`` the producer's result in the folder, in place of its earlier one."""
    for name in files:
        if not store.inside(name):
            raise ValueError(f"{name!r} would lie outside {folder}; choose another name")
    producer = Producer(producer) if isinstance(producer, str) else producer
    folder.mkdir(parents=True, exist_ok=True)
    stage, new = folder / STAGE, {**record, "source": producer.source(folder), "files": files}
    with opened(folder, tell) as found:
        try:
            for name, content in files.items():
                write(stage / "files" / name, content)
            sums = {name: store.checksum(stage / "files" / name) for name in files}
            new |= {"producer": _name(new, found), "files": sums}
            write(stage / "draft", store.encode({"format_version": store.FORMAT_VERSION, **new}))
            os.replace(stage / "draft", stage / RECORD)
            _settle(folder, tell, untouched=True)
        finally:  # after Ctrl-C or an error, which may strike on either side of the commit
            _settle(folder, tell)


def withdraw(folder: Path, producer: Producer) -> None:
    """Remove a producer's result, but for the files that have changed."""
    with opened(folder) as found:
        for old in found:
            if old.record.get("source") == producer.source(folder):
                for path in _removable(old, [result for result in found if result is not old]):
                    path.unlink()
                if not old.edited():
                    old.path.unlink()


def write(path: Path, content: Content) -> None:
    """Write a file of our own through to the disk, so that a full one shows now."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
        file.flush()
        os.fsync(file.fileno())


def _name(new: dict[str, Any], found: list[Stored]) -> str:
    """The name of the result that a new one succeeds, or else one that no other result has."""
    if earlier := [old for old in found if "producer" in old.record and _succeeds(new, old)]:
        return max(earlier, key=lambda old: len(old.files)).producer
    name, taken = store.file_name(new["source"]["name"]), {old.producer.lower() for old in found}
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(name for name in names if name.lower() not in taken)


def _succeeds(new: dict[str, Any], old: Stored) -> bool:
    """Whether there is evidence that one producer wrote both.

    A name and a path are not enough, since another notebook may have taken them. It must also have
    the same code, or else write all the same files again, as after an edit.
    """
    now, before = new["source"], old.record.get("source") or Producer(old.producer).source(old.path)
    covers = old.files.keys() <= new["files"].keys()
    if old.record["format_version"] != store.FORMAT_VERSION:
        return False
    if "producer" not in old.record:  # the first release, where a command is known by its marks
        names = [
            set(one.get("parameters") or ()).difference(PLACEMENT) for one in (old.record, new)
        ]
        return covers and not now["paths"] and names[0] == names[1]
    return before == now or (covers and before | {"code": now["code"]} == now)


class _Move(NamedTuple):
    path: Path
    place: Path
    message: str = ""


def _settle(folder: Path, tell: Tell, untouched: bool = False) -> None:
    """``untouched`` says that no part of the save is in place yet, so that it can be given up."""
    if new := store.read(folder / STAGE / RECORD):
        done: list[_Move] = []
        try:
            for move in _moves(folder, new):
                os.replace(move.path, move.place)
                done.append(move)
        except OSError as error:
            with contextlib.suppress(OSError):
                while done:
                    os.replace(done[-1].place, done[-1].path)
                    done.pop()
            if whole := untouched and not done:
                new.path.unlink()
            state = "Nothing was saved" if whole else "The next command there completes the save"
            cure = "close any program that has it open, or choose another folder"
            reason = f"cannot be replaced ({error.strerror}); {cure}. {state}"
            named = (path for path in (error.filename, error.filename2) if path)
            culprit = next((path for path in named if STAGE not in Path(path).parts), folder)
            raise OSError(error.errno, reason, str(culprit)) from None
        finally:
            for message in (move.message for move in done if move.message):
                tell(message)
    shutil.rmtree(folder / STAGE, ignore_errors=True)


def _moves(folder: Path, new: Stored) -> Iterator[_Move]:
    """What puts a committed save in place. Each file is judged as it is just before it goes."""
    discarded = (folder / STAGE / f"old-{number}" for number in itertools.count())
    found = store.results(folder)
    old = next((result for result in found if result.producer == new.producer), None)
    if not old and "source" in new.record:
        unnamed = (result for result in found if "producer" not in result.record)
        old = next((result for result in unnamed if _succeeds(new.record, result)), None)
    others = [result for result in found if result is not old]
    for path in _removable(old, others) if old else ():
        if path.relative_to(folder).as_posix() not in new.files:
            yield _Move(path, next(discarded))
    for name in new.files:
        staged, target = folder / STAGE / "files" / name, folder / name
        if not staged.exists():
            continue  # it was moved before an interruption
        for parent in (folder / part for part in Path(name).parents[-2::-1]):
            if parent.is_symlink() or parent.is_file():
                yield _aside(parent, "was in the way")
            parent.mkdir(exist_ok=True)
        if owner := _owner(target, name, others):
            yield _aside(target, f"was written by {owner.producer}", owner.producer)
        elif old and _as_written(target, old.files.get(name)):
            yield _Move(target, next(discarded))
        elif _taken(target):
            yield _aside(target, "had changed" if old and name in old.files else "was in the way")
        yield _Move(staged, target)
    if old:
        place = old.path
        yield _aside(place, "had changed") if old.edited() else _Move(place, next(discarded))
    else:
        place = folder / (tagged(RECORD, new.producer) if _taken(folder / RECORD) else RECORD)
    if _taken(place):
        yield _aside(place, "was in the way")
    yield _Move(new.path, place)


def _aside(path: Path, why: str, tag: str = "kept") -> _Move:
    place = free_name(path, tag)
    return _Move(path, place, f"{path} {why}; it is kept as {place.name}")


def _as_written(path: Path, checksum: str | None) -> bool:
    return checksum is not None and not path.is_symlink() and store.unchanged(path, checksum)


def _owner(path: Path, name: str, results: list[Stored]) -> Stored | None:
    return next((one for one in results if name in one.files and one.find(name) == path), None)


def _removable(old: Stored, others: list[Stored]) -> Iterator[Path]:
    """A result's own unchanged files: none behind a link, and none that may be the user's copy."""
    folder = old.path.parent
    for name in old.files:
        made_way = any(name in result.files or not _taken(folder / name) for result in others)
        path = old.find(name) if made_way else folder / name
        here = path and path.resolve() == folder.resolve() / path.relative_to(folder)
        if path and here and _as_written(path, old.files[name]) and not _owner(path, name, others):
            yield path


def free_name(path: Path, tag: str = "kept") -> Path:
    """Where a file can make way to."""
    tags = itertools.chain([tag, "kept"], (f"kept-{number}" for number in itertools.count(2)))
    return next(itertools.filterfalse(_taken, (path.with_name(tagged(path.name, t)) for t in tags)))


def _taken(path: Path) -> bool:
    return os.path.lexists(path)  # a broken link, too
