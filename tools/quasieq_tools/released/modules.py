"""The private modules of version 0.1.0, as views of the places where their contents are now.

A pickle names the module of each class in it, and a result with a history holds its whole problem.
Downloaded notebooks import private names too. So whoever moves or renames such a class or function,
or an attribute that it stores, records that in the tables here.
"""

import pkgutil
from functools import cache, partial
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from quasieq_numerics.sets.base import ConvexSet

# From an old module below ``quasieq`` to the new one.
MODULES = {
    "_benchmarks": "quasieq_tools.released.benchmarks",
    "_benchmarks.cases": "quasieq_tools.released.benchmarks.cases",
    "_benchmarks.classics": "quasieq_tools.compare.problems.classic",
    "_benchmarks.contest": "quasieq_tools.released.benchmarks.contest",
    "_benchmarks.obstacle": "quasieq_tools.released.benchmarks.obstacle",
    "_benchmarks.rivals": "quasieq_tools.released.benchmarks.rivals",
    "_calls": "quasieq_numerics.calls",
    "_check.certificate": "quasieq_numerics.gap.certificate",
    "_cli": "quasieq_tools.cli",
    "_driver.result": "quasieq.solving.result",
    "_matrix_test": "quasieq.checks.matrix",
    "_methods": "quasieq.methods",
    "_problems.base": "quasieq.problems.equilibria",
    "_problems.fractional": "quasieq.problems.fractional",
    "_problems.game": "quasieq.problems.games",
    "_problems.variational": "quasieq.problems.variational",
    "_programs.constraints": "quasieq_numerics.programs.constraints",
    "_results.table": "quasieq_tools.results.table",
    "_scale": "quasieq_numerics.scale",
    "_sets.ball": "quasieq_numerics.sets.ball",
    "_sets.base": "quasieq_numerics.sets.base",
    "_sets.box": "quasieq_numerics.sets.box",
    "_sets.convert": "quasieq_numerics.sets.convert",
    "_sets.curves": "quasieq_numerics.sets.curves",
    "_sets.intersection": "quasieq_numerics.sets.intersection",
    "_sets.polyhedron": "quasieq_numerics.sets.polyhedron",
    "_sets.product": "quasieq_numerics.sets.product",
    "_sets.simplex": "quasieq_numerics.sets.simplex",
    "_status": "quasieq.status",
    "experiments._comparison": "quasieq_tools.compare.comparison",
    "instances._cases": "quasieq_tools.compare.problems.cases",
    "instances._classics": "quasieq_tools.compare.problems.classic",
    "instances._instance": "quasieq.instances",
    "instances._minimax": "quasieq_tools.compare.problems.minimax",
    "instances._obstacle": "quasieq_tools.compare.problems.membrane",
    "instances._quasiconvex": "quasieq_tools.compare.problems.quasiconvex",
    "methods._paper": "quasieq.methods",
    "methods._proximal": "quasieq.methods",
    "methods._staged": "quasieq.methods",
    "methods._steps": "quasieq.steps",
}

# Single names that have not gone with the rest of their module.
NAMES = {
    "_calls.Checked": "quasieq_numerics.calls.UserFunction",
    "_problems.base.Minimization": "quasieq.problems.minimization.Minimization",
    "_problems.base._ValueAndGradient": (
        "quasieq_numerics.oracle.value_and_gradient.ValueAndGradient"
    ),
}

# From a stored attribute's old name to its new one.
SET_ATTRIBUTES = {
    "by_axis": "has_constraints",
    "exact": "exact_linear_minimum",
    "inner": "inner_point",
    "simple": "cheap_projection",
    "statement": "given_constraints",
}
PROBLEM_ATTRIBUTES = {
    "_given": "_subgradient_formula",
    "_own": "_own_sets",
    "_rise": "_dq",
    "_turn": "_map_jacobian",
}


def find_spec(name: str) -> ModuleSpec | None:
    """How to import the old module of this full name; None if there was none."""
    old = name.removeprefix("quasieq.")
    known = old in MODULES or any(path.startswith(f"{old}.") for path in MODULES)
    return ModuleSpec(name, _View(), is_package=True) if known else None


class _View(Loader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find, module.__name__.removeprefix("quasieq."))


def _find(module: str, name: str) -> Any:
    if f"{module}.{name}" in NAMES:
        found = pkgutil.resolve_name(NAMES[f"{module}.{name}"])
    elif module in MODULES and not name.startswith("__"):
        found = getattr(pkgutil.resolve_name(MODULES[module]), name)
    else:
        raise AttributeError(f"module 'quasieq.{module}' has no attribute {name!r}")
    is_set = isinstance(found, type) and issubclass(found, ConvexSet)
    return _migrating(found) if is_set else found


@cache
def _migrating(cls: type) -> type:
    """A stand-in for a class of sets. Once unpickled, its objects are of ``cls`` itself.

    A problem renames its own attributes, but a set cannot: the numerics import no tool.
    """

    def set_state(self: Any, state: dict[str, Any]) -> None:
        self.__class__ = cls
        vars(self).update(with_new_names(state, SET_ATTRIBUTES))

    return type(cls.__name__, (cls,), {"__setstate__": set_state})


def with_new_names(state: dict[str, Any], renamed: dict[str, str]) -> dict[str, Any]:
    return {renamed.get(name, name): value for name, value in state.items()}
