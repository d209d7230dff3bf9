"""The one writer of CSV: UTF-8 with Unix line ends, in pieces, since a file may be very long."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMULA = ("=", "+", "-", "@")  # a spreadsheet evaluates a cell that begins with one of these
ROWS_AT_ONCE = 10_000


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
    """A cell. Text that a spreadsheet would evaluate gets its mark for plain text."""
    if not isinstance(value, str):
        return value
    if "\r" in value:  # csv would leave a lone carriage return unquoted
        value = re.sub(r"\r\n?", "\n", value)
    if not value.lstrip().startswith(FORMULA):
        return value
    harmless = re.fullmatch(r"[-+]?[\d.]*(e[-+]?\d+)?%?", value)  # a number, or a dash for none
    return value if harmless else f"'{value}"
