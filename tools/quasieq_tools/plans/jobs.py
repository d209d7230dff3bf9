"""Expand an entry of a plan into jobs: one for each point of its grid."""

import functools
import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..notebook.myst.book import Book
from ..problem_files import load
from ..results import store
from ..results.parameters import PLACEMENT
from . import job_parameters, source
from .folders import folder_name
from .job_parameters import typed_path
from .source import Source


class Entry(NamedTuple):
    """One item of a plan's ``runs``, as it was typed."""

    notebook: str
    name: str  # empty if the plan gives none
    parameters: dict[str, Any]
    grid: dict[str, list[Any]]


@dataclass(frozen=True)
class Job:
    """One run of one notebook. It carries all it needs, so it can go to another machine.

    That machine may have another system, which is why the two paths are text.
    """

    name: str  # which is also that of its folder
    group: str  # the name that the jobs of one grid share
    grid_point: dict[str, Any]  # its values of the parameters that the grid varies
    notebook_path: str
    plan_path: str
    notebook: Source
    parameters: dict[str, Any]
    attachments: dict[str, bytes]  # for a parameter that names a file, its content
    library: str  # the checksum of the library and its data
    fingerprint: str  # a checksum of all that is known in advance to decide the output


def expand(
    entry: Entry, plan: Path, shared: dict[str, Any], books: dict[Path, Book]
) -> Iterator[Job]:
    """The jobs of an entry. The ``shared`` parameters apply if the notebook has them.

    ``books`` spares reading a book again for each of its chapters; see :func:`source.read`.
    """
    path = plan.parent / typed_path(entry.notebook)
    notebook = source.read(path, books)
    library = store.source_digest()
    versions = store.versions()
    stem = entry.name or path.stem
    spellings: dict[str, str] = {}

    @functools.cache  # the jobs of a grid often share one large file
    def problem_content(file: Path) -> bytes:
        if "problem_file" in notebook.page_parameters:
            load(file)  # to refuse a bad one before anything runs
        return file.read_bytes()

    for given in _combinations(entry, shared, notebook):
        try:
            parameters = job_parameters.checked(given, notebook)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path.name}: {error}") from None
        grid_point = {str(name): parameters[name] for name in entry.grid}

        attachments = {}
        if parameters.get("problem_file"):
            file = plan.parent / typed_path(parameters["problem_file"])
            attachments["problem_file"] = problem_content(file)
            parameters["problem_file"] = file.name
            if _varies_by_file_name(entry.grid):
                grid_point["problem_file"] = file.name
        parameters = job_parameters.with_functions_rebased(
            parameters, notebook, plan_folder=plan.parent, notebook_folder=path.parent
        )

        yield Job(
            name=_job_name(stem, grid_point, spellings),
            group=folder_name(stem, {}),
            grid_point=grid_point,
            notebook_path=str(path.absolute()),
            plan_path=str(plan.absolute()),
            notebook=replace(notebook, later_statements=[]),  # only the checks need them
            parameters=parameters,
            attachments=attachments,
            library=library,
            fingerprint=_fingerprint(notebook, parameters, attachments, library, versions),
        )


def _combinations(
    entry: Entry, shared: dict[str, Any], notebook: Source
) -> Iterator[dict[str, Any]]:
    """The parameters that are given for each job. Without a grid, there is one job."""
    if "out_dir" in entry.parameters or "out_dir" in entry.grid:
        raise ValueError("out_dir is set by the batch; choose the folder with --out")
    applicable = {name: value for name, value in shared.items() if name in notebook.defaults}
    for values in itertools.product(*entry.grid.values()):
        yield applicable | entry.parameters | dict(zip(entry.grid, values))


def _varies_by_file_name(grid: dict[str, list[Any]]) -> bool:
    """Whether the grid has problem files, and they can be told apart without their folders."""
    if "problem_file" not in grid:
        return False
    names = [typed_path(file).name.lower() for file in grid["problem_file"]]
    return len(set(names)) == len(names)


def _job_name(stem: str, grid_point: dict[str, Any], spellings: dict[str, str]) -> str:
    """The name of a job's folder, with a short checksum if another grid point has taken it.

    That happens to values such as "A" and "a", since some systems ignore case. ``spellings``
    remembers the first point that had each name. A point that is given twice keeps its name, so
    that the plan is refused.
    """
    name = folder_name(stem, grid_point)
    first_spelling = spellings.setdefault(name.lower(), repr(grid_point))
    if first_spelling == repr(grid_point):
        return name
    return f"{name}-{_digest(grid_point):.6}"


def _fingerprint(
    notebook: Source,
    parameters: dict[str, Any],
    attachments: dict[str, bytes],
    library: str,
    versions: dict[str, str],
) -> str:
    """What a notebook reads or imports is not in here. It is noted while the notebook runs."""
    decisive = notebook.defaults | parameters
    if notebook.divisible:  # where it does its work changes no result
        decisive = {name: value for name, value in decisive.items() if name not in PLACEMENT}
    return _digest([notebook.checksum, decisive, attachments, library, versions])


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(store.plain(value)).encode()).hexdigest()
