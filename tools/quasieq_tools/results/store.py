"""What a stored result is: files in a folder, and a provenance that says who wrote which.

The provenance is a JSON file. It records the parameters, the software and the machine of a run,
the *producer* (the command, script or notebook that saved it), a checksum of each file, and a
checksum of itself. This module only reads the disk; ``saving`` writes to it. Its parts are:

1. A stored result, and how to find those in a folder.
2. The record of a run, and its own checksum.
3. Which software is running.
4. Whether a file has changed.
5. The names of files.
"""

import contextlib
import hashlib
import json
import os
import platform
import re
import subprocess
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any

import quasieq
import quasieq_numerics

FORMAT_VERSION = 1
RECORD = "provenance.json"
UNNAMED = "earlier"  # the producer of a result whose provenance names none

TOOLS = Path(__file__).resolve().parents[1]
PACKAGES = {
    "quasieq": Path(quasieq.__file__).resolve().parent,
    "quasieq_numerics": Path(quasieq_numerics.__file__).resolve().parent,
    "quasieq_tools": TOOLS,
}
# A wheel carries data/ inside this package; a checkout keeps it beside tools/.
DATA = TOOLS / "data" if (TOOLS / "data").is_dir() else TOOLS.parents[1] / "data"
# The packages whose versions a provenance records.
RECORDED_PACKAGES = ("quasieq", "numpy", "scipy", "daqp", "matplotlib", "cvxpy", "papermill")

JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in Persian and in Indic scripts


# 1. A stored result, and how to find those in a folder.


@dataclass(frozen=True)
class Stored:
    """One producer's result: the ``path`` of its provenance, and the ``record`` in that file."""

    path: Path
    record: dict[str, Any]

    @property
    def names_producer(self) -> bool:
        """False for a result of the first release, which recorded no producer."""
        return "producer" in self.record

    @property
    def producer(self) -> str:
        return str(self.record.get("producer", UNNAMED))

    @property
    def files(self) -> dict[str, str]:
        """The checksum of each file, by its name."""
        return self.record["files"]

    def find(self, name: str) -> Path | None:
        """Where a file is, or None if it is missing or says something else than when it was saved.

        Once ``a.tex`` has made way for another producer's file, it is at ``a.PRODUCER.tex``.
        """
        for candidate in (tagged(name, self.producer), name):
            path = self.path.parent / candidate
            if _intact(path, self.files.get(name)):
                return path
        return None

    def require(self, name: str) -> Path:
        """Where a file is, or an error that says what has become of it."""
        if path := self.find(name):
            return path
        path = self.path.with_name(name)
        if path.exists():
            fault = "has changed since the run wrote it, perhaps in a spreadsheet"
        else:
            fault = "is missing"
        raise ValueError(f"{path} {fault}; restore it, or run the experiment again")

    def origin(self) -> dict[str, Any]:
        """Where, when and by what its numbers were first computed.

        A result that was redrawn from a stored one passes on that one's origin.
        """
        own: dict[str, Any] = {"path": str(self.path.resolve())}
        for key in ("producer", "created", "commit", "versions", "machine", "checksum"):
            own[key] = self.record.get(key)
        return self.record.get("origin", own)

    def untouched(self) -> bool:
        """Whether all is as it was saved, with no file moved out of another's way."""
        if not self.sealed():
            return False
        folder = self.path.parent
        return all(unchanged(folder / name, expected) for name, expected in self.files.items())

    def edited(self) -> bool:
        """Whether the provenance itself has changed since it was written, if only in its layout."""
        if not self.sealed():
            return True
        as_written = json.dumps(self.record, indent=2).encode()
        return not unchanged(self.path, _sha256(as_written))

    def sealed(self) -> bool:
        """Whether the record fits its own checksum, so that what it says has not been edited."""
        from_first_release = not self.names_producer and "checksum" not in self.record
        if from_first_release:
            return True
        # The second release took the keys in the order of the file.
        accepted = (_own_checksum(self.record), _own_checksum(self.record, sort_keys=False))
        return self.record.get("checksum") in accepted


def results(folder: Path) -> list[Stored]:
    """The results in a folder.

    The first has ``provenance.json``, and the others have ``provenance.PRODUCER.json``. A
    provenance under any other name, such as ``provenance.kept.json``, is only a copy.
    """
    found = []
    for path in [folder / RECORD, *sorted(folder.glob(tagged(RECORD, "*")))]:
        result = read(path)
        if result and path.name in (RECORD, tagged(RECORD, result.producer)):
            found.append(result)
    return found


def read(path: Path) -> Stored | None:
    """The result that a provenance describes, or None if the file is anything else."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not _is_provenance(record):
        return None
    result = Stored(path, record)
    # A save renames and removes files by these names, so none may lead out of the folder.
    safe_producer = result.producer == file_name(result.producer)
    safe_files = all(inside(name) for name in result.files)
    return result if safe_producer and safe_files else None


def _is_provenance(record: Any) -> bool:
    """Whether some JSON has the entries that we rely on. Another program may use the same name."""
    if not isinstance(record, dict) or "format_version" not in record:
        return False
    mappings = (record.get("files"), record.get("source", {}), record.get("parameters", {}))
    return all(isinstance(entry, dict) for entry in mappings)


# 2. The record of a run, and its own checksum.


def provenance(parameters: Mapping[str, Any], origin: Any = None) -> dict[str, Any]:
    """The record of a run made now, or of new files from a stored run with this ``origin``."""
    record = {
        "format_version": FORMAT_VERSION,
        "parameters": plain(parameters),
        "seed": plain(parameters.get("seed")),
        "versions": versions(),
        "commit": _git_commit(),
        "machine": {
            "platform": platform.platform(),
            "processor": platform.machine(),
            "cores": os.cpu_count(),
        },
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    return {"origin": origin, **record} if origin else record


def plain(value: Any) -> Any:
    """Any parameter as JSON can hold it. What JSON has no type for becomes text."""
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):  # whose own order may differ from run to run
        return [plain(item) for item in sorted(value, key=repr)]
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    return str(value)


def encode(record: Mapping[str, Any]) -> bytes:
    """A provenance as JSON, ending in a checksum of the rest, so that an edit to it shows too."""
    return json.dumps({**record, "checksum": _own_checksum(record)}, indent=2).encode()


def _own_checksum(record: Mapping[str, Any], sort_keys: bool = True) -> str:
    """The checksum of a record's other entries. Sorted, since a formatter may reorder the keys."""
    rest = {key: value for key, value in record.items() if key != "checksum"}
    return _sha256(json.dumps(rest, sort_keys=sort_keys).encode())


