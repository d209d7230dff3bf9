"""Open a stored experiment or comparison, whichever a folder holds."""

import os
from pathlib import Path
from typing import Any

from .compare import comparison
from .reproduce import experiment
from .results import saving, store

READERS = {
    "instances.csv": experiment.load,
    comparison.ROWS: comparison.load,
}  # by the file of rows


def read(folder: str | os.PathLike[str]) -> Any:
    """Open a stored :class:`Experiment` or :class:`Comparison`, to redraw it without solving.

    If the folder holds several, this is the last one saved. For another, give its provenance file.
    """
    path = Path(folder)
    folder = path.parent if path.is_file() and path.suffix == ".json" else path
    if not folder.is_dir():
        raise ValueError(f"there is no folder {folder}; name one that a run has written")
    with saving.opened(folder) as found:
        kinds = [(r, rows) for r in found for rows in READERS if rows in r.files]
        kinds = [(r, rows) for r, rows in kinds if path in (folder, r.path)]
        if not kinds:
            raise ValueError(
                f"{path} holds no finished experiment: its {store.RECORD} is missing, damaged or "
                f"edited, or lists no {' or '.join(READERS)}"
            )
        kinds.sort(key=lambda kind: str(kind[0].record.get("created")), reverse=True)
        stored, rows = min(kinds, key=lambda kind: _displaced(*kind))
        if str(version := stored.record["format_version"]) != str(store.FORMAT_VERSION):
            raise ValueError(f"{folder} has format version {version!r}; upgrade quasieq")
        if not stored.sealed():
            raise ValueError(f"{stored.path} has been edited since the run wrote it; undo the edit")
        return READERS[rows](stored)


def _displaced(stored: store.Stored, rows: str) -> tuple[bool, bool]:
    """Whether a later experiment took the plain name of its rows, or else they are lost."""
    moved = stored.path.with_name(store.tagged(rows, stored.producer)).exists()
    return moved, not stored.find(rows)
