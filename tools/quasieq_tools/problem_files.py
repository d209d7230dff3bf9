"""Read a problem from a .npz, .mat or .json file, as NumPy, MATLAB, Octave or a person saved it."""

import contextlib
import json
import math
import os
import re
import struct
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from quasieq.problems.fractional import FractionalGVI
from quasieq_numerics.arguments import as_floats
from quasieq_numerics.arrays import Array
from quasieq_numerics.sets.box import Box

try:
    from scipy.io.matlab import varmats_from_mat
except ImportError:  # older versions of SciPy have it, but do not export it
    from scipy.io.matlab._mio5 import varmats_from_mat

NAMES = ("A", "b", "A1", "b1", "c", "d", "lower", "upper")
MAX_DIM = 5000
MAX_BYTES = 2**30
JSON_PREVIEW = 2**22  # bytes; enough for a first row past the limit, however it is laid out
HDF5 = b"\x89HDF\r\n\x1a\n"  # at the start of a file, or after MATLAB's header of 512 bytes
NOT_NUMERIC = ("cell", "struct", "char", "object", "function")


class _Refusal(ValueError):
    """A fault of the file that already names its cure."""


def load(path: str | os.PathLike[str]) -> FractionalGVI:
    """Read the arrays ``A, b, A1, b1, c, d, lower, upper`` from a .npz, .mat or .json file.

    Other variables are ignored, and nothing is ever unpickled. A file that cannot be used raises
    a one-line ``ValueError``; one that cannot be opened raises ``OSError``.
    """
    path = Path(path)
    reader = {".npz": _npz, ".mat": _mat, ".json": _json}.get(path.suffix.lower())
    try:
        size = path.stat().st_size
        if reader is None or not path.is_file():
            raise ValueError("a problem must be a file whose name ends in .npz, .mat or .json")
        if size > MAX_BYTES:
            raise ValueError("the file is over the limit of 1 GiB; save only the eight arrays")
        if size == 0:
            raise ValueError("the file is empty; save or copy it again")
        with path.open("rb") as file:
            try:
                data = reader(file)
            except (_Refusal, MemoryError):
                raise
            except Exception as error:  # the decoders raise many kinds on damaged input
                raise ValueError(
                    f"the file is truncated, damaged or not a {path.suffix.lower()} file "
                    f"({error!s:.80}); save or copy it again"
                ) from None
        return _problem({name: as_floats(name, data[name]) for name in NAMES})
    except MemoryError:
        raise MemoryError(f"{path} needs more memory than is free") from None
    except (ValueError, TypeError) as error:
        raise ValueError(" ".join(f"{path}: {error}".split())) from None


def _problem(data: dict[str, Array]) -> FractionalGVI:
    for name, value in data.items():
        if name not in ("A", "A1") and value.size == max(value.shape, default=1):
            data[name] = value.reshape(()) if value.size == 1 else value.ravel()
    A = data["A"]
    if A.size != 1 and (A.ndim != 2 or A.shape[0] != A.shape[1] or not A.size):
        raise ValueError(f"A must be a square matrix, but has shape {A.shape}")
    n = math.isqrt(A.size)
    if data["b"].size != n:
        raise ValueError(f"b must have {n} entries to match A, but has shape {data['b'].shape}")
    C = Box(data.pop("lower"), data.pop("upper"), n)
    return FractionalGVI(C=C, **data)  # type: ignore[arg-type]


def _require(present: Any) -> None:
    missing = [name for name in NAMES if name not in present]
    if missing:
        near = [
            n for n in present if n not in NAMES and n.strip().lower() in map(str.lower, missing)
        ]
        hint = f" (names are case-sensitive: found {near[0]!r})" if near else ""
        raise _Refusal(f"missing {', '.join(missing)}{hint}; name the arrays {', '.join(NAMES)}")


def _limit(name: str, shape: tuple[int, ...]) -> None:
    if max(shape, default=0) > MAX_DIM or math.prod(shape) > MAX_DIM**2:
        raise _Refusal(
            f"{name} has shape {shape}, over the limit of n = {MAX_DIM}; "
            "build so large a FractionalGVI in Python"
        )


def _npz(file: Any) -> dict[str, Any]:
    with zipfile.ZipFile(file) as archive:
        _require([name.removesuffix(".npy") for name in archive.namelist()])
        for name in NAMES:  # headers first, so that nothing large is unpacked
            with archive.open(f"{name}.npy") as member:
                first = np.lib.format.read_magic(member) == (1, 0)
                read = getattr(np.lib.format, f"read_array_header_{1 if first else 2}_0")
                shape, _, dtype = read(member)
            if dtype.hasobject:
                raise _Refusal(
                    f"{name} is a pickled object, which is never loaded; "
                    f"save a plain array, using {name}.toarray() if it is sparse"
                )
            if dtype.kind not in "biuf":
                raise _Refusal(f"{name} must hold real numbers, not {dtype}")
            _limit(name, shape)
    file.seek(0)
    with np.load(file, allow_pickle=False) as arrays:
        return {name: arrays[name] for name in NAMES}


