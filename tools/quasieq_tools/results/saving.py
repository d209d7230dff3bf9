"""Save a result without losing a file. All that quasieq writes for a user goes through here.

A *result* is some files in a folder, and a provenance that lists them with their checksums. Its
*producer* is the command, script or notebook that saved it. Several producers may share a folder,
and the user may keep files there too, so there is one rule: a file is replaced or removed only on
evidence that the same producer wrote it, and if it is unchanged since. Anything else in the way is
renamed, and the user is told. The user's own ``table1.tex`` becomes ``table1.kept.tex``, and
another producer's becomes ``table1.PRODUCER.tex``, where that producer's result still finds it.

A save is a transaction, made under the folder's lock:

1. Stage: every file is written into a hidden folder.
2. Commit: the provenance appears there last, by one atomic rename.
3. Settle: a committed save is moved into place, and any other is discarded.

Whoever takes the lock settles first, so the next command finishes a save whose process was killed.
Settling can be cut short and begun again at any point, and is undone if the system refuses a move.
A save is therefore all or nothing.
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

STAGE = ".quasieq-saving"  # the hidden folder
LOCK = ".quasieq-lock"

Content = bytes | Iterable[bytes]  # of a file, whole or in pieces
Tell = Callable[[str], object]  # passes a message to the user


class Producer(NamedTuple):
    """Who saves: a ``name``, the ``paths`` of its notebook and plan, a checksum of its ``code``.

    A command of quasieq's own has only a name.
    """

    name: str
    paths: tuple[Path, ...] = ()
    code: str | None = None

    def source(self, folder: Path) -> dict[str, Any]:
        """The producer as a provenance in ``folder`` records it.

        The paths lead from that folder, so that they stay true when the whole project moves.
        """
        paths = [path.resolve() for path in self.paths]
        with contextlib.suppress(ValueError):  # on Windows, no path leads to another drive
            paths = [Path(os.path.relpath(path, folder.resolve())) for path in paths]
        return {"name": self.name, "paths": [path.as_posix() for path in paths], "code": self.code}


def tell_terminal(message: str) -> None:
    print(f"quasieq: {message}", file=sys.stderr)


def prepare(folder: str | os.PathLike[str], name: str) -> Path:
    """Create an output folder and try it, before any time is spent on what goes into it.

    An error begins with ``name``, the parameter by which the user gave the folder.
    """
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
    """Make ``files`` the producer's result in the folder, in place of its earlier one.

    The provenance holds ``record``, and besides it who saved which files.
    """
    for name in files:
        if not store.inside(name):
            raise ValueError(f"{name!r} would lie outside {folder}; choose another name")
    if isinstance(producer, str):
        producer = Producer(producer)
    folder.mkdir(parents=True, exist_ok=True)
    source = producer.source(folder)
    new: dict[str, Any] = {"format_version": store.FORMAT_VERSION, **record, "source": source}
    with opened(folder, tell) as found:
        try:
            new["files"] = _stage(folder, files)
            new["producer"] = _producer_name(new, found)
            _commit(folder, new)
            _settle(folder, tell, may_give_up=True)
        finally:  # after Ctrl-C or an error, which may strike on either side of the commit
            _settle(folder, tell)


def withdraw(folder: Path, producer: Producer) -> None:
    """Remove a producer's result, but for the files that have changed."""
    with opened(folder) as found:
        for old in found:
            if old.record.get("source") != producer.source(folder):
                continue
            others = [result for result in found if result is not old]
            for path in _removable(old, others):
                path.unlink()
            if not old.edited():
                old.path.unlink()


def write(path: Path, content: Content) -> None:
    """Write a file of our own through to the disk, so that a full disk raises its error here."""
    pieces = [content] if isinstance(content, bytes) else content
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.writelines(pieces)
        file.flush()
        os.fsync(file.fileno())


def free_name(path: Path, tag: str = "kept") -> Path:
    """Where a file can make way to.

    For ``a.tex``, this is the first free one of ``a.TAG.tex``, ``a.kept.tex``, ``a.kept-2.tex``...
    """
    numbered = (f"kept-{number}" for number in itertools.count(2))
    tags = itertools.chain([tag, "kept"], numbered)
    places = (path.with_name(tagged(path.name, each)) for each in tags)
    return next(place for place in places if not _taken(place))


# The three steps of a save.


def _stage(folder: Path, files: Mapping[str, Content]) -> dict[str, str]:
    """Write the files into the hidden folder, and return their checksums."""
    for name, content in files.items():
        write(_staged(folder, name), content)
    return {name: store.checksum(_staged(folder, name)) for name in files}


