"""What a running notebook can learn of itself: its file, and what papermill was told."""

import ast
import contextlib
import functools
import hashlib
import json
import os
import sys
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from IPython import get_ipython

from ..results.parameters import AS_TEXT
from ..results.saving import Producer

INJECTED = "# Parameters\n"  # how the cell that papermill adds begins
PAPERMILLS_OWN = ("PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH")  # from --inject-paths
UNTITLED = "Untitled"  # a name that Jupyter gives out again, while renamed notebooks still bear it
NAME_LENGTH = 20  # of each part of a producer's name, which must fit into the names of files


def injected() -> list[str]:
    """The names in the cell that papermill adds. Of a wrong name, papermill itself only warns."""
    cells = [] if _interactive() else _cells()
    if found := _launched():
        cells = [cell for cell in cells if cell not in found[1]]
    else:  # without the file, it is known by following the cell of defaults
        cells = [cell for before, cell in zip(cells, cells[1:]) if "out_dir" in before]
    lines = [line for cell in cells if cell.startswith(INJECTED) for line in ast.parse(cell).body]
    names = [ast.unparse(line.targets[0]) for line in lines if isinstance(line, ast.Assign)]
    return [name for name in names if name not in PAPERMILLS_OWN]


def papermill_command() -> list[str]:
    """The arguments of the ``papermill`` command that started this kernel, if one did."""
    words, _ = _launcher()
    return next(
        (words[i + 1 :] for i, word in enumerate(words) if Path(word).stem == "papermill"), []
    )


def reject_altered_path(name: str, value: Any) -> None:
    """Papermill reads 2024_01_05 or 007 as a number, which names another folder."""
    words = papermill_command() if isinstance(value, int) else []
    for flag, key, typed in zip(words, words[1:], [*words[2:], ""]):
        if flag in ("-y", "--parameters_yaml", "-f", "--parameters_file"):
            import yaml  # which comes with papermill

            with contextlib.suppress(OSError):
                text = Path(key).read_bytes() if flag in ("-f", "--parameters_file") else key
                typed = (yaml.load(text, yaml.BaseLoader) or {}).get(name, str(value))
                flag, key = "-p", name
        if flag in ("-p", "--parameters") and key == name and typed != str(value):
            raise ValueError(f"{name} {typed} was read as the number {value}; {AS_TEXT}")


def producer(files: Sequence[str]) -> Producer:
    """This notebook or script, as far as it can be known.

    Its first file is part of its name, since one notebook may save several pages in one folder.
    """
    names = vars(sys.modules["__main__"])
    # From VS Code or Jupyter. A kernel that a program started has only inherited the variable.
    shown: Any = names.get("__vsc_ipynb_file__") or os.getenv("JPY_SESSION_NAME")
    if found := _launched():
        path, code = found
    elif os.path.isfile(script := names.get("__file__") or ""):
        path, code = Path(script), [repr(Path(script).read_bytes()), *sys.argv[1:]]
    elif shown and _interactive() and not Path(shown).name.startswith(UNTITLED):
        path, code = Path(shown), _cells()
    else:
        code = _first_code()
        path = Path(f"notebook-{_digest(code)}")
    name = "-".join(Path(part).stem[:NAME_LENGTH] for part in [str(path), *files[:1]])
    return Producer(name, (path,), _digest(code))


@functools.cache
def _first_code() -> list[str]:
    """What tells an unknown notebook from others. It lasts as long as the kernel."""
    cells = _cells()
    own = [
        c
        for before, c in zip(["", *cells], cells)
        if not (c.startswith(INJECTED) and "out_dir" in before)
    ]
    return own or (sys.orig_argv[1:] if sys.argv[:1] == ["-c"] else [uuid.uuid4().hex])


def _launched() -> tuple[Path, list[str]] | None:
    """The path and code of the notebook that a command is running: one it names, with our cells."""
    words, folders = ([], []) if _interactive() else _launcher()
    ran = {cell for cell in _cells() if not cell.startswith(INJECTED)}
    for path in (Path(at, word) for word in words if word.endswith(".ipynb") for at in folders):
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            notebook = json.loads(path.read_bytes())
            if notebook["metadata"].get("papermill", {}).get("end_time", "") is None:
                continue  # the output, whose name many notebooks may share
            code = [
                "".join(cell["source"]).strip()
                for cell in notebook["cells"]
                if cell["cell_type"] == "code"
                and "injected-parameters" not in cell["metadata"].get("tags", ())
            ]
            if ran.issubset(code):
                return path, code
    return None


def _launcher() -> tuple[list[str], list[str]]:
    """The words of the command that started this kernel, and the folders it may have begun in."""
    if not _cells():
        return [], []
    try:
        import psutil  # which comes with the kernel, except in a browser
    except ImportError:
        return [], []
    try:
        # On Windows, a virtual environment puts a launcher between a process and its parent.
        parent = psutil.Process().parents()[
            int(sys.platform == "win32" and sys.prefix != sys.base_prefix)
        ]
        return parent.cmdline(), [parent.cwd(), os.getenv("PWD", "")]  # papermill's --cwd moves it
    except (psutil.Error, IndexError):
        return [], []


def _interactive() -> bool:
    """Whether a person runs the cells. A program that runs them allows no ``input()``."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    return request.get("content", {}).get("allow_stdin", True)


def _cells() -> list[str]:
    """The cells that have run so far, as they were typed."""
    history = getattr(getattr(get_ipython(), "history_manager", None), "input_hist_raw", [])
    return [cell.strip() for cell in history if cell.strip()]


def _digest(texts: Sequence[str]) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]
