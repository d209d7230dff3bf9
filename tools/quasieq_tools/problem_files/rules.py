"""What a problem file must hold, in any format."""

import math
from collections.abc import Collection

NAMES = ("A", "b", "A1", "b1", "c", "d", "lower", "upper")
MAX_DIM = 5000  # a dense matrix of this order takes 200 MB, however small its file is


class Refusal(ValueError):
    """A fault of the file that already names its cure. Any other error is reported as damage."""


def require_all_names(present: Collection[str]) -> None:
    """Refuse a file that lacks an array, and point out a name that nearly matches it."""
    missing = [name for name in NAMES if name not in present]
    if not missing:
        return
    wanted = [name.lower() for name in missing]
    near = [name for name in present if name not in NAMES and name.strip().lower() in wanted]
    hint = f" (names are case-sensitive: found {near[0]!r})" if near else ""
    raise Refusal(f"missing {', '.join(missing)}{hint}; name the arrays {', '.join(NAMES)}")


def require_within_limit(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a large array by its shape alone, before it takes up any memory."""
    if max(shape, default=0) > MAX_DIM or math.prod(shape) > MAX_DIM**2:
        raise Refusal(
            f"{name} has shape {shape}, over the limit of n = {MAX_DIM}; "
            "build so large a FractionalGVI in Python"
        )
