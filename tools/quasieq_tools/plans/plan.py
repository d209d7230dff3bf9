"""Read a plan file into jobs, and find its every fault before anything runs."""

import json
import math
from pathlib import Path
from typing import Any

import yaml

from ..notebook.myst.book import Book
from ..results.parameters import reject_unknown
from . import plan_yaml
from .jobs import Entry, Job, expand

# Both limits stop a mistake early: a grid that multiplies out too far, and the wrong file.
MAX_RUNS = 1000
MAX_BYTES = 2**20


def read(path: Path, **shared: Any) -> list[Job]:
    """The jobs of a plan. Paths in it are relative to the plan's folder.

    The ``shared`` parameters go to each notebook that has them, unless the plan says otherwise.
    Any fault raises a ``ValueError`` of one line, which names the plan.
    """
    if not path.is_file():
        raise ValueError(f"there is no plan {path}; name one, or run this from the project's root")
    try:
        entries = _entries(_content(path))
        _require_few_runs(entries)
        books: dict[Path, Book] = {}
        jobs = [job for entry in entries for job in expand(entry, path, shared, books)]
        _require_used(shared, jobs)
        _require_distinct_folders(jobs)
    except UnicodeError:
        raise ValueError(f"{path}: cannot be decoded; save it as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ValueError(f"{path}: invalid YAML at line {line}: {error.problem}") from None
    except (ValueError, TypeError, OSError, RecursionError, yaml.YAMLError) as error:
        raise ValueError(" ".join(f"{path}: {error}".split())) from None
    return jobs


def _content(path: Path) -> Any:
    if path.stat().st_size > MAX_BYTES:
        raise ValueError("a plan must be smaller than 1 MiB")
    raw = path.read_bytes()
    encoding = json.detect_encoding(raw)  # YAML allows the same ones: UTF-8, UTF-16 and UTF-32
    return plan_yaml.parse(raw.decode(encoding))


def _entries(plan: Any) -> list[Entry]:
    if not isinstance(plan, dict) or not plan:
        raise ValueError("a plan must have the key 'runs', with a list of notebooks")
    reject_unknown(plan, ["format_version", "runs"], "key")
    if plan.get("format_version", 1) not in (1, "1"):
        raise ValueError(f"format_version {plan['format_version']} is unknown; upgrade quasieq")
    runs = plan.get("runs")
    if not isinstance(runs, list) or not runs:
        raise ValueError("'runs' must be a list of entries such as '- notebook: intro.md'")
    return [_entry(run) for run in runs]


def _entry(run: Any) -> Entry:
    if not isinstance(run, dict):
        raise ValueError("each run must be an entry such as '- notebook: intro.md'")
    reject_unknown(run, ["notebook", "name", "parameters", "grid"], "key")
    if not isinstance(run.get("notebook"), str):
        raise ValueError("each run needs a 'notebook': the path of a .md or .ipynb file")

    # A key with nothing after it holds None, which means the same as leaving it out.
    name = run.get("name") or ""
    parameters = run.get("parameters") or {}
    grid = run.get("grid") or {}
    if not isinstance(parameters, dict) or not isinstance(grid, dict):
        raise ValueError("'parameters' and 'grid' must map names to values")
    if not isinstance(name, str):
        raise ValueError("a run's 'name' must be one word or phrase")
    for varied, values in grid.items():
        if not isinstance(values, list) or not values:
            raise ValueError(f"in a grid, {varied} must be a list of values, such as [1, 2]")
        if varied in parameters:
            raise ValueError(f"{varied} is in both 'parameters' and 'grid'; keep one")
    return Entry(notebook=run["notebook"], name=name, parameters=parameters, grid=grid)


def _require_few_runs(entries: list[Entry]) -> None:
    total = 0
    for entry in entries:
        total += math.prod(len(values) for values in entry.grid.values())
    if total > MAX_RUNS:
        raise ValueError(f"the grids give {total:,} runs, over the limit of {MAX_RUNS:,}")


def _require_used(shared: dict[str, Any], jobs: list[Job]) -> None:
    for name in shared:
        if not any(name in job.parameters for job in jobs):
            raise ValueError(f"none of its notebooks has the parameter {name}")


def _require_distinct_folders(jobs: list[Job]) -> None:
    names = [job.name.lower() for job in jobs]  # Windows and macOS ignore the case of a name
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two runs would share the folder {name!r}; give each a 'name'")