def _staged(folder: Path, name: str) -> Path:
    return folder / STAGE / "files" / name


def _commit(folder: Path, record: Mapping[str, Any]) -> None:
    """Put the provenance into the hidden folder. A rename is atomic, so nobody sees half of it."""
    draft = folder / STAGE / "draft"
    write(draft, store.encode(record))
    os.replace(draft, folder / STAGE / RECORD)


def _settle(folder: Path, tell: Tell, may_give_up: bool = False) -> None:
    """Move a committed save into place, and remove the hidden folder with all that is left in it.

    If the system refuses a move, the moves before it are undone. The saver then ``may_give_up``
    at its first attempt, since it knows that no part of the save was in place before. A later
    attempt cannot know that, so it leaves the save committed, for the next command to complete.
    """
    if new := store.read(folder / STAGE / RECORD):
        done: list[_Move] = []
        try:
            for move in _moves(folder, new):
                os.replace(move.source, move.target)
                done.append(move)
        except OSError as error:
            _undo(done)
            given_up = may_give_up and not done
            if given_up:
                new.path.unlink()  # which takes the commit back
            raise _explained(error, folder, given_up) from None
        finally:
            for move in done:
                if move.message:
                    tell(move.message)
    shutil.rmtree(folder / STAGE, ignore_errors=True)


class _Move(NamedTuple):
    """One rename, and what the user is told of it, if anything."""

    source: Path
    target: Path
    message: str = ""


def _undo(done: list[_Move]) -> None:
    """Take moves back, the last one first, until the system refuses. The rest stay in the list."""
    with contextlib.suppress(OSError):
        while done:
            last = done[-1]
            os.replace(last.target, last.source)
            done.pop()


def _explained(error: OSError, folder: Path, given_up: bool) -> OSError:
    """The error of a refused move, with advice. It names the user's file, and not a hidden one."""
    state = "Nothing was saved" if given_up else "The next command there completes the save"
    cure = "close any program that has it open, or choose another folder"
    reason = f"cannot be replaced ({error.strerror}); {cure}. {state}"
    for path in (error.filename, error.filename2):
        if path and STAGE not in Path(path).parts:
            return OSError(error.errno, reason, str(path))
    return OSError(error.errno, reason, str(folder))


# The moves that put a save in place.


def _moves(folder: Path, new: Stored) -> Iterator[_Move]:
    """The renames that put a committed save in place.

    The caller makes each move before it asks for the next, so a file is judged as it is just
    before it goes. Nothing is deleted here: an outdated file goes to the trash, inside the hidden
    folder, from where it can come back. The provenance moves last, because the save counts as
    unfinished for as long as that lies in the hidden folder.
    """
    trash = (folder / STAGE / f"old-{number}" for number in itertools.count())
    found = store.results(folder)
    old = _predecessor(new, found)
    others = [result for result in found if result is not old]

    if old:
        for path in _removable(old, others):
            has_replacement = path.relative_to(folder).as_posix() in new.files
            if not has_replacement:
                yield _Move(path, next(trash))

    for name in new.files:
        staged = _staged(folder, name)
        if not staged.exists():
            continue  # it was moved before an interruption
        yield from _make_subfolders(folder, name)
        yield from _make_way(folder, name, old, others, trash)
        yield _Move(staged, folder / name)

    yield from _replace_provenance(folder, new, old, trash)


def _make_subfolders(folder: Path, name: str) -> Iterator[_Move]:
    """Create ``a`` and then ``a/b`` for the name ``a/b/c.tex``. A file or link there goes aside."""
    for parent in reversed(Path(name).parents[:-1]):
        subfolder = folder / parent
        if subfolder.is_symlink() or subfolder.is_file():
            yield _aside(subfolder, "was in the way")
        subfolder.mkdir(exist_ok=True)


def _make_way(
    folder: Path, name: str, old: Stored | None, others: list[Stored], trash: Iterator[Path]
) -> Iterator[_Move]:
    """The move that frees a new file's name, if it is taken. Here the module's rule is applied."""
    path = folder / name
    if owner := _owner(path, name, others):
        yield _aside(path, f"was written by {owner.producer}", tag=owner.producer)
    elif old and _as_written(path, old.files.get(name)):
        yield _Move(path, next(trash))
    elif _taken(path):
        was_ours = old is not None and name in old.files
        why = "had changed" if was_ours else "was in the way"
        yield _aside(path, why)


