"""From the values that a plan gives to those that papermill injects into the notebook."""

import contextlib
import os
from pathlib import Path
from typing import Any

from ..results.parameters import clean, placement, reject_unknown, words
from .plan_yaml import resolve_yes_no
from .source import Source


def checked(given: dict[str, Any], notebook: Source) -> dict[str, Any]:
    """Check the ``given`` parameters against the notebook, and return each in one spelling.

    The book's limits, such as the largest ``max_iter``, bind only the parameters that the notebook
    hands to ``Page``. A user's notebook may mean something else by the same name.
    """
    reject_unknown(given, notebook.defaults)
    given = {
        str(name): resolve_yes_no(name, value, notebook.defaults[name])
        for name, value in given.items()
    }
    if "out_dir" in notebook.defaults:
        given["out_dir"] = "out"  # the worker replaces this by a folder in its scratch folder
    notebook.reject_overwritten(given)

    values = notebook.defaults | given
    clean({name: value for name, value in values.items() if name in notebook.page_parameters})
    for name, value in given.items():
        # Where the book's check accepts a value, take its spelling: 1e3 instances are 1000.
        with contextlib.suppress(ValueError, TypeError):
            values |= clean({name: value})
    if notebook.divisible:
        values |= placement(values["jobs"], values["scheduler"])
    return {name: values[name] for name in given}


def with_functions_rebased(
    parameters: dict[str, Any], notebook: Source, plan_folder: Path, notebook_folder: Path
) -> dict[str, Any]:
    """Make each ``file.py:function`` among the methods and the family lead from the notebook.

    A path in a plan leads from the plan's folder, but the notebook runs in its own.
    """

    def rebased(value: Any) -> Any:
        if isinstance(value, dict):
            return {label: rebased(item) for label, item in value.items()}
        if isinstance(value, list):
            return [rebased(item) for item in value]
        file, _, function = str(value).rpartition(":")
        path = plan_folder / typed_path(file)
        if not file.endswith(".py") or not path.is_file():
            return value
        return f"{os.path.relpath(path.resolve(), notebook_folder.resolve())}:{function}"

    parameters = dict(parameters)
    for name in ("methods", "family"):
        if name in parameters and name in notebook.page_parameters:
            value = parameters[name]
            if name == "methods" and isinstance(value, str):
                value = words(value)  # such as "ng2 mine.py:f"
            parameters[name] = rebased(value)
    return parameters


def typed_path(text: Any) -> Path:
    """A path from a plan, which may have been written on Windows."""
    return Path(str(text).replace("\\", "/"))
