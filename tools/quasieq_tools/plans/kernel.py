"""The batch's kernel: IPython's own, which also notes what a notebook's results depend on.

It runs as a script, ``kernel.py SCRATCH ...``, so that a notebook starts with no more imported.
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
from typing import Any

SEEN = "seen.json"
SYSTEM = ("/dev", "/etc", "/proc", "/run", "/sys", "/usr", "/var/cache", "/System", "/Library")
SETTINGS = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "IPYTHONDIR", "WINDIR", "APPDATA")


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


def _hidden(path: Path) -> bool:
    """Whether a path leads into the settings and caches of programs, which change by themselves."""
    return any(part == "__pycache__" or (part[0] == "." and part != "..") for part in path.parts)


def _our_folders() -> Iterator[str]:
    """Those of the three packages, found without importing them. A plan has their checksum."""
    for name in ("quasieq", "quasieq_numerics", "quasieq_tools"):
        if spec := find_spec(name):
            yield from spec.submodule_search_locations or ()


def watch(scratch: Path) -> dict[str, str | None]:
    """The state of each file that is read and each folder that is listed, when that first happens.

    So a change during the run shows afterwards. What the notebook wrote first is no input.
    """
    home, inputs, met = Path.cwd(), {}, set()
    installed = [
        sys.prefix,
        sys.base_prefix,
        site.getusersitepackages(),
        *_our_folders(),
        str(scratch),
    ]
    elsewhere = [*installed, *SYSTEM, *filter(None, map(os.getenv, SETTINGS))]
    # The notebook's own folder counts, wherever it lies.
    ignored = tuple(os.path.join(at, "") for at in elsewhere if not home.is_relative_to(at))

    def hook(event: str, arguments: tuple) -> None:
        if event not in ("open", "os.listdir", "os.scandir") or isinstance(arguments[0], int):
            return
        with contextlib.suppress(OSError, ValueError):  # an error would stop the notebook's call
            given, flags = os.fsdecode(arguments[0] or "."), arguments[2] if event == "open" else 0
            if given.endswith(".pyc"):  # an import reads this in place of the module
                given = source_from_cache(given)
            path = os.path.abspath(given)
            if path in met or os.path.join(path, "").startswith(ignored):
                return
            caller = sys._getframe(1)
            if event != "open" and "importlib" in caller.f_globals.get("__name__", ""):
                return  # Python looks for modules
            if caller.f_code.co_name.startswith("_rmtree") or (
                event == "open" and os.path.isdir(path)
            ):
                return  # neither reads anything
            met.add(path)
            name = Path(os.path.relpath(path, home) if home.drive == Path(path).drive else path)
            if not (flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL) or _hidden(name)):
                afar = os.path.isabs(given) and not Path(path).is_relative_to(home)
                inputs[(Path(path) if afar else name).as_posix()] = state(Path(path))

    sys.addaudithook(hook)
    return inputs


def _main(scratch: Path) -> None:
    from ipykernel.kernelapp import IPKernelApp

    def report() -> None:
        modules = {name.partition(".")[0] for name in list(sys.modules)}
        (scratch / SEEN).write_text(json.dumps([dict(inputs), list(modules)]))

    app: Any = IPKernelApp.instance()
    app.initialize()
    inputs = watch(scratch)
    report()  # for a notebook with no code
    app.shell.events.register("post_execute", report)
    app.start()


if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # this file's folder
    _main(Path(sys.argv.pop(1)))
