"""The process in which papermill executes one notebook.

It runs as a script, ``papermill_process.py NOTEBOOK OUTPUT``, which spares it the time to import
the library. If the notebook fails, the exit code is 1 and the last line printed says why.
"""

import contextlib
import json
import os
import re
import shutil
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

import psutil

OPTIONS = "options.json"  # papermill's keyword arguments, in a file beside the notebook
KERNEL_DID_NOT_START = "Kernel (died before replying|didn't respond)"  # in jupyter_client's words
MAX_ERROR_LENGTH = 300  # characters; the failed notebook has the whole error


def kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):  # it may have ended already
            process.kill()


def _main(source: Path, output: Path) -> None:
    import papermill  # not at the top, since ``worker`` imports this module too

    threading.Thread(target=_end_with_parent, args=[source.parent], daemon=True).start()
    options = json.loads(source.with_name(OPTIONS).read_text())
    try:
        try:
            papermill.execute_notebook(source, output, **options)
        except RuntimeError as error:
            if not re.match(KERNEL_DID_NOT_START, str(error)):
                raise
            # Another kernel can take a port between its choice and its use. No cell has run yet,
            # so it is safe to try once more.
            papermill.execute_notebook(source, output, **options)
    except Exception as error:
        sys.exit(_one_line(error))


def _end_with_parent(scratch: Path) -> None:
    """Wait for the parent to die, and then clean up in its place.

    Standard input is a pipe to which the parent never writes. So a read returns only when the pipe
    closes, which it does however the parent dies.
    """
    os.read(0, 1)
    kill(psutil.Process().children(recursive=True))
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(2)


def _one_line(error: Exception) -> str:
    """Papermill wraps an error of a cell, and keeps its type and text as ``ename``, ``evalue``."""
    kind = getattr(error, "ename", type(error).__name__)
    text = getattr(error, "evalue", error)
    return " ".join(f"{kind}: {text}".split())[:MAX_ERROR_LENGTH]


if __name__ == "__main__":
    _main(source=Path(sys.argv[1]), output=Path(sys.argv[2]))
