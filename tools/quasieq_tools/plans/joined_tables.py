"""Join the tables of a grid's jobs, so that a sweep can be plotted from one file.

If the jobs with the seeds 2 and 3 each write a ``square.csv``, the joined one is::

    seed,square
    2,4
    3,9
"""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..results import csv_files, saving, store
from . import outputs
from .jobs import Job

# A first row has no names if each of its cells is one of these.
NUMBER = re.compile(r"[-+.\de\s]*\d\s*")
OTHERWISE_SEPARATED = re.compile(r".*[;\t].*")  # a whole row, with semicolons or tabs for commas


class FinishedJob(NamedTuple):
    job: Job
    result: store.Stored


class _Part(NamedTuple):
    """One job's share of a joined table."""

    grid_point: dict[str, Any]
    path: Path


def write(finished: list[FinishedJob], folder: Path, plan: Path) -> None:
    """Stack the CSV files of the same name, with the grid's columns in front."""
    tables: dict[str, list[_Part]] = {}
    for job, result in finished:
        for name in result.files:
            if not name.endswith(".csv"):
                continue
            path = result.require(name)
            if _is_table(path):
                tables.setdefault(name, []).append(_Part(job.grid_point, path))
            else:
                saving.tell_terminal(
                    f"{path} is not joined: it needs commas, a heading and even rows"
                )

    files = {
        name: csv_files.encoded(_stacked_rows(parts), errors="surrogateescape")
        for name, parts in tables.items()
    }
    made_of = {job.name: result.record["checksum"] for job, result in finished}
    if files or folder.is_dir():  # saving no files removes those of an earlier run
        outputs.save_summary(folder, saving.Producer("grid", paths=(plan,)), files, made_of)


def _rows(path: Path) -> Iterator[list[str]]:
    """The rows that are not blank. Bytes that are not UTF-8 pass through unchanged."""
    with path.open(encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
        yield from filter(None, csv.reader(file))


def _is_table(path: Path) -> bool:
    """Whether a file has a heading of distinct names, and under it rows of the same length."""
    rows = _rows(path)
    try:
        heading = next(rows, [])
        rows_are_even = all(len(row) == len(heading) for row in rows)
    except csv.Error:
        return False
    return rows_are_even and _is_heading(heading)


def _is_heading(row: list[str]) -> bool:
    distinct = len(set(row)) == len(row)
    nameless = all(NUMBER.fullmatch(cell) or OTHERWISE_SEPARATED.fullmatch(cell) for cell in row)
    return distinct and not nameless


def _stacked_rows(parts: list[_Part]) -> Iterator[list[Any]]:
    """The heading of the joined table, and then its rows. A part may lack some of its columns."""
    headings = [next(_rows(part.path)) for part in parts]
    table_columns = list(dict.fromkeys(name for heading in headings for name in heading))
    grid_columns = {}  # from the name of a parameter to that of its column
    for part in parts:
        for name in part.grid_point:
            grid_columns[name] = f"grid_{name}" if name in table_columns else name
    columns = [*grid_columns.values(), *table_columns]
    yield columns

    for part in parts:
        front = {grid_columns[name]: _cell(value) for name, value in part.grid_point.items()}
        rows = _rows(part.path)
        heading = next(rows)
        for row in rows:
            cells = front | dict(zip(heading, row))
            yield [cells.get(column) for column in columns]


def _cell(value: Any) -> Any:
    """A list of one, such as the sizes [5], is easier to plot as its item."""
    if isinstance(value, list) and len(value) == 1:
        (value,) = value
    return csv_files.inert(value)
