"""Read a problem from a .npz, .mat or .json file, as NumPy, MATLAB, Octave or a person saved it.

Each format has a module, whose ``read`` gives the arrays by name. ``rules`` has what they share.
"""

import math
import os
from pathlib import Path
from typing import Any

from quasieq.problems.fractional import FractionalGVI
from quasieq_numerics.arguments import as_floats
from quasieq_numerics.arrays import Array
from quasieq_numerics.sets.box import Box

from . import json_format, mat_format, npz_format
from .rules import NAMES, Refusal

READERS = {".npz": npz_format.read, ".mat": mat_format.read, ".json": json_format.read}
MATRICES = ("A", "A1")  # the other arrays are vectors or numbers
MAX_BYTES = 2**30


def load(path: str | os.PathLike[str]) -> FractionalGVI:
    """Read the arrays ``A, b, A1, b1, c, d, lower, upper`` from a .npz, .mat or .json file.

    Other variables are ignored, and nothing is ever unpickled. A file that cannot be used raises
    a one-line ``ValueError``; one that cannot be opened raises ``OSError``.
    """
    path = Path(path)
    try:
        variables = _read(path)
        return _problem({name: as_floats(name, variables[name]) for name in NAMES})
    except MemoryError:
        raise MemoryError(f"{path} needs more memory than is free") from None
    except (ValueError, TypeError) as error:
        raise ValueError(" ".join(f"{path}: {error}".split())) from None


def _read(path: Path) -> dict[str, Any]:
    size = path.stat().st_size  # first, so that a missing file is called that, whatever its name
    suffix = path.suffix.lower()
    if suffix not in READERS or not path.is_file():
        raise ValueError("a problem must be a file whose name ends in .npz, .mat or .json")
    if size > MAX_BYTES:
        raise ValueError("the file is over the limit of 1 GiB; save only the eight arrays")
    if size == 0:
        raise ValueError("the file is empty; save or copy it again")
    with path.open("rb") as file:
        try:
            return READERS[suffix](file)
        except (Refusal, MemoryError):
            raise
        except Exception as error:  # the decoders raise many kinds on damaged input
            raise ValueError(
                f"the file is truncated, damaged or not a {suffix} file "
                f"({error!s:.80}); save or copy it again"
            ) from None


def _problem(arrays: dict[str, Array]) -> FractionalGVI:
    """The size of A sets the dimension. The box and the problem check the remaining shapes."""
    for name in NAMES:
        if name not in MATRICES:
            arrays[name] = _squeezed(arrays[name])

    A = arrays["A"]
    is_number = A.size == 1
    is_square = A.ndim == 2 and A.shape[0] == A.shape[1] > 0
    if not (is_number or is_square):
        raise ValueError(f"A must be a square matrix, but has shape {A.shape}")
    n = math.isqrt(A.size)
    if arrays["b"].size != n:
        raise ValueError(f"b must have {n} entries to match A, but has shape {arrays['b'].shape}")
    C = Box(arrays.pop("lower"), arrays.pop("upper"), n)
    return FractionalGVI(C=C, **arrays)  # type: ignore[arg-type]


def _squeezed(array: Array) -> Array:
    """MATLAB has only matrices. Make one entry a number, and a row or a column a vector."""
    if array.size == 1:
        return array.reshape(())
    is_row_or_column = array.size == max(array.shape)
    return array.ravel() if is_row_or_column else array
