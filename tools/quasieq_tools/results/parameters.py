"""The parameters of the notebooks, the plans and the command line: one check for each name."""

import difflib
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from quasieq_numerics.arguments import as_integer, as_number

MAX_N = 2000
MAX_SPARSE_N = 1_000_000
MAX_INSTANCES = 1_000_000  # over all sizes
MAX_STEPS = 100_000
MAX_REPEATS = 1000
MAX_JOBS = 4096
PLACEMENT = ("jobs", "scheduler")  # these say where the work is done, and change no result
AS_TEXT = "with papermill, pass it by -r instead of -p"


def clean(values: Mapping[str, Any]) -> dict[str, Any]:
    """Check each value, and return them in one spelling: ``sizes`` a list, numbers as numbers."""
    out = {name: CHECKS.get(name, lambda _, v: v)(name, value) for name, value in values.items()}
    if out.get("instances", 1) * len(out.get("sizes", [1])) > MAX_INSTANCES:
        raise ValueError(f"instances times the number of sizes must not exceed {MAX_INSTANCES:,}")
    return out


def placement(jobs: Any, scheduler: Any) -> dict[str, Any]:
    """Check these two. :func:`clean` does not: a user's notebook may mean other things by them."""
    if scheduler is not None and not isinstance(scheduler, str):
        raise ValueError(f"scheduler must be an address, tcp://HOST:PORT, not {scheduler!r:.60}")
    jobs = None if jobs is None else _whole(1, MAX_JOBS)("jobs", jobs)
    return {"jobs": jobs, "scheduler": scheduler or None}


def reject_unknown(names: Iterable[Any], valid: Iterable[str], kind: str = "parameter") -> None:
    """Raise for the first name that is not valid, and suggest the nearest."""
    valid = list(valid)
    for name in names:
        if name not in valid:
            near = difflib.get_close_matches(str(name).lower(), valid, n=1, cutoff=0.4)
            hint = f"; did you mean {near[0]!r}?" if near else "."
            raise ValueError(f"unknown {kind} {name!r}{hint} Valid: {', '.join(valid) or 'none'}")


def words(text: str) -> list[str]:
    """The items of a list in which spaces or commas part them. Double quotes keep one whole."""
    return [quoted or word for quoted, word in re.findall(r'"([^"]+)"|([^\s,]+)', text)]


def from_text(name: str, value: Any) -> Any:
    """YAML and the shell hand over numbers such as 1e-3 as text."""
    if isinstance(value, bool):
        raise ValueError(f"{name} must be a number, not {value}")
    if not isinstance(value, str):
        return value
    try:
        return int(value) if value.strip().isdigit() else float(value)
    except ValueError:
        raise ValueError(f"{name} must be a number, not {value!r:.60}") from None


def _whole(least: int, most: int) -> Callable[[str, Any], int]:
    def check(name: str, value: Any) -> int:
        if (value := as_integer(name, from_text(name, value), least)) > most:
            raise ValueError(f"{name} must be at most {most:,}, not {value:,}")
        return value

    return check


def _positive(name: str, value: Any) -> float:
    if not 1e-100 < (value := as_number(name, from_text(name, value))) < 1e100:
        raise ValueError(f"{name} must be positive, between 1e-100 and 1e100, not {value:g}")
    return value


def _width(name: str, value: Any) -> float | None:
    if value is not None and not 2 <= (value := as_number(name, from_text(name, value))) <= 20:
        raise ValueError(
            f"{name} is in inches, from 2 to 20, not {value:g}; a column has about 3.4"
        )
    return None if value is None else float(value)


def _sizes(name: str, value: Any) -> list[int]:
    if isinstance(value, str):
        value = re.findall(r"[^\s,\[\]()]+", value)
    items = value if isinstance(value, Iterable) else [value]
    sizes = list(dict.fromkeys(_whole(1, MAX_N)(name, item) for item in items))
    if not 1 <= len(sizes) <= 50:
        raise ValueError(f"{name} must be one number or a list of 1 to 50, such as [5, 10]")
    return sizes


def _path(name: str, value: Any) -> str | None:
    if value is None or value == "":
        return None
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike):
        raise ValueError(f"{name} must be a path, not {value!r:.60}; {AS_TEXT}")
    return os.path.expanduser(str(value))


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "sizes": _sizes,
    "instances": _whole(1, MAX_INSTANCES),
    "sparse_size": _whole(1, MAX_SPARSE_N),
    "seed": _whole(0, 2**128),
    "step_scale": _positive,
    "max_iter": _whole(1, MAX_STEPS),
    "repeats": _whole(1, MAX_REPEATS),
    "figure_width": _width,
    "out_dir": _path,
    "problem_file": _path,
}
