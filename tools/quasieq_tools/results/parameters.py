"""The parameters of the notebooks, the plans and the command line: one check for each name.

A check takes a parameter's name and value. It returns the value in its standard form, or raises a
``ValueError`` that names the parameter. ``CHECKS``, at the end, says which name has which check.
"""

import difflib
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from quasieq_numerics.arguments import as_integer, as_number

Check = Callable[[str, Any], Any]

# These limits are chosen, not derived. They refuse a mistyped value before any work is done.
MAX_N = 2000
MAX_SPARSE_N = 1_000_000
MAX_SIZES = 50  # how many sizes one run may have
MAX_INSTANCES = 1_000_000  # over all sizes
MAX_STEPS = 100_000
MAX_REPEATS = 1000
MAX_JOBS = 4096
MIN_INCHES = 2  # of a figure's width
MAX_INCHES = 20

PLACEMENT = ("jobs", "scheduler")  # these say where the work is done, and change no result
AS_TEXT = "with papermill, pass it by -r instead of -p"  # -p reads 007 as the number 7
SIMILAR_ENOUGH = 0.4  # difflib's ratio from which a valid name is suggested; its default is 0.6


def clean(values: Mapping[str, Any]) -> dict[str, Any]:
    """Check each value, and return them in one spelling: ``sizes`` a list, numbers as numbers.

    A name that has no check keeps its value, since a user's notebook has parameters of its own.
    """
    cleaned = dict(values)
    for name, value in values.items():
        if name in CHECKS:
            cleaned[name] = CHECKS[name](name, value)
    all_instances = cleaned.get("instances", 1) * len(cleaned.get("sizes", [1]))
    if all_instances > MAX_INSTANCES:
        raise ValueError(f"instances times the number of sizes must not exceed {MAX_INSTANCES:,}")
    return cleaned


def placement(jobs: Any, scheduler: Any) -> dict[str, Any]:
    """Check the two parameters that say where the work is done.

    :func:`clean` leaves them alone, because a user's notebook may mean other things by these names.
    """
    if scheduler is not None and not isinstance(scheduler, str):
        raise ValueError(f"scheduler must be an address, tcp://HOST:PORT, not {scheduler!r:.60}")
    if jobs is not None:
        check = _integer_between(1, MAX_JOBS)
        jobs = check("jobs", jobs)
    return {"jobs": jobs, "scheduler": scheduler or None}


def reject_unknown(names: Iterable[Any], valid: Iterable[str], kind: str = "parameter") -> None:
    """Raise for the first name that is not valid, and suggest the nearest."""
    valid = list(valid)
    for name in names:
        if name not in valid:
            near = difflib.get_close_matches(str(name).lower(), valid, n=1, cutoff=SIMILAR_ENOUGH)
            hint = f"; did you mean {near[0]!r}?" if near else "."
            choices = ", ".join(valid) or "none"
            raise ValueError(f"unknown {kind} {name!r}{hint} Valid: {choices}")


def words(text: str) -> list[str]:
    """The items of a list in which spaces or commas part them. Double quotes keep one whole.

    For example, ``a, b "c d"`` has the three items ``a``, ``b`` and ``c d``.
    """
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^\s,]+)', text)]


def from_text(name: str, value: Any) -> Any:
    """Read a number that came as text, as 1e-3 does from YAML and from the shell.

    Any other value is returned as it is, except that True and False are refused.
    """
    if isinstance(value, bool):
        raise ValueError(f"{name} must be a number, not {value}")
    if not isinstance(value, str):
        return value
    try:
        return int(value) if value.strip().isdigit() else float(value)
    except ValueError:
        raise ValueError(f"{name} must be a number, not {value!r:.60}") from None


def _integer_between(least: int, most: int) -> Check:
    def check(name: str, value: Any) -> int:
        number = as_integer(name, from_text(name, value), least)
        if number > most:
            raise ValueError(f"{name} must be at most {most:,}, not {number:,}")
        return number

    return check


def _positive(name: str, value: Any) -> float:
    number = as_number(name, from_text(name, value))
    if not 1e-100 < number < 1e100:
        raise ValueError(f"{name} must be positive, between 1e-100 and 1e100, not {number:g}")
    return number


def _width(name: str, value: Any) -> float | None:
    if value is None:
        return None
    inches = as_number(name, from_text(name, value))
    if not MIN_INCHES <= inches <= MAX_INCHES:
        raise ValueError(
            f"{name} is in inches, from {MIN_INCHES} to {MAX_INCHES}, not {inches:g}; "
            "a column has about 3.4"
        )
    return float(inches)


def _sizes(name: str, value: Any) -> list[int]:
    """A list without repeats, from one number, from several, or from text such as ``[5, 10]``."""
    if isinstance(value, str):
        items: Iterable[Any] = re.findall(r"[^\s,\[\]()]+", value)
    elif isinstance(value, Iterable):
        items = value
    else:
        items = [value]
    check = _integer_between(1, MAX_N)
    sizes = list(dict.fromkeys(check(name, item) for item in items))
    if not 1 <= len(sizes) <= MAX_SIZES:
        raise ValueError(
            f"{name} must be one number or a list of 1 to {MAX_SIZES}, such as [5, 10]"
        )
    return sizes


def _path(name: str, value: Any) -> str | None:
    """A path, or None for none. An integer is taken too, as papermill makes one of ``2024``."""
    if value is None or value == "":
        return None
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike):
        raise ValueError(f"{name} must be a path, not {value!r:.60}; {AS_TEXT}")
    return os.path.expanduser(str(value))


CHECKS: dict[str, Check] = {
    "sizes": _sizes,
    "instances": _integer_between(1, MAX_INSTANCES),
    "sparse_size": _integer_between(1, MAX_SPARSE_N),
    "seed": _integer_between(0, 2**128),
    "step_scale": _positive,
    "max_iter": _integer_between(1, MAX_STEPS),
    "repeats": _integer_between(1, MAX_REPEATS),
    "figure_width": _width,
    "out_dir": _path,
    "problem_file": _path,
}
