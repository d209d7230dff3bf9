"""What a running notebook can learn of itself: its file, and what papermill was told.

A save needs the file, to tell this notebook's earlier results from those of others. Papermill's
arguments are needed to catch a misspelt parameter or a mangled path. A kernel is told neither, so
both are inferred from the cells that it has run and from the command that started it.
"""

import ast
import contextlib
import functools
import hashlib
import json
import os
import sys
import uuid
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

from IPython import get_ipython

from ..results.parameters import AS_TEXT
from ..results.saving import Producer

INJECTED = "# Parameters\n"  # how the cell that papermill adds begins
PAPERMILLS_OWN = ("PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH")  # from --inject-paths
# Papermill's flags for parameters: -p NAME VALUE, -y YAML and -f FILE.
VALUE_FLAGS = ("-p", "--parameters")
YAML_FLAGS = ("-y", "--parameters_yaml")
FILE_FLAGS = ("-f", "--parameters_file")

UNTITLED = "Untitled"  # a name that Jupyter gives out again, while renamed notebooks still bear it
NAME_LENGTH = 20  # of each part of a producer's name, which must fit into the names of files
DIGEST_LENGTH = 16  # hexadecimal digits, which are plenty to tell the notebooks of a folder apart


class _Program(NamedTuple):
    """A notebook or a script: its file, and its code, such as the text of each cell."""

    path: Path
    code: list[str]


class _Command(NamedTuple):
    """A command line: its words, and the folders in which it may have been typed."""

    words: Sequence[str] = ()
    folders: Sequence[str] = ()


# What papermill was told.


def injected() -> list[str]:
    """The names in the cell that papermill adds. Of a wrong name, papermill itself only warns."""
    names = []
    for cell in _injected_cells():
        for statement in ast.parse(cell).body:
            if isinstance(statement, ast.Assign):
                names.append(ast.unparse(statement.targets[0]))
    return [name for name in names if name not in PAPERMILLS_OWN]


def _injected_cells() -> list[str]:
    """The cells that papermill added. Its heading is no proof, as an author may write the same."""
    if _interactive():
        return []
    if notebook := _launched_notebook():
        not_in_file = [cell for cell in _cells() if cell not in notebook.code]
        return [cell for cell in not_in_file if cell.startswith(INJECTED)]
    return [cell for before, cell in pairwise(_cells()) if _looks_injected(cell, before)]


def _looks_injected(cell: str, before: str) -> bool:
    """A guess, without the file: papermill's cell follows the defaults, which include out_dir."""
    return cell.startswith(INJECTED) and "out_dir" in before


def papermill_command() -> list[str]:
    """The arguments of the ``papermill`` command that started this kernel, if one did."""
    words = _launching_command().words
    for i, word in enumerate(words):
        if Path(word).stem == "papermill":
            return list(words[i + 1 :])
    return []


def reject_altered_path(name: str, value: Any) -> None:
    """Raise if papermill has changed the path that the user typed for this parameter.

    It reads ``2024_01_05`` as the number 20240105, and ``007`` as 7, which name other folders.
    """
    if not isinstance(value, int):
        return
    for typed in _as_typed(name):
        if typed != str(value):
            raise ValueError(f"{name} {typed} was read as the number {value}; {AS_TEXT}")


def _as_typed(name: str) -> Iterator[Any]:
    """Each value that papermill's command gives to a parameter, before any is read as a number."""
    words = papermill_command()
    for flag, first, second in zip(words, words[1:], [*words[2:], ""]):
        if flag in VALUE_FLAGS and first == name:
            yield second
        elif flag in YAML_FLAGS + FILE_FLAGS:
            typed = _yaml_parameters(flag, first).get(name)
            if typed is not None:
                yield typed


def _yaml_parameters(flag: str, argument: str) -> dict[str, Any]:
    """The parameters that ``-y`` or ``-f`` gives. There are none if the file cannot be read."""
    import yaml  # which comes with papermill

    try:
        text = Path(argument).read_bytes() if flag in FILE_FLAGS else argument
    except OSError:
        return {}
    return yaml.load(text, yaml.BaseLoader) or {}  # this loader leaves numbers as text


# Which notebook or script is running.