def _replace_provenance(
    folder: Path, new: Stored, old: Stored | None, trash: Iterator[Path]
) -> Iterator[_Move]:
    """The new provenance takes the old one's place, or else the plain name if that is free."""
    if old:
        place = old.path
        if old.edited():
            yield _aside(place, "had changed")
        else:
            yield _Move(place, next(trash))
    elif _taken(folder / RECORD):
        place = folder / tagged(RECORD, new.producer)
    else:
        place = folder / RECORD
    if _taken(place):
        yield _aside(place, "was in the way")
    yield _Move(new.path, place)


def _aside(path: Path, why: str, tag: str = "kept") -> _Move:
    """The move that keeps a file under another name, and tells the user why."""
    place = free_name(path, tag)
    return _Move(path, place, message=f"{path} {why}; it is kept as {place.name}")


def _taken(path: Path) -> bool:
    return os.path.lexists(path)  # by a broken link, too


# Which result a save replaces.


def _producer_name(new: dict[str, Any], found: list[Stored]) -> str:
    """The name that the new record gives its producer, which is unique within the folder.

    It is that of the result which the save replaces. If several qualify, the one with the most
    files is chosen. If none does, it is the first unused one of ``NAME``, ``NAME-2``, and so on.
    """
    earlier = [old for old in found if old.names_producer and _same_producer(new, old)]
    if earlier:
        return max(earlier, key=lambda old: len(old.files)).producer
    # The name becomes part of the names of files, where some disks ignore case.
    used = {old.producer.lower() for old in found}
    wanted = store.file_name(new["source"]["name"])
    numbered = (f"{wanted}-{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([wanted], numbered) if name.lower() not in used)


def _predecessor(new: Stored, found: list[Stored]) -> Stored | None:
    """The result that a committed save replaces: that of the same name, or else an unnamed one."""
    for old in found:
        if old.producer == new.producer:
            return old
    if "source" not in new.record:  # an earlier release committed it, and left no evidence
        return None
    for old in found:
        if not old.names_producer and _same_producer(new.record, old):
            return old
    return None


def _same_producer(new: dict[str, Any], old: Stored) -> bool:
    """Whether there is evidence that the producer of a new record wrote the old result too.

    A name and a path are not enough, since another notebook may have taken them. It must also have
    the same code, or else write all the same files again, as it would after an edit.
    """
    if old.record["format_version"] != store.FORMAT_VERSION:
        return False
    source = new["source"]
    rewrites_all = old.files.keys() <= new["files"].keys()

    if not old.names_producer:
        # The first release left no name. A command knows its own by the files and the parameters.
        is_command = not source["paths"]
        same_parameters = _parameter_names(old.record) == _parameter_names(new)
        return is_command and rewrites_all and same_parameters

    # The second release left only a name, which is all that a command has.
    old_source = old.record.get("source") or Producer(old.producer).source(old.path)
    if old_source == source:
        return True
    only_code_differs = (old_source | {"code": source["code"]}) == source
    return only_code_differs and rewrites_all


def _parameter_names(record: Mapping[str, Any]) -> set[str]:
    """The names of those parameters that bear on the result."""
    return set(record.get("parameters") or ()) - set(PLACEMENT)


# Whose a file is.


def _removable(old: Stored, others: list[Stored]) -> Iterator[Path]:
    """The files of a result that the rule allows to be removed, given the others in its folder.

    A file ``a.PRODUCER.tex`` with the checksum of ``a.tex`` may be ours, renamed to make way for
    another result, or a copy that the user made. It counts as ours only in a shared folder, and
    only if another result lists ``a.tex`` or that name is vacant. A file behind a link is spared,
    since the link may lead into the user's archive.
    """
    folder = old.path.parent
    for name, checksum in old.files.items():
        may_have_made_way = any(
            name in other.files or not _taken(folder / name) for other in others
        )
        path = old.find(name) if may_have_made_way else folder / name
        if path is None or _behind_link(path, folder):
            continue
        if _as_written(path, checksum) and not _owner(path, name, others):
            yield path


def _behind_link(path: Path, folder: Path) -> bool:
    return path.resolve() != folder.resolve() / path.relative_to(folder)


def _as_written(path: Path, checksum: str | None) -> bool:
    """Whether this is the file that was saved with this checksum, and not a link to one like it."""
    if checksum is None or path.is_symlink():
        return False
    return store.unchanged(path, checksum)


def _owner(path: Path, name: str, results: list[Stored]) -> Stored | None:
    """The result whose file ``name`` lies intact at ``path``, if there is one."""
    for result in results:
        if name in result.files and result.find(name) == path:
            return result
    return None
