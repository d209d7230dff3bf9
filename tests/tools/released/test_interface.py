"""A program that was written against a release keeps working: its names, flags and parameters."""

import ast
import importlib
import inspect
import json
from enum import Enum
from pathlib import Path

import jupytext
import pytest

from quasieq_tools.cli import main

RELEASE = Path(__file__).parent / "c64feef"
NAMES = json.loads((RELEASE / "names.json").read_text())
FLAGS = json.loads((RELEASE / "flags.json").read_text())
PARAMETERS = json.loads((RELEASE / "parameters.json").read_text())


def find(path):
    module, _, name = path.partition(":")
    thing = importlib.import_module(module)
    for part in name.split("."):
        thing = getattr(thing, part)
    return thing


def arguments(thing):
    """Such as ``["x", "step=None", "*", "history=False"]``. Private ones are left out."""
    if not callable(thing):
        return []
    if isinstance(thing, type) and issubclass(thing, Enum | str):
        return []
    found = []
    for name, parameter in inspect.signature(thing).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        if name != "self" and not name.startswith("_"):
            found.append(str(parameter.replace(annotation=parameter.empty)))
    return found


def takes_the_same_calls(old, new):
    by_position = old[: old.index("*")] if "*" in old else old
    added = set(new) - set(old)
    optional = all("=" in argument or "*" in argument for argument in added)
    return new[: len(by_position)] == by_position and set(old) <= set(new) and optional


@pytest.mark.parametrize(
    "new, same",
    [
        (["x", "tol=1", "more=0", "*", "last=0", "seed=0"], True),
        (["y", "tol=1", "*", "seed=0"], False),
        (["x", "tol=2", "*", "seed=0"], False),
        (["x", "more=0", "tol=1", "*", "seed=0"], False),
        (["x", "tol=1", "*", "seed=0", "needed"], False),
        (["x", "tol=1"], False),
    ],
)
def test_a_changed_signature_is_noticed(new, same):
    assert takes_the_same_calls(["x", "tol=1", "*", "seed=0"], new) == same


@pytest.mark.parametrize("path", NAMES)
def test_a_public_name_takes_the_arguments_that_it_took(path):
    assert takes_the_same_calls(NAMES[path], arguments(find(path)))


def test_a_star_import_gives_the_names_that_it_gave():
    for path in NAMES:
        module, _, name = path.partition(":")
        assert name.split(".")[0] in importlib.import_module(module).__all__


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command]) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("chapter", PARAMETERS)
def test_a_notebook_keeps_its_parameters(chapter, root):
    cells = jupytext.read(root / f"chapters/{chapter}.md").cells
    (cell,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", ()))
    names = {node.id for node in ast.walk(ast.parse(cell.source)) if isinstance(node, ast.Name)}
    assert set(PARAMETERS[chapter]) <= names
