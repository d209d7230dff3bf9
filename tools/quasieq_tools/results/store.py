"""What a stored result is: files in a folder, and a provenance that says who wrote which."""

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
TOOLS = Path(__file__).resolve().parents[1]
PACKAGES = {
    "quasieq": Path(quasieq.__file__).resolve().parent,
    "quasieq_numerics": Path(quasieq_numerics.__file__).resolve().parent,
    "quasieq_tools": TOOLS,
}
# A wheel carries data/ inside this package; a checkout keeps it beside tools/.
DATA = TOOLS / "data" if (TOOLS / "data").is_dir() else TOOLS.parents[1] / "data"
WATCHED = ("quasieq", "numpy", "scipy", "daqp", "matplotlib", "cvxpy", "papermill")
UNNAMED = "earlier"  # the producer of a result whose provenance names none


def versions(names: Iterable[str] = WATCHED) -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in names:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def provenance(parameters: Mapping[str, Any], origin: Any = None) -> dict[str, Any]:
    """The record of a run made now, or of new files from a stored run with this ``origin``."""
    return ({"origin": origin} if origin else {}) | {
        "format_version": FORMAT_VERSION,
        "parameters": plain(parameters),
        "seed": plain(parameters.get("seed")),
        "versions": versions(),
        "commit": _commit(),
        "machine": {
            "platform": platform.platform(),
            "processor": platform.machine(),
            "cores": os.cpu_count(),
        },
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def plain(value: Any) -> Any:
    """Any parameter as JSON can hold it."""
    value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's arrays and numbers
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        items = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
        return [plain(item) for item in items]
    return value if isinstance(value, str | int | float | None) else str(value)


def _commit() -> str | None:
    """The commit of the checkout or of the git URL that the package came from, if any."""
    if (DATA.parent / ".git").exists():
        describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with contextlib.suppress(OSError):
            done = subprocess.run(describe, cwd=DATA, capture_output=True, text=True, check=False)
            return done.stdout.strip() or None
    origin = json.loads(metadata.distribution("quasieq").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id")


def source_digest() -> str:
    """A checksum of the three packages and the data. Plans only choose what runs."""
    digest = hashlib.sha256()
    skipped = {"__pycache__", "data"}  # the data count once, wherever they lie
    for name, root in (PACKAGES | {"data": DATA}).items():
        for path in sorted(root.rglob("*")):
            parts = path.relative_to(root).parts
            hidden = skipped & set(parts) or any(part.startswith(".") for part in parts)
            if path.is_file() and not hidden and path.suffix not in (".yml", ".yaml"):
                digest.update(f"{name}/{'/'.join(parts)}\0{checksum(path)}\0".encode())
    return digest.hexdigest()


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def unchanged(path: Path, expected: object) -> bool:
    """Whether a file has this checksum, or had it before git or an editor changed its line ends."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    if checksum(path) == expected:
        return True
    content = path.read_bytes().replace(b"\r\n", b"\n")
    return b"\0" not in content and any(  # a zero byte is how git, too, tells a binary file
        hashlib.sha256(content.replace(b"\n", end)).hexdigest() == expected
        for end in (b"\n", b"\r\n")
    )


def tidied(path: Path) -> Iterator[str]:
    """A file's lines in the layout that quasieq writes, which editors and formatters change."""
    with path.open(encoding="utf-8-sig") as file:
        if path.suffix == ".json":
            yield json.dumps(json.load(file), indent=2, sort_keys=True)
        else:
            yield from (line.removesuffix("\n") + "\n" for line in file if not line.isspace())


def _intact(path: Path, expected: object) -> bool:
    """Whether a file still says the same. That is enough to read it, but not to replace it."""
    if unchanged(path, expected):
        return True
    with contextlib.suppress(OSError, ValueError, RecursionError):
        if path.is_file():
            return hashlib.sha256("".join(tidied(path)).encode()).hexdigest() == expected
    return False


def tagged(name: str, tag: str) -> str:
    """``table1.tex`` as ``table1.TAG.tex``, which the same programs still open."""
    stem, suffix = os.path.splitext(name)
    return f"{stem}.{tag}{suffix}"


def file_name(text: str) -> str:
    """Text as a name that every system allows, in whatever script it is written."""

    def part_of_word(character: str) -> bool:  # a pattern's \w lacks vowel signs and joiners
        return unicodedata.category(character)[0] in "LMN" or character in "_.=+-\u200c\u200d"

    kept = "".join(c if part_of_word(c) else " " for c in unicodedata.normalize("NFC", text))
    return re.sub(" +", "-", kept).strip(".-")


def inside(name: str) -> bool:
    """Whether a file's name stays within its folder."""
    parts = PurePosixPath(name.replace(os.sep, "/")).parts
    return bool(parts) and ".." not in parts and not Path(name).anchor


def encode(record: Mapping[str, Any]) -> bytes:
    """A provenance as JSON, ending in a checksum of the rest, so that an edit to it shows too."""
    return json.dumps({**record, "checksum": _seal(record)}, indent=2).encode()


def _seal(record: Mapping[str, Any], any_order: bool = True) -> str:
    """Formatters sort a JSON file's keys. The second release took their order into its checksum."""
    rest = {key: value for key, value in record.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=any_order).encode()).hexdigest()


@dataclass(frozen=True)
class Stored:
    """One producer's result: the ``path`` of its provenance, and the ``record`` in that file."""

    path: Path
    record: dict[str, Any]

    @property
    def producer(self) -> str:
        return str(self.record.get("producer", UNNAMED))

    @property
    def files(self) -> dict[str, str]:
        return self.record["files"]

    def find(self, name: str) -> Path | None:
        """Where a file is, if intact. It bears its producer's name once it has made way."""
        places = (self.path.parent / place for place in (tagged(name, self.producer), name))
        return next((path for path in places if _intact(path, self.files.get(name))), None)

    def require(self, name: str) -> Path:
        """Where a file is, or an error that says what has become of it."""
        if path := self.find(name):
            return path
        path = self.path.with_name(name)
        fault = "has changed since the run wrote it, perhaps in a spreadsheet"
        raise ValueError(
            f"{path} {fault if path.exists() else 'is missing'}; "
            "restore it, or run the experiment again"
        )

    def origin(self) -> dict[str, Any]:
        """Where, when and by what its numbers were first computed."""
        keys = "producer", "created", "commit", "versions", "machine", "checksum"
        own = {"path": str(self.path.resolve()), **{key: self.record.get(key) for key in keys}}
        return self.record.get("origin", own)

    def untouched(self) -> bool:
        """Whether all is as it was saved, with no file moved out of another's way."""
        same = (unchanged(self.path.parent / name, sha) for name, sha in self.files.items())
        return self.sealed() and all(same)

    def edited(self) -> bool:
        """Whether the provenance itself has changed since it was written."""
        written = json.dumps(self.record, indent=2).encode()
        return not (self.sealed() and unchanged(self.path, hashlib.sha256(written).hexdigest()))

    def sealed(self) -> bool:
        """Whether the record fits its own checksum. One from the first release has none."""
        first = not self.record.keys() & {"producer", "checksum"}
        return first or self.record.get("checksum") in (
            _seal(self.record),
            _seal(self.record, False),
        )


def read(path: Path) -> Stored | None:
    """The result that a provenance describes, or None if the file is anything else."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(record, dict) or not isinstance(record.get("files"), dict):
        return None
    result = Stored(path, record)
    sound = result.producer == file_name(result.producer) and all(map(inside, result.files))
    sound = sound and all(isinstance(record.get(key, {}), dict) for key in ("source", "parameters"))
    return result if sound and "format_version" in record else None


def results(folder: Path) -> list[Stored]:
    """The results in a folder. The first has ``provenance.json``, and the others add their name."""
    paths = [folder / RECORD, *sorted(folder.glob(tagged(RECORD, "*")))]
    found = filter(None, map(read, paths))
    return [one for one in found if one.path.name in (RECORD, tagged(RECORD, one.producer))]
