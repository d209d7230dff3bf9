"""JSON: one object, in which a vector is a list and a matrix is a list of its rows."""

import json
import math
import re
from typing import IO, Any

from .rules import NAMES, Refusal, require_all_names, require_within_limit

PREVIEW_BYTES = 2**22  # enough for a first row past the limit, however it is laid out
REPEATED = "__twice__"  # a key that each parsed object gains, for the arrays that it names twice

# What the preview looks at. A string is matched whole, so that a brace within it does not count.
BRACE_OR_STRING = re.compile(
    r"""
      [{}]
    | " (?P<string> (?: [^"\\] | \\. )*+ ) "?   # the preview may end before the closing quote
      (?: \s* : \s* \[ [\s\[]*                  # if it is the key of a list,
          (?P<first_row> [^]["{]* )             # then also the numbers up to the next bracket
      )?
    """,
    re.VERBOSE,
)


def read(file: IO[bytes]) -> dict[str, Any]:
    _check_first_rows(_decoded(file.read(PREVIEW_BYTES)))
    file.seek(0)
    data = _parsed_object(_decoded(file.read()))

    holders = [key for key, value in data.items() if isinstance(value, dict) and "A" in value]
    if holders and "A" not in data:
        raise Refusal(f"the arrays are inside {holders[0]!r:.40}; save that object alone")
    require_all_names(data)

    data["lower"] = _with_infinities(data["lower"], null_means=-math.inf)
    data["upper"] = _with_infinities(data["upper"], null_means=math.inf)
    for name in NAMES:
        if isinstance(data[name], list):
            require_within_limit(name, (len(data[name]),))
        _require_numbers(data[name], name)
    return data


def _decoded(raw: bytes) -> str:
    """Only ASCII matters in a problem, so stray bytes of a legacy code page do no harm."""
    return raw.decode(json.detect_encoding(raw), "replace")


def _check_first_rows(preview: str) -> None:
    """Refuse too large a problem by the start of its file.

    JSON has no header with the shapes, and parsing a large matrix takes much time and memory. So
    count the commas in the first row of each array. Only the keys of the outermost object count.
    """
    depth = 0
    for token in BRACE_OR_STRING.finditer(preview):
        if token.group() == "{":
            depth += 1
        elif token.group() == "}":
            depth -= 1
        elif depth == 1 and token["first_row"]:
            name = token["string"]
            if name in NAMES:
                length = token["first_row"].count(",") + 1
                require_within_limit(f"a row of {name}", (length,))


def _parsed_object(text: str) -> dict[str, Any]:
    try:
        data = json.loads(text, object_pairs_hook=_noting_repeats)
    except json.JSONDecodeError as error:
        raise Refusal(
            f"invalid or truncated JSON at line {error.lineno}, column {error.colno} "
            f"({error.msg}); mend it there, or save it again"
        ) from None
    if not isinstance(data, dict):
        raise Refusal(f"the JSON must be one object with the keys {', '.join(NAMES)}")
    if data[REPEATED]:
        raise Refusal(f"{data[REPEATED][0]} is given twice; keep one")
    return data


def _noting_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Python would silently keep the last value of a repeated key.

    This cannot raise by itself: a repeat is a fault only in the outermost object, and the parser
    does not say which that is.
    """
    keys = [key for key, _ in pairs]
    return dict(pairs) | {REPEATED: [name for name in NAMES if keys.count(name) > 1]}


def _with_infinities(value: Any, null_means: float) -> Any:
    """JSON has no infinity: MATLAB and JavaScript write null for it, and R writes "Inf"."""
    if isinstance(value, list):
        return [_with_infinities(item, null_means) for item in value]
    if isinstance(value, str) and value.lower().lstrip("+-") in ("inf", "infinity"):
        return float(value)
    return null_means if value is None else value


def _require_numbers(value: Any, name: str, indices: str = "") -> None:
    """Refuse the first entry that is no number, and say where it is, such as ``A[1][0]``."""
    if not isinstance(value, list | int | float):
        raise Refusal(
            f"{name} must hold real numbers, but {name}{indices} is {json.dumps(value):.40}; "
            "write a number there, without quotes"
        )
    # Testing a whole row at once spares a call for each entry of a large matrix.
    if isinstance(value, list) and not set(map(type, value)) <= {int, float}:
        for index, item in enumerate(value):
            _require_numbers(item, name, f"{indices}[{index}]")
