"""The names in a plan's output folder, which must be valid on every system."""

import re
from typing import Any

from ..results import store

INDEX = "index.html"
MAX_NAME_BYTES = 200  # of the 255 that a file's name may have, which must also hold some endings
WINDOWS_DEVICE = r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?"  # no file or folder can be called so
RESERVED = re.compile(f"{INDEX}|{store.RECORD}|{WINDOWS_DEVICE}", re.IGNORECASE)


def folder_name(stem: str, grid_point: dict[str, Any]) -> str:
    """Such as ``sweep_seed=0_sizes=5-10``, for "sweep" and ``{"seed": 0, "sizes": [5, 10]}``."""
    labels = [f"{name}={value}".removesuffix(".0") for name, value in grid_point.items()]
    text = "_".join([stem, *labels])
    name = store.file_name(text.replace("[", "").replace("]", ""))
    fits = 0 < len(name.encode()) <= MAX_NAME_BYTES
    if not fits or RESERVED.fullmatch(name):
        raise ValueError(f"{name[:40]!r} cannot name a folder; give the run another 'name'")
    return name
