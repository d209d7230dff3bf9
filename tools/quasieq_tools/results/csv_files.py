"""The one writer of CSV: UTF-8 with Unix line ends, in pieces, since a file may be very long."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet evaluates a cell that begins with one
NUMBER_OR_DASH = re.compile(r"[-+]?[\d.]*(e[-+]?\d+)?%?")  # harmless, though it may begin so too
ROWS_AT_ONCE = 10_000  # which bounds the memory that a piece takes


def encoded(rows: Iterable[Iterable[Any]], errors: str = "strict") -> Iterator[bytes]:
    """The pieces of a file with these rows, the heading first. The cells are written as they are.

    ``errors`` is as in ``str.encode``.
    """
    rows = iter(rows)
    while piece := list(islice(rows, ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(piece)
        yield text.getvalue().encode(errors=errors)


def of_records(records: NDArray[np.void]) -> Iterator[bytes]:
    """The pieces of a file with a column for each field of a structured array."""
    heading = records.dtype.names or ()
    rows = (map(inert, record.item()) for record in records)
    return encoded(chain([heading], rows))


def inert(value: Any) -> Any:
    """A value as a cell that no spreadsheet evaluates.

    The text ``=1+1`` gets a leading apostrophe, which is a spreadsheet's mark for plain text.
    """
    if not isinstance(value, str):
        return value
    if "\r" in value:  # csv would leave a lone carriage return unquoted
        value = re.sub(r"\r\n?", "\n", value)
    looks_like_formula = value.lstrip().startswith(FORMULA_STARTS)
    if looks_like_formula and not NUMBER_OR_DASH.fullmatch(value):
        return f"'{value}"
    return value
