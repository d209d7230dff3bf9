"""Open a stored experiment or comparison, whichever a folder holds."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from .compare import comparison
from .reproduce import experiment
from .results import saving, store

# The name of its file of rows tells which kind of run a stored result is.
LOADERS = {experiment.ROWS_FILE: experiment.load, comparison.ROWS_FILE: comparison.load}


class _StoredRun(NamedTuple):
    stored: store.Stored
    rows_file: str


def read(folder: str | os.PathLike[str]) -> Any:
    """Open a stored :class:`Experiment` or :class:`Comparison`, to redraw it without solving.

    If the folder holds several, this is the last one saved. For another, give its provenance file.
    """
    path = Path(folder)
    names_a_provenance = path.is_file() and path.suffix == ".json"
    folder = path.parent if names_a_provenance else path
    if not folder.is_dir():
        raise ValueError(f"there is no folder {folder}; name one that a run has written")

    with saving.opened(folder) as results:
        if names_a_provenance:
            results = [stored for stored in results if stored.path == path]
        runs = [
            _StoredRun(stored, name)
            for stored in results
            for name in LOADERS
            if name in stored.files
        ]
        if not runs:
            raise ValueError(
                f"{path} holds no finished experiment: its {store.RECORD} is missing, damaged or "
                f"edited, or lists no {' or '.join(LOADERS)}"
            )
        stored, rows_file = _last_saved(runs)
        version = stored.record["format_version"]
        if str(version) != str(store.FORMAT_VERSION):
            raise ValueError(f"{folder} has format version {version!r}; upgrade quasieq")
        if not stored.sealed():
            raise ValueError(f"{stored.path} has been edited since the run wrote it; undo the edit")
        return LOADERS[rows_file](stored)


def _last_saved(runs: list[_StoredRun]) -> _StoredRun:
    """The run that was saved last, as far as the folder shows.

    A save renames the rows of an earlier run that are in its way, so a run whose rows have their
    plain name comes first. Among those, one whose rows are intact comes first, and then the newest.
    """

    def setbacks(run: _StoredRun) -> tuple[bool, bool]:
        stored, rows_file = run
        renamed = stored.path.with_name(store.tagged(rows_file, stored.producer)).exists()
        lost = not stored.find(rows_file)
        return renamed, lost

    newest_first = sorted(runs, key=lambda run: str(run.stored.record.get("created")), reverse=True)
    return min(newest_first, key=setbacks)
