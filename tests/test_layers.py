"""Imports point one way: from the tools to the paper, and from the paper to the numerics."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from quasieq_tools.results.store import PACKAGES

# A module may import only from its own layer and those before it.
LAYERS = {
    "quasieq_numerics": "arrays arguments calls scale programs sets oracle stages gap",
    "quasieq": """_tools status steps problems algorithm better_step default_solver solving
        rotations methods instances checks __init__""",
    "quasieq_tools": """problem_files results parallel reproduce compare reading notebook plans cli
        released""",
}
# These only give the tools their public names, so they come last.
PUBLIC_NAMES = ["quasieq.experiments", "quasieq.notebook", "quasieq.plots", "quasieq.rivals"]
ORDER = [f"{package}.{name}" for package, names in LAYERS.items() for name in names.split()]
ORDER = ["quasieq_numerics.__init__", "quasieq_tools.__init__", *ORDER, *PUBLIC_NAMES]
# The imports that point up, each of which runs only when a user asks for that tool.
ON_DEMAND = {
    ("quasieq._tools", "quasieq_tools.released"),
    ("quasieq.__init__", "quasieq_tools.problem_files"),
    ("quasieq.instances", "quasieq_tools.compare"),
}


def layer(name):
    """That of a module, or of a name that is imported from one."""
    package, part, *_ = *name.split("."), "__init__"
    folder = PACKAGES[package]
    is_module = (folder / f"{part}.py").exists() or (folder / part).is_dir()
    return f"{package}.{part if is_module else '__init__'}"


def imported_layers(source, package):
    """The layers of ours that the source imports anywhere, also inside a function."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {layer(name) for name in names if name.split(".")[0] in PACKAGES}


def imports():
    for package, folder in PACKAGES.items():
        for file in folder.rglob("*.py"):
            parts = [package, *file.relative_to(folder).with_suffix("").parts]
            for target in imported_layers(file.read_text("utf-8"), ".".join(parts[:-1])):
                yield layer(".".join(parts)), target


def test_imports_point_one_way():
    upward = {(user, used) for user, used in imports() if ORDER.index(used) > ORDER.index(user)}
    assert upward == ON_DEMAND


@pytest.mark.parametrize(
    "source, expected",
    [
        ("def late():\n    from .. import solve", "quasieq.__init__"),
        ("from .. import checks", "quasieq.checks"),
        ("class A:\n    def b(self):\n        import quasieq_tools.cli", "quasieq_tools.cli"),
    ],
)
def test_every_spelling_of_an_import_is_seen(source, expected):
    assert imported_layers(source, "quasieq.problems") == {expected}


def test_solving_loads_no_tool():
    program = """import sys, quasieq as qe
assert qe.solve(*qe.instances.paper(3)[:2]).success
print(*sys.modules)"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    packages = {name.split(".")[0] for name in loaded}
    assert "quasieq_numerics" in packages and not packages & {"quasieq_tools", "matplotlib"}
