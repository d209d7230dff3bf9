"""MATLAB's .mat, in the two formats that SciPy reads: version 4, and version 5 (-v6 and -v7).

A file of version 5 is a header and then the variables. Each variable starts with a tag of two
32-bit integers: its type, and the number of bytes that follow. Version 4 has no such header.
"""

import os
import re
import struct
from typing import IO, Any, NamedTuple

import scipy.io

from .rules import NAMES, Refusal, require_all_names, require_within_limit

try:
    from scipy.io.matlab import varmats_from_mat
except ImportError:  # older versions of SciPy have it, but do not export it
    from scipy.io.matlab._mio5 import varmats_from_mat

NOT_NUMERIC = ("cell", "struct", "char", "object", "function")

# The layout of version 5. The last two bytes of the header give the order of bytes in a number.
HEADER_BYTES = 128
TYPE_BYTES = 4
LENGTH_BYTES = 4
TAG_BYTES = TYPE_BYTES + LENGTH_BYTES
LENGTH_FORMATS = {b"IM": "<I", b"MI": ">I"}  # for `struct`: little-endian, and big-endian

# How the other formats start.
HDF5 = b"\x89HDF\r\n\x1a\n"
HDF5_OFFSET = 512  # MATLAB puts a header of its own before that signature, and Octave does not
GZIP = b"\x1f\x8b"
UTF8_MARK = b"\xef\xbb\xbf"
BARE_NUMBERS = re.compile(rb"[-+.,\d\seEINAanf]+")  # with the letters of 1e3, Inf, NaN and NA


class _Variable(NamedTuple):
    """An entry of ``scipy.io.whosmat``, which lists a file without loading its arrays."""

    name: str
    shape: tuple[int, ...]
    kind: str  # MATLAB's class, such as "double" or "struct"


def read(file: IO[bytes]) -> dict[str, Any]:
    """Load only the problem's arrays, each after a check of its class and its shape."""
    head = file.read(HDF5_OFFSET + len(HDF5))
    if other := _other_format(head):
        raise Refusal(f"this is {other}; save it again with save('-v7', 'problem.mat')")

    kinds: dict[str, str] = {}
    arrays: dict[str, Any] = {}
    for part in _parts(file, head):
        variables = _variables(part)
        kinds |= {variable.name: variable.kind for variable in variables}
        wanted = [variable for variable in variables if variable.name in NAMES]
        for name, shape, _ in wanted:
            if kinds[name] in NOT_NUMERIC:  # of two variables with this name, the last counts
                raise Refusal(f"{name} is a {kinds[name]}; save it as a numeric array")
            require_within_limit(name, shape)
        if wanted:
            # A repeated name stays in this list: loadmat reads it as often as it is asked for it.
            names = [variable.name for variable in wanted]
            arrays |= scipy.io.loadmat(part, variable_names=names)

    structs = [name for name, kind in kinds.items() if kind == "struct"]
    if structs and not any(name in arrays for name in NAMES):
        raise Refusal(
            f"it holds the struct {structs[0]} and none of the arrays; if they are its fields, "
            f"save them with save('-v7', 'problem.mat', '-struct', '{structs[0]}')"
        )
    require_all_names([*kinds, *arrays])
    return arrays


def _other_format(head: bytes) -> str | None:
    """What else MATLAB and Octave write into a file named .mat."""
    # The signature after the header decides, whatever version that header claims.
    if head.startswith((b"MATLAB 7.3", HDF5)) or head[HDF5_OFFSET:] == HDF5:
        return "a MATLAB 7.3 (HDF5) file"
    if head.startswith(GZIP):
        return "compressed with gzip, as by Octave's save -zip"
    text = head.removeprefix(UTF8_MARK).lstrip()
    if text.startswith((b"#", b"%", b"Octave-1-")):
        return "in Octave's own text or binary format"
    if BARE_NUMBERS.fullmatch(text):
        return "text with numbers and no names, as from save -ascii"
    return None


def _parts(file: IO[bytes], head: bytes) -> list[IO[bytes]]:
    """The file in parts that SciPy reads without a warning.

    After ``save -append`` a name can stand twice, and the last one counts. SciPy would warn of
    that in version 5, so it gets the last variable of each name as a file of its own. Version 4
    cannot be split, and gives no warning.
    """
    length_format = LENGTH_FORMATS.get(head[HEADER_BYTES - 2 : HEADER_BYTES])
    is_version_4 = 0 in head[:4]  # it starts with a small integer, and version 5 with text
    if length_format is None or is_version_4:
        return [file]
    _require_complete(file, length_format)
    last_of_each_name = dict(varmats_from_mat(file))
    return list(last_of_each_name.values())


def _require_complete(file: IO[bytes], length_format: str) -> None:
    """Step from tag to tag through a file of version 5. The last step must reach its very end."""
    end = file.seek(0, os.SEEK_END)
    position = HEADER_BYTES
    while position + TAG_BYTES <= end:
        file.seek(position + TYPE_BYTES)
        (length,) = struct.unpack(length_format, file.read(LENGTH_BYTES))
        position += TAG_BYTES + length
    if position != end:
        raise EOFError("it ends within a variable")


def _variables(part: IO[bytes]) -> list[_Variable]:
    part.seek(0)
    try:
        listed = scipy.io.whosmat(part)
    except TypeError:  # SciPy cannot list MATLAB's strings and tables
        return []
    return [_Variable(*entry) for entry in listed]