def producer(files: Sequence[str]) -> Producer:
    """This notebook or script, as the producer of these files.

    The first file is part of its name, since one notebook may save several pages in one folder.
    """
    program = _running_program()
    stems = [program.path.stem]
    if files:
        stems.append(Path(files[0]).stem)
    name = "-".join(stem[:NAME_LENGTH] for stem in stems)
    return Producer(name, paths=(program.path,), code=_digest(program.code))


def _running_program() -> _Program:
    """What is running, by the best evidence that there is."""
    if notebook := _launched_notebook():
        return notebook

    main = vars(sys.modules["__main__"])
    script = main.get("__file__") or ""
    if os.path.isfile(script):
        text = repr(Path(script).read_bytes())
        return _Program(Path(script), code=[text, *sys.argv[1:]])

    # VS Code and Jupyter name the notebook that they show. But a kernel that a program started has
    # only inherited Jupyter's variable, from some other notebook or terminal.
    shown = main.get("__vsc_ipynb_file__") or os.getenv("JPY_SESSION_NAME")
    if shown and _interactive():
        path = Path(shown)
        if not path.name.startswith(UNTITLED):
            return _Program(path, code=_cells())

    # The file is unknown, so the code alone must stand for it.
    code = _code_at_first_save()
    return _Program(Path(f"notebook-{_digest(code)}"), code)


@functools.cache
def _code_at_first_save() -> list[str]:
    """What tells a notebook with an unknown file from others.

    It is cached, so that the notebook stays the same producer while it runs further cells.
    """
    cells = pairwise(["", *_cells()])
    own_cells = [cell for before, cell in cells if not _looks_injected(cell, before)]
    if own_cells:
        return own_cells
    if sys.argv[:1] == ["-c"]:  # the code of ``python -c`` is on the command line
        return sys.orig_argv[1:]
    return [uuid.uuid4().hex]  # nothing is known, so it must pass for no other producer


def _launched_notebook() -> _Program | None:
    """The notebook that a command such as ``papermill`` or ``jupyter execute`` is running.

    It is a file that the command names, and that has every cell which this kernel has run.
    """
    if _interactive():
        return None
    command = _launching_command()
    names = [word for word in command.words if word.endswith(".ipynb")]
    cells_run = {cell for cell in _cells() if not cell.startswith(INJECTED)}
    for name, folder in product(names, command.folders):
        path = Path(folder, name)
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):  # not a notebook
            notebook = json.loads(path.read_bytes())
            if _is_papermills_output(notebook):
                continue  # it has our cells too, but many notebooks may share its name
            code = _own_code(notebook)
            if cells_run.issubset(code):
                return _Program(path, code)
    return None


def _is_papermills_output(notebook: dict[str, Any]) -> bool:
    """Whether papermill is still writing this notebook. Until it ends, the end time is null."""
    run = notebook["metadata"].get("papermill", {})
    return run.get("end_time", "") is None


def _own_code(notebook: dict[str, Any]) -> list[str]:
    """A notebook's code cells, but for one that an earlier run of papermill has added."""
    code = []
    for cell in notebook["cells"]:
        if cell["cell_type"] != "code":
            continue
        if "injected-parameters" not in cell["metadata"].get("tags", ()):
            code.append("".join(cell["source"]).strip())
    return code


def _digest(texts: Sequence[str]) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:DIGEST_LENGTH]


# What the kernel and the system can tell.


def _launching_command() -> _Command:
    """The command that started this kernel. It is empty in a script, or if it cannot be seen."""
    if not _cells():
        return _Command()
    try:
        import psutil  # which comes with the kernel, except in a browser
    except ImportError:
        return _Command()
    # On Windows, a virtual environment puts a launcher between a process and its parent.
    has_launcher = sys.platform == "win32" and sys.prefix != sys.base_prefix
    try:
        ancestors = psutil.Process().parents()
        parent = ancestors[1] if has_launcher else ancestors[0]
        # Papermill's --cwd moves the parent, and then only PWD says where it began.
        return _Command(words=parent.cmdline(), folders=[parent.cwd(), os.getenv("PWD", "")])
    except (psutil.Error, IndexError):
        return _Command()


def _interactive() -> bool:
    """Whether a person runs the cells. A program that runs them allows no ``input()``."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    return request.get("content", {}).get("allow_stdin", True)


def _cells() -> list[str]:
    """The cells that have run so far, as they were typed. A script has none."""
    history = getattr(get_ipython(), "history_manager", None)
    typed = getattr(history, "input_hist_raw", [])
    return [cell.strip() for cell in typed if cell.strip()]
