"""The process that drives one notebook through papermill.

It runs as a script, ``driver.py NOTEBOOK OUTPUT``, which spares it the time to import the library.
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

OPTIONS = "options.json"  # papermill's, beside the notebook


def kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _main(source: Path, output: Path) -> None:
    import papermill

    def watch() -> None:  # the pipe closes when the supervisor dies, however it dies
        os.read(0, 1)
        kill(psutil.Process().children(recursive=True))
        shutil.rmtree(source.parent, ignore_errors=True)
        os._exit(2)

    threading.Thread(target=watch, daemon=True).start()
    options = json.loads(source.with_name(OPTIONS).read_text())
    try:
        try:
            papermill.execute_notebook(source, output, **options)
        except RuntimeError as error:
            if not re.match("Kernel (died before replying|didn't respond)", str(error)):
                raise
            # Another kernel can take a port between its choice and its use. No cell has run yet.
            papermill.execute_notebook(source, output, **options)
    except Exception as error:
        kind, value = getattr(error, "ename", type(error).__name__), getattr(error, "evalue", error)
        sys.exit(" ".join(f"{kind}: {value}".split())[:300])


if __name__ == "__main__":
    _main(*map(Path, sys.argv[1:]))