# 3. Which software is running.


def versions(names: Iterable[str] = RECORDED_PACKAGES) -> dict[str, str]:
    """The version of Python, and of each of these packages that is installed."""
    found = {"python": platform.python_version()}
    for name in names:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _git_commit() -> str | None:
    """The commit of the checkout or of the git URL that the package came from, if any."""
    in_checkout = (DATA.parent / ".git").exists()
    if in_checkout:
        # This prints the full hash and never a tag, and adds "-dirty" if a file has been edited.
        describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with contextlib.suppress(OSError):  # git may not be installed
            done = subprocess.run(describe, cwd=DATA, capture_output=True, text=True, check=False)
            return done.stdout.strip() or None
    # An installer notes in this file which URL a package came from.
    note = metadata.distribution("quasieq").read_text("direct_url.json")
    installed_from = json.loads(note or "{}")
    return installed_from.get("vcs_info", {}).get("commit_id")


def source_digest() -> str:
    """A checksum of the three packages and the data, which tells whether a result is stale."""
    digest = hashlib.sha256()
    roots = PACKAGES | {"data": DATA}
    for name, root in roots.items():
        for path in sorted(root.rglob("*")):
            relative = path.relative_to(root)
            if path.is_file() and _is_source(relative):
                digest.update(f"{name}/{relative.as_posix()}\0{checksum(path)}\0".encode())
    return digest.hexdigest()


def _is_source(relative: Path) -> bool:
    """Whether a file counts towards the digest, by its path from a package or from the data."""
    if relative.suffix in (".yml", ".yaml"):  # a plan only chooses what runs
        return False
    if "data" in relative.parts:  # the data count once, though a wheel has them inside a package
        return False
    return not any(part.startswith(".") or part == "__pycache__" for part in relative.parts)


# 4. Whether a file has changed.


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def unchanged(path: Path, expected: object) -> bool:
    """Whether a file has this checksum, or had it before git or an editor changed its line ends."""
    readable = os.path.isfile(path) and os.access(path, os.R_OK)
    if not readable:
        return False
    if checksum(path) == expected:
        return True
    with_unix_ends = path.read_bytes().replace(b"\r\n", b"\n")
    if b"\0" in with_unix_ends:  # which is how git, too, tells a binary file
        return False
    if _sha256(with_unix_ends) == expected:
        return True
    with_windows_ends = with_unix_ends.replace(b"\n", b"\r\n")
    return _sha256(with_windows_ends) == expected


def _intact(path: Path, expected: object) -> bool:
    """Whether a file still says the same, though an editor may have changed its layout.

    That is enough to read it. To be replaced, it must be ``unchanged``.
    """
    if unchanged(path, expected):
        return True
    with contextlib.suppress(OSError, ValueError, RecursionError):
        if path.is_file():
            return _sha256("".join(tidied(path)).encode()) == expected
    return False


def tidied(path: Path) -> Iterator[str]:
    """A file's text in the layout that quasieq writes, which editors and formatters change.

    JSON comes in one piece, indented and sorted. Other text comes line by line, without blank
    lines, and with a line end after the last. A byte order mark is dropped.
    """
    with path.open(encoding="utf-8-sig") as file:
        if path.suffix == ".json":
            yield json.dumps(json.load(file), indent=2, sort_keys=True)
        else:
            for line in file:
                if not line.isspace():
                    yield line.removesuffix("\n") + "\n"


# 5. The names of files.


def tagged(name: str, tag: str) -> str:
    """``table1.tex`` as ``table1.TAG.tex``, which the same programs still open."""
    stem, suffix = os.path.splitext(name)
    return f"{stem}.{tag}{suffix}"


def file_name(text: str) -> str:
    """Text as a name that every system allows, in whatever script it is written.

    For example, ``run 3: n=5/10`` becomes ``run-3-n=5-10``.
    """
    composed = unicodedata.normalize("NFC", text)
    spaced = "".join(map(_kept_or_space, composed))
    return re.sub(" +", "-", spaced).strip(".-")


def _kept_or_space(character: str) -> str:
    # Unicode's letters, marks and numbers. A pattern's \w would miss the vowel signs among them.
    in_word = unicodedata.category(character).startswith(("L", "M", "N")) or character in JOINERS
    return character if in_word or character in "_.=+-" else " "


def inside(name: str) -> bool:
    """Whether a file's name stays within its folder."""
    parts = PurePosixPath(name.replace(os.sep, "/")).parts
    if not parts or ".." in parts:
        return False
    return not Path(name).anchor  # which is a root or a drive
