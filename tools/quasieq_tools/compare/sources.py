"""Describe a user's function with all that it refers to: for the provenance, and for resuming."""

import contextlib
import functools
import hashlib
import inspect
import json
import pickle
import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any

from ..results.store import PACKAGES

LISTED = 20  # a longer collection is described by its checksum
SHOWN = 80  # characters of any other value


class Sources:
    """Descriptions in JSON's terms, which change if the code, or a value that it uses, does.

    The user's own code is followed through its global names, and installed code is known by its
    version. What the code reads from files is not seen.
    """

    def __init__(self) -> None:
        self.complete = True  # until a value is met that cannot be compared between two runs
        self._modules: set[types.ModuleType] = set()  # the user's own
        self._seen: dict[int, Any] = {}

    def describe(self, value: Any) -> Any:
        self._seen = {}
        try:
            return self._part(value)
        except RecursionError:
            self.complete = False
            return type(value).__name__

    def _part(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | int | float | str):
            return repr(value) if len(repr(value)) <= SHOWN else _digest(value)
        if id(value) in self._seen:
            return f"part {self._seen[id(value)][0]} again"
        self._seen[id(value)] = len(self._seen), value  # which keeps its id from being reused
        match value:
            case types.FunctionType():
                return self._function(value)
            case functools.partial():
                parts = {"function": value.func, "args": value.args, "keywords": value.keywords}
                return self._named(parts)
            case types.MethodType():
                return self._named({"function": value.__func__, "of": value.__self__})
            case types.ModuleType() | type():
                module = value.__module__ if isinstance(value, type) else value.__name__
                if not self._own(module):
                    return f"{value.__name__} {_version(module)}".strip()
                bases = getattr(value, "__bases__", ())
                members = {k: v for k, v in vars(value).items() if callable(v) or k[:2] != "__"}
                return self._named({"name": value.__name__, "bases": bases, "members": members})
            case staticmethod() | classmethod():
                return self._part(value.__func__)
            case property():
                return self._part(value.fget)
            case list() | tuple() | dict():
                pairs = value.items() if isinstance(value, dict) else enumerate(value)
                items = self._named({str(key): item for key, item in pairs})
                return items if len(items) <= LISTED else _digest(items)
        if hasattr(value, "__wrapped__"):  # a cache or a compiler around a function
            return self._part(value.__wrapped__)
        if self._own(type(value).__module__) and hasattr(value, "__dict__"):
            return self._named({"class": type(value), "state": vars(value)})
        return self._opaque(value)

    def _named(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._part(value) for name, value in values.items()}

    def _function(self, function: types.FunctionType) -> dict[str, Any]:
        code, module = function.__code__, function.__module__
        found = {"name": function.__qualname__, "module": module, "code": _digest(_compiled(code))}
        uses = dict(
            zip(code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1])
        )
        uses |= function.__kwdefaults__ or {}
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            with contextlib.suppress(ValueError):  # it has no value yet
                uses[name] = cell.cell_contents
        if self._own(module):
            with contextlib.suppress(OSError):  # typed at a prompt
                found["source"] = inspect.getsource(function)
            uses |= {k: function.__globals__[k] for k in _names(code) if k in function.__globals__}
        else:
            found["version"] = _version(module)
        return found | {"uses": self._named({k: v for k, v in uses.items() if v is not None})}

    def _opaque(self, value: Any) -> str:
        """Its type and checksum. A problem, say, pickles the user's functions by name alone."""
        describe, digest = self._part, hashlib.sha256()

        class ByContent(pickle.Pickler):
            def persistent_id(self, part: Any) -> str | None:
                return _digest(describe(part)) if isinstance(part, types.FunctionType) else None

        try:
            ByContent(types.SimpleNamespace(write=digest.update)).dump(value)
        except Exception:  # whatever its class chooses to raise
            self.complete = False
            return type(value).__name__
        return f"{type(value).__name__} {digest.hexdigest()[:16]}"

    def _own(self, name: str | None) -> bool:
        """Whether a module is the user's, and not Python's, ours or an installed package's."""
        if (module := sys.modules.get(name or "")) is None or name == "__main__":
            return True
        path, top = getattr(module, "__file__", None), module.__name__.split(".")[0]
        if not path or "-packages" in path or top in {*PACKAGES, *sys.stdlib_module_names}:
            return False
        self._modules.add(module)
        return True

    @contextlib.contextmanager
    def travelling(self) -> Iterator[None]:
        """In this block the user's modules are sent with the work, since a worker may lack them."""
        import cloudpickle

        with contextlib.ExitStack() as stack:
            known = cloudpickle.list_registry_pickle_by_value()
            for module in (module for module in self._modules if module.__name__ not in known):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            yield


def _version(module: str) -> str:
    package = module.split(".")[0]
    if package in PACKAGES:  # the three have one version
        package = "quasieq"
    return str(getattr(sys.modules.get(package), "__version__", ""))


def _compiled(part: Any) -> Any:
    """Code without its place: a notebook's cell has another file name in every session."""
    if isinstance(part, types.CodeType):
        return [part.co_code.hex(), part.co_names, [_compiled(inner) for inner in part.co_consts]]
    return sorted(map(repr, part)) if isinstance(part, frozenset) else repr(part)


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:16]