def _mat(file: Any) -> dict[str, Any]:
    head = file.read(512 + len(HDF5))
    if other := _other_format(head):
        raise _Refusal(f"this is {other}; save it again with save('-v7', 'problem.mat')")
    # After `save -append` a name can stand twice, and the last one counts. SciPy would warn of
    # that, so it gets each variable as a file of its own. Version 4 cannot be split, nor warns.
    parts = dict(varmats_from_mat(file)) if _version_5(file, head) else {"": file}
    kinds, data = dict[str, str](), dict[str, Any]()
    for part in parts.values():
        part.seek(0)
        listed = []
        with contextlib.suppress(TypeError):  # for MATLAB's strings and tables
            listed = scipy.io.whosmat(part)
        kinds |= {name: kind for name, _, kind in listed}
        for name, shape, _ in (ours := [entry for entry in listed if entry[0] in NAMES]):
            if kinds[name] in NOT_NUMERIC:
                raise _Refusal(f"{name} is a {kinds[name]}; save it as a numeric array")
            _limit(name, shape)
        if ours:  # loadmat looks for a name as often as it is asked for it
            data |= scipy.io.loadmat(part, variable_names=[name for name, _, _ in ours])
    structs = [name for name, kind in kinds.items() if kind == "struct"]
    if structs and not data.keys() & NAMES:
        raise _Refusal(
            f"it holds the struct {structs[0]} and none of the arrays; if they are its fields, "
            f"save them with save('-v7', 'problem.mat', '-struct', '{structs[0]}')"
        )
    _require([*kinds, *data])
    return data


def _other_format(head: bytes) -> str | None:
    """What else MATLAB and Octave write into a file named .mat."""
    if head.startswith((b"MATLAB 7.3", HDF5)) or head[512:] == HDF5:  # whatever its header says
        return "a MATLAB 7.3 (HDF5) file"
    if head.startswith(b"\x1f\x8b"):
        return "compressed with gzip, as by Octave's save -zip"
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    if text.startswith((b"#", b"%", b"Octave-1-")):
        return "in Octave's own text or binary format"
    if re.fullmatch(rb"[-+.,\d\seEINAanf]+", text):  # the letters of exponents, Inf, NaN and NA
        return "text with numbers and no names, as from save -ascii"
    return None


def _version_5(file: Any, head: bytes) -> bool:
    """Whether the file has the header of MATLAB 5 and later. If so, it must be complete."""
    order = {b"IM": "<I", b"MI": ">I"}.get(head[126:128])
    if order is None or 0 in head[:4]:
        return False
    end, at = file.seek(0, os.SEEK_END), 128
    while at + 8 <= end:
        file.seek(at + 4)
        at += 8 + struct.unpack(order, file.read(4))[0]
    if at != end:
        raise EOFError("it ends within a variable")
    return True


def _json(file: Any) -> dict[str, Any]:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return dict(pairs) | {"__twice__": [n for n in NAMES if sum(k == n for k, _ in pairs) > 1]}

    _preview(_text(file.read(JSON_PREVIEW)))
    file.seek(0)
    try:
        data = json.loads(_text(file.read()), object_pairs_hook=once)
    except json.JSONDecodeError as error:
        raise _Refusal(
            f"invalid or truncated JSON at line {error.lineno}, column {error.colno} "
            f"({error.msg}); mend it there, or save it again"
        ) from None
    if not isinstance(data, dict):
        raise _Refusal(f"the JSON must be one object with the keys {', '.join(NAMES)}")
    if data["__twice__"]:
        raise _Refusal(f"{data['__twice__'][0]} is given twice; keep one")
    inner = [key for key, value in data.items() if isinstance(value, dict) and "A" in value]
    if inner and "A" not in data:
        raise _Refusal(f"the arrays are inside {inner[0]!r:.40}; save that object alone")
    _require(data)
    for name, end in (("lower", -np.inf), ("upper", np.inf)):
        data[name] = _with_infinity(data[name], end)
    for name in NAMES:
        if isinstance(data[name], list):
            _limit(name, (len(data[name]),))
        _require_numbers(data[name], name)
    return data


def _require_numbers(value: Any, name: str, place: str = "") -> None:
    if not isinstance(value, list | int | float):
        raise _Refusal(
            f"{name} must hold real numbers, but {name}{place} is {json.dumps(value):.40}; "
            "write a number there, without quotes"
        )
    if isinstance(value, list) and not set(map(type, value)) <= {int, float}:
        for at, item in enumerate(value):
            _require_numbers(item, name, f"{place}[{at}]")


def _text(raw: bytes) -> str:
    """Only ASCII matters in a problem, so stray bytes of a legacy code page do no harm."""
    return raw.decode(json.detect_encoding(raw), "replace")


def _preview(start: str) -> None:
    """Refuse a JSON problem by the length of a first row, before all of it is parsed."""
    depth = 0
    # A brace, or a string; and if that is the key of an array, the array's first row.
    for token in re.finditer(r'[{}]|"((?:[^"\\]|\\.)*+)"?(?:\s*:\s*\[[\s\[]*([^]["{]*))?', start):
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if depth == 1 and token[1] in NAMES and token[2]:
            _limit(f"a row of {token[1]}", (token[2].count(",") + 1,))


def _with_infinity(value: Any, end: float) -> Any:
    """JSON has no infinity: MATLAB and JavaScript write null for it, and R writes "Inf"."""
    if isinstance(value, list):
        return [_with_infinity(item, end) for item in value]
    if isinstance(value, str) and value.lower().lstrip("+-") in ("inf", "infinity"):
        return float(value)
    return end if value is None else value
