"""The steps of saving and loading that are the same for an experiment and for a comparison.

Each of the two decides which files it has. ``saving`` puts them in place safely.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import saving, store
from .table import Math


def save(
    folder: str | os.PathLike[str],
    producer: str,
    files: Mapping[str, saving.Content],
    parameters: Mapping[str, Any],
    origin: dict[str, Any] | None,
    **more_provenance: Any,
) -> None:
    """Write a run's files and its provenance, in place of this producer's earlier ones.

    The ``origin`` is None, unless the run was read from a folder and is only being redrawn.
    """
    record = store.provenance(parameters, origin) | more_provenance
    saving.publish(Path(folder), producer, files, record)


def figure_files(
    name: str, fig: Any, caption: str, width: float | None, font: str | None
) -> dict[str, bytes]:
    """The files of a figure and its caption, once it has an article's width and font."""
    from . import plots  # here, so that a run that draws nothing loads no Matplotlib

    plots.fit(fig, width, font)
    return plots.figure_files(name, fig, Math(caption))


def read_records(stored: store.Stored, name: str, dtype: np.dtype[np.void]) -> NDArray[np.void]:
    """The structured array in a stored CSV file, which must be intact and have no quoted cell."""
    lines = store.tidied(stored.require(name))
    return np.loadtxt(lines, dtype, delimiter=",", skiprows=1, ndmin=1)
