"""NumPy's .npz: a zip archive with one .npy file for each array."""

import zipfile
from typing import IO, Any

import numpy as np

from .rules import NAMES, Refusal, require_all_names, require_within_limit

REAL_KINDS = "biuf"  # NumPy's letters for booleans, signed and unsigned integers, and floats


def read(file: IO[bytes]) -> dict[str, Any]:
    """Check every header first, so that nothing large is unpacked in vain."""
    with zipfile.ZipFile(file) as archive:
        require_all_names([name.removesuffix(".npy") for name in archive.namelist()])
        for name in NAMES:
            with archive.open(f"{name}.npy") as member:
                _check_header(name, member)
    file.seek(0)
    with np.load(file, allow_pickle=False) as arrays:
        return {name: arrays[name] for name in NAMES}


def _check_header(name: str, member: IO[bytes]) -> None:
    version = np.lib.format.read_magic(member)
    if version == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(member)
    if dtype.hasobject:
        raise Refusal(
            f"{name} is a pickled object, which is never loaded; "
            f"save a plain array, using {name}.toarray() if it is sparse"
        )
    if dtype.kind not in REAL_KINDS:
        raise Refusal(f"{name} must hold real numbers, not {dtype}")
    require_within_limit(name, shape)
