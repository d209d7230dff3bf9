"""The only ways from this package into ``quasieq_tools``, beside the four modules of public names.

Each loads its tool when it is first used, so that ``import quasieq`` loads none.
"""

import importlib
import math
import sys
from importlib.machinery import ModuleSpec
from typing import Any


def load_on_demand(module: str, tool: str) -> None:
    """Let the names that ``module`` exports, and does not define, come from this tool."""
    names = vars(sys.modules[module])

    def find(name: str) -> Any:
        if name in names["__all__"]:
            return getattr(importlib.import_module(tool), name)
        if f"{module}.{name}" == "quasieq._methods":  # a released notebook reads it so
            return importlib.import_module("quasieq._methods")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    names["__getattr__"] = find
    names["__dir__"] = lambda: sorted({*names, *names["__all__"]})


class ReleasedModules:
    """Python asks this last for a module. Pickles of earlier releases name some that have moved."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not (name.startswith("quasieq.") and "._" in name):
            return None
        from quasieq_tools.released import modules

        return modules.find_spec(name)


sys.meta_path.append(ReleasedModules)


class ReleasedMembers:
    """What a problem does only for earlier releases: three methods, and reading their pickles."""

    def __setstate__(self, state: Any) -> None:
        # For a subclass with __slots__, Python passes their values beside the attributes.
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        attributes = attributes or {}
        has_old_names = "_given" in attributes or "_own" in attributes
        if has_old_names:
            from quasieq_tools.released import modules

            attributes = modules.with_new_names(attributes, modules.PROBLEM_ATTRIBUTES)
        vars(self).update(attributes)
        for name, value in slots.items():
            object.__setattr__(self, name, value)

    def field(self) -> Any:
        from quasieq_tools.released import members

        return members.Field(self)

    def examine(self, field: Any, x: Any, thorough: bool = True, enough: float = math.inf) -> Any:
        from quasieq_tools.released import members

        return members.examine(self, x)

    def tolerances(self, field: Any, x: Any, gap: Any, floor: float) -> list[float]:
        from quasieq_tools.released import members

        return members.tolerances(self, x)
