"""Turn a plan file into jobs, and find its every fault before anything runs."""

import contextlib
import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from ..notebook.myst.book import Book
from ..problem_files import load
from ..results import store
from ..results.parameters import PLACEMENT, clean, placement, reject_unknown, words
from . import source

MAX_RUNS = 1000
MAX_BYTES = 2**20
MAX_NAME_BYTES = 200  # of the 255 that a file's name may have, which must also hold some endings
NO_NAME = ("", "~", "null")
INDEX = "index.html"
# What the plan itself writes, and Windows' devices.
RESERVED = re.compile(
    rf"{INDEX}|{store.RECORD}|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Job:
    """One run of one notebook. It carries all it needs, so it can go to another machine."""

    name: str
    group: str  # the name that the runs of one grid share
    grid: dict[str, Any]  # its values in that grid
    path: str  # of the notebook, which runs in its own folder; as text, to suit any system
    plan: str  # a path too
    notebook: source.Source
    parameters: dict[str, Any]
    inputs: dict[str, bytes]  # for a parameter that names a file, its content
    library: str  # the checksum of the library and its data
    fingerprint: str  # changes when anything does that could change the output


class _Word(str):
    """A yes, no, on or off, which YAML would take for true or false even if it means Norway."""


class _Loader(yaml.SafeLoader):
    """YAML, less its habits of reading something other than what a person meant."""

    def scan_to_next_token(self) -> None:
        super().scan_to_next_token()
        while self.peek() in "\xa0\u202f":  # before a value, a no-break space is only a space
            self.forward()
            super().scan_to_next_token()

    def construct_document(self, node: Any) -> Any:
        runs = [value for key, value in _pairs(node) if key.value == "runs"]
        for entry in (entry for run in runs if run.id == "sequence" for entry in run.value):
            for key, value in _pairs(entry):
                if key.value == "name" and value.id == "scalar" and value.value not in NO_NAME:
                    value.tag = "tag:yaml.org,2002:str"  # so 1.10, 007 and no stay as typed
        return super().construct_document(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:  # YAML would silently keep the last
                raise ValueError(f"{key!r} is given twice near line {node.start_mark.line + 1}")
        return super().construct_mapping(node, deep)

    def construct_yaml_int(self, node: Any) -> Any:
        text = node.value.replace("_", "")  # YAML would read 010 as eight, and 5:10 as 310
        return int(text) if re.fullmatch(r"[-+]?\d+", text) else node.value

    def construct_yaml_float(self, node: Any) -> Any:
        return node.value if ":" in node.value else super().construct_yaml_float(node)

    def construct_yaml_bool(self, node: Any) -> Any:
        sure = node.value.lower() in ("true", "false")
        return super().construct_yaml_bool(node) if sure else _Word(node.value)


for _kind in ("int", "float", "bool"):
    _Loader.add_constructor(
        f"tag:yaml.org,2002:{_kind}", getattr(_Loader, f"construct_yaml_{_kind}")
    )
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_implicit_resolver(  # PyYAML wants a point and a sign, and leaves 1e-1 or 1.0e3 as text
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def _pairs(node: Any) -> list[tuple[Any, Any]]:
    return node.value if node.id == "mapping" else []


def _parse(text: str) -> Any:
    """A no-break space comes with text from a web page. YAML takes it for a letter, unseen."""
    if found := re.search(r"^[ -]*(?:\w+:)?\xa0", text, re.MULTILINE):
        line = text.count("\n", 0, found.end()) + 1
        raise ValueError(f"line {line} has a no-break space; type a plain space there")
    return yaml.load(text, _Loader)


def read(path: Path, **shared: Any) -> list[Job]:
    """The jobs of a plan. Paths in it are relative to the plan's folder.

    The ``shared`` parameters go to each notebook that has them, unless the plan says otherwise.
    """
    if not path.is_file():
        raise ValueError(f"there is no plan {path}; name one, or run this from the project's root")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError("a plan must be smaller than 1 MiB")
        raw = path.read_bytes()
        plan = _parse(raw.decode(json.detect_encoding(raw)))
        if not isinstance(plan, dict) or not plan:
            raise ValueError("a plan must have the key 'runs', with a list of notebooks")
        reject_unknown(plan, ["format_version", "runs"], "key")
        if plan.get("format_version", 1) not in (1, "1"):
            raise ValueError(f"format_version {plan['format_version']} is unknown; upgrade quasieq")
        if not isinstance(plan.get("runs"), list) or not plan["runs"]:
            raise ValueError("'runs' must be a list of entries such as '- notebook: intro.md'")
        entries = [_entry(entry) for entry in plan["runs"]]
        total = sum(math.prod(map(len, entry["grid"].values())) for entry in entries)
        if total > MAX_RUNS:
            raise ValueError(f"the grids give {total:,} runs, over the limit of {MAX_RUNS:,}")
        books: dict[Path, Book] = {}
        jobs = [job for entry in entries for job in _jobs(entry, path, shared, books)]
        for name in shared.keys() - {name for job in jobs for name in job.parameters}:
            raise ValueError(f"none of its notebooks has the parameter {name}")
        names = [job.name.lower() for job in jobs]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two runs would share the folder {name!r}; give each a 'name'")
    except UnicodeError:
        raise ValueError(f"{path}: cannot be decoded; save it as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ValueError(f"{path}: invalid YAML at line {line}: {error.problem}") from None
    except (ValueError, TypeError, OSError, RecursionError, yaml.YAMLError) as error:
        raise ValueError(" ".join(f"{path}: {error}".split())) from None
    return jobs


def _entry(entry: Any) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise ValueError("each run must be an entry such as '- notebook: intro.md'")
    reject_unknown(entry, ["notebook", "name", "parameters", "grid"], "key")
    if not isinstance(entry.get("notebook"), str):
        raise ValueError("each run needs a 'notebook': the path of a .md or .ipynb file")
    entry = {**entry, **{key: entry.get(key) or {} for key in ("parameters", "grid")}}
    if not isinstance(entry["parameters"], dict) or not isinstance(entry["grid"], dict):
        raise ValueError("'parameters' and 'grid' must map names to values")
    if not isinstance(entry.get("name") or "", str):
        raise ValueError("a run's 'name' must be one word or phrase")
    for name, values in entry["grid"].items():
        if not isinstance(values, list) or not values:
            raise ValueError(f"in a grid, {name} must be a list of values, such as [1, 2]")
        if name in entry["parameters"]:
            raise ValueError(f"{name} is in both 'parameters' and 'grid'; keep one")
    return entry


def _jobs(
    entry: dict[str, Any], plan: Path, shared: dict[str, Any], books: dict[Path, Book]
) -> Iterator[Job]:
    path, grid = plan.parent / _slashed(entry["notebook"]), entry["grid"]
    notebook, library, versions = source.read(path, books), store.source_digest(), store.versions()
    checked, stem = notebook.checked(), entry.get("name") or path.stem
    if "out_dir" in entry["parameters"] | grid:
        raise ValueError("out_dir is set by the batch; choose the folder with --out")

    @cache
    def problem_bytes(file: Path) -> bytes:
        if "problem_file" in checked:
            load(file)  # to refuse a bad one now
        return file.read_bytes()

    fixed = {k: v for k, v in shared.items() if k in notebook.defaults} | entry["parameters"]
    neutral, spellings = PLACEMENT if notebook.divisible else (), dict[str, str]()
    for values in itertools.product(*grid.values()):
        try:
            parameters = _parameters(fixed | dict(zip(grid, values)), notebook, checked)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path.name}: {error}") from None
        labels, inputs = {str(name): parameters[name] for name in grid}, {}
        if parameters.get("problem_file"):
            file = plan.parent / _slashed(parameters["problem_file"])
            parameters["problem_file"], inputs["problem_file"] = file.name, problem_bytes(file)
            if "problem_file" in grid and _names_differ(grid["problem_file"]):
                labels["problem_file"] = file.name
        for key in checked & parameters.keys() & {"methods", "family"}:
            parameters[key] = _from_notebook(parameters[key], plan.parent, path.parent, key)
        name = _folder_name(stem, labels)
        if spellings.setdefault(name.lower(), repr(labels)) != repr(labels):  # such as A and a
            name += f"-{_digest(labels):.6}"
        decisive = {k: v for k, v in (notebook.defaults | parameters).items() if k not in neutral}
        yield Job(
            name=name,
            group=_folder_name(stem, {}),
            grid=labels,
            path=str(path.absolute()),
            plan=str(plan.absolute()),
            notebook=replace(notebook, later=[]),  # which only the checks above need
            parameters=parameters,
            inputs=inputs,
            library=library,
            fingerprint=_digest([notebook.code, decisive, inputs, library, versions]),
        )


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(store.plain(value)).encode()).hexdigest()


def _parameters(
    given: dict[str, Any], notebook: source.Source, checked: set[str]
) -> dict[str, Any]:
    """What papermill is to inject. The book's limits bind only what is ``checked`` by its Page."""
    reject_unknown(given, notebook.defaults)
    given = {str(k): _meant(k, value, notebook.defaults[k]) for k, value in given.items()}
    if "out_dir" in notebook.defaults:
        given["out_dir"] = "out"  # within the scratch folder of the run
    notebook.reject_overwritten(given)
    merged = notebook.defaults | given
    clean({name: merged[name] for name in merged if name in checked})
    for name, value in given.items():
        with contextlib.suppress(ValueError, TypeError):
            merged |= clean({name: value})  # for one spelling of each
    if notebook.divisible:
        merged |= placement(merged["jobs"], merged["scheduler"])
    return {name: merged[name] for name in given}


def _meant(name: str, value: Any, default: Any) -> Any:
    """A ``_Word`` is text or a truth value, as the notebook's default is."""
    example = default[0] if isinstance(default, list | tuple) and default else default
    if isinstance(value, list):
        return [_meant(name, item, example) for item in value]
    if isinstance(value, dict):
        inner = default if isinstance(default, dict) else {}
        return {key: _meant(name, item, inner.get(key)) for key, item in value.items()}
    if not isinstance(value, _Word):
        return value
    if not isinstance(example, str | int):
        raise ValueError(f"{name}: write true or false for {value}, or put it in quotes as text")
    return str(value) if isinstance(example, str) else value.lower() in ("yes", "on")


def _from_notebook(value: Any, base: Path, home: Path, key: str = "") -> Any:
    """Make each ``file.py:function`` that leads from the plan lead from the notebook's folder."""
    if isinstance(value, dict):
        return {label: _from_notebook(item, base, home) for label, item in value.items()}
    if key == "methods" and isinstance(value, str):
        value = words(value)
    if isinstance(value, list):
        return [_from_notebook(item, base, home) for item in value]
    file, _, function = str(value).rpartition(":")
    if not file.endswith(".py") or not (path := base / _slashed(file)).is_file():
        return value
    return f"{os.path.relpath(path.resolve(), home.resolve())}:{function}"


def _slashed(path: Any) -> str:
    return str(path).replace("\\", "/")


def _names_differ(files: Any) -> bool:
    """Whether the files of a grid can be told apart without their folders."""
    return len({Path(_slashed(file)).name.lower() for file in files}) == len(files)


def _folder_name(stem: str, varied: dict[str, Any]) -> str:
    labels = [f"{name}={value}".removesuffix(".0") for name, value in varied.items()]
    name = store.file_name(re.sub(r"[\[\]]", "", "_".join([stem, *labels])))
    if not 0 < len(name.encode()) <= MAX_NAME_BYTES or RESERVED.fullmatch(name):
        raise ValueError(f"{name[:40]!r} cannot name a folder; give the run another 'name'")
    return name
