"""A job's kernel: IPython's own, which also notes what the notebook's results depend on.

Those are its inputs, meaning the user's files that it reads and folders that it lists, and the
modules that it imports. A job is out of date when one of them changes.

It runs as a script, ``kernel.py SCRATCH ...``, so that a notebook starts with no more imported
than in any other kernel.
"""

import contextlib
import hashlib
import json
import os
import site
import sys
from collections.abc import Iterator
from importlib.util import find_spec, source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

REPORT = "dependencies.json"  # what the kernel has noted, in the job's scratch folder

# Python's audit events for opening a file and for listing a folder.
FILE_EVENTS = ("open", "os.listdir", "os.scandir")
# A file that is opened with one of these flags cannot pass its old content to the notebook.
WRITING_FLAGS = os.O_WRONLY | os.O_TRUNC | os.O_EXCL

# Libraries read fonts, settings and caches from these folders. None of those is the user's data.
SYSTEM_FOLDERS = (
    "/dev",
    "/etc",
    "/proc",
    "/run",
    "/sys",
    "/usr",
    "/var/cache",
    "/System",
    "/Library",
)
SETTINGS_VARIABLES = (
    "XDG_CACHE_HOME",
    "XDG_CONFIG_HOME",
    "MPLCONFIGDIR",
    "IPYTHONDIR",
    "WINDIR",
    "APPDATA",
)


def state(path: Path) -> str | None:
    """The checksum of a file's content or of a folder's names, or None if there is neither."""
    with contextlib.suppress(OSError):
        if path.is_dir():
            names = sorted(entry.name for entry in path.iterdir() if not _hidden(Path(entry.name)))
            return hashlib.sha256(repr(names).encode()).hexdigest()
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def watch_inputs(scratch: Path) -> dict[str, str | None]:
    """Return a dictionary that from now on gains the name and the ``state`` of each input.

    Only the first use of a path counts. So a file that the notebook wrote before reading it is no
    input, and an input that changes during the run shows as changed afterwards. A file that was
    looked for in vain has the state None, and so creating it is a change too.
    """
    home = Path.cwd()
    ignored = _ignored_folders(home, scratch)
    used: set[str] = set()
    inputs: dict[str, str | None] = {}

    def note(event: str, arguments: tuple, caller: FrameType) -> None:
        given = os.fsdecode(arguments[0] or ".")
        if given.endswith(".pyc"):  # an import reads this in place of the module
            given = source_from_cache(given)
        path = os.path.abspath(given)
        if path in used or _with_separator(path).startswith(ignored):
            return
        if _is_housekeeping(event, path, caller):
            return
        used.add(path)  # before ``state`` opens the file, which calls the hook again
        if event == "open":
            _, _, flags = arguments
            if flags & WRITING_FLAGS:
                return
        relative = _relative(path, home)
        if _hidden(relative):
            return
        # A relative name stays true when the project moves. But a file elsewhere that the
        # notebook names by its absolute path does not move along.
        stays_put = os.path.isabs(given) and not Path(path).is_relative_to(home)
        name = Path(path) if stays_put else relative
        inputs[name.as_posix()] = state(Path(path))

    def hook(event: str, arguments: tuple) -> None:
        if event not in FILE_EVENTS:
            return
        if isinstance(arguments[0], int):  # the descriptor of a file that is open already
            return
        with contextlib.suppress(OSError, ValueError):  # an error would stop the notebook's call
            note(event, arguments, caller=sys._getframe(1))

    sys.addaudithook(hook)
    return inputs


def _ignored_folders(home: Path, scratch: Path) -> tuple[str, ...]:
    """The folders that hold no inputs. The notebook's own, ``home``, counts wherever it lies."""
    installed = [sys.prefix, sys.base_prefix, site.getusersitepackages(), *_library_folders()]
    settings = filter(None, map(os.getenv, SETTINGS_VARIABLES))
    folders = [*installed, str(scratch), *SYSTEM_FOLDERS, *settings]
    return tuple(_with_separator(folder) for folder in folders if not home.is_relative_to(folder))


def _library_folders() -> Iterator[str]:
    """Those of the three packages, found without importing them. A job has their checksum."""
    for name in ("quasieq", "quasieq_numerics", "quasieq_tools"):
        if spec := find_spec(name):
            yield from spec.submodule_search_locations or ()


def _with_separator(path: str) -> str:
    """With a separator at its end, ``/usr`` is no prefix of ``/usr2``."""
    return os.path.join(path, "")


def _is_housekeeping(event: str, path: str, caller: FrameType) -> bool:
    """Whether a path is opened or listed without the notebook learning anything of its content."""
    if event != "open" and "importlib" in caller.f_globals.get("__name__", ""):
        return True  # Python lists a folder to look for modules
    if caller.f_code.co_name.startswith("_rmtree"):
        return True  # shutil.rmtree walks a folder to delete it
    return event == "open" and os.path.isdir(path)  # this only gives a handle on the folder


def _relative(path: str, home: Path) -> Path:
    if Path(path).drive != home.drive:  # on Windows, no relative path leads to another drive
        return Path(path)
    return Path(os.path.relpath(path, home))


def _hidden(path: Path) -> bool:
    """Whether a path leads into the settings and caches of programs, which change by themselves."""
    if "__pycache__" in path.parts:
        return True
    return any(part.startswith(".") and part != ".." for part in path.parts)


def _main(scratch: Path) -> None:
    from ipykernel.kernelapp import IPKernelApp

    app: Any = IPKernelApp.instance()
    app.initialize()
    inputs = watch_inputs(scratch)

    def write_report() -> None:
        # Both collections are copied first, since another thread may add to them.
        modules = {name.partition(".")[0] for name in list(sys.modules)}
        report = {"inputs": dict(inputs), "modules": list(modules)}
        (scratch / REPORT).write_text(json.dumps(report))

    write_report()  # for a notebook with no code
    app.shell.events.register("post_execute", write_report)
    app.start()


if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # this file's folder, whose modules could hide the notebook's own
    _main(scratch=Path(sys.argv.pop(1)))  # the other arguments are IPython's
