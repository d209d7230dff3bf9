"""A progress bar, shown only where somebody may be watching."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(total: int, wanted: bool) -> Iterator[Callable[[int], object]]:
    """A function to call with each number of newly finished runs, out of ``total``."""
    if wanted and _is_watched():
        from tqdm import tqdm  # only here, since even a hidden bar starts a thread

        with tqdm(total=total, unit="run") as bar:
            yield bar.update
    else:
        yield lambda count: None


def _is_watched() -> bool:
    """Whether the standard error stream leads to a terminal or to a notebook."""
    if not sys.stderr:
        return False
    return sys.stderr.isatty() or _in_a_kernel()


def _in_a_kernel() -> bool:
    """A program that only starts kernels has imported their modules too, but has no shell."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    if get_shell is None or "ipykernel" not in sys.modules:
        return False
    return bool(get_shell())
