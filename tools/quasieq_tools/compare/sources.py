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

MAX_ITEMS = 20  # a longer collection is described by its checksum
MAX_CHARACTERS = 80  # and so is a number or a text that is longer than this
DIGEST_LENGTH = 16  # hexadecimal digits


class Sources:
    """Descriptions in JSON's terms, which change if the code, or a value that it uses, does.

    The user's own code is followed through its global names, and installed code is known by its
    version. What the code reads from files is not seen.
    """

    def __init__(self) -> None:
        self.complete = True  # until a value is met that cannot be compared between two runs
        self._user_modules: set[types.ModuleType] = set()
        # By id, the number of each object met so far, and the object, so that its id is not reused.
        self._seen: dict[int, tuple[int, Any]] = {}

    def describe(self, value: Any) -> Any:
        self._seen = {}
        try:
            return self._part(value)
        except RecursionError:
            self.complete = False
            return type(value).__name__

    def _part(self, value: Any) -> Any:
        """Describe any value. An object that was met before is only named, which ends any cycle."""
        if value is None or isinstance(value, bool | int | float | str):
            return repr(value) if len(repr(value)) <= MAX_CHARACTERS else _digest(value)
        if id(value) in self._seen:
            number, _ = self._seen[id(value)]
            return f"part {number} again"
        self._seen[id(value)] = (len(self._seen), value)

        match value:
            case types.FunctionType():
                return self._function(value)
            case functools.partial():
                parts = {"function": value.func, "args": value.args, "keywords": value.keywords}
                return self._parts(parts)
            case types.MethodType():
                return self._parts({"function": value.__func__, "of": value.__self__})
            case types.ModuleType() | type():
                return self._module_or_class(value)
            case staticmethod() | classmethod():
                return self._part(value.__func__)
            case property():
                return self._part(value.fget)
            case list() | tuple() | dict():
                pairs = value.items() if isinstance(value, dict) else enumerate(value)
                items = self._parts({str(key): item for key, item in pairs})
                return items if len(items) <= MAX_ITEMS else _digest(items)
        if hasattr(value, "__wrapped__"):  # a cache or a compiler around a function
            return self._part(value.__wrapped__)
        if self._is_the_users(type(value).__module__) and hasattr(value, "__dict__"):
            return self._parts({"class": type(value), "state": vars(value)})
        return self._opaque(value)

    def _parts(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._part(value) for name, value in values.items()}

    def _module_or_class(self, value: types.ModuleType | type) -> Any:
        """The user's own by its members, and any other by its name and version."""
        module = value.__module__ if isinstance(value, type) else value.__name__
        if not self._is_the_users(module):
            return f"{value.__name__} {_version(module)}".strip()
        bases = getattr(value, "__bases__", ())
        members = {
            name: member
            for name, member in vars(value).items()
            if callable(member) or not name.startswith("__")  # `__call__`, but not `__file__`
        }
        return self._parts({"name": value.__name__, "bases": bases, "members": members})

    def _function(self, function: types.FunctionType) -> dict[str, Any]:
        """Its code and the values that it uses. Only the user's own has its globals followed."""
        module = function.__module__
        description: dict[str, Any] = {
            "name": function.__qualname__,
            "module": module,
            "code": _digest(_compiled(function.__code__)),
        }
        uses = _defaults(function) | _closure(function)
        if self._is_the_users(module):
            with contextlib.suppress(OSError):  # typed at a prompt
                description["source"] = inspect.getsource(function)
            uses |= _globals(function)
        else:
            description["version"] = _version(module)
        uses = {name: value for name, value in uses.items() if value is not None}
        return description | {"uses": self._parts(uses)}

    def _opaque(self, value: Any) -> str:
        """Its type, and the checksum of its pickle.

        A pickle holds only the name of a function, such as the user's objective inside a problem.
        So each function is replaced by the checksum of its description.
        """
        describe = self._part
        checksum = hashlib.sha256()

        class ByContent(pickle.Pickler):
            def persistent_id(self, part: Any) -> str | None:
                return _digest(describe(part)) if isinstance(part, types.FunctionType) else None

        try:
            ByContent(types.SimpleNamespace(write=checksum.update)).dump(value)
        except Exception:  # whatever its class chooses to raise
            self.complete = False
            return type(value).__name__
        return f"{type(value).__name__} {checksum.hexdigest()[:DIGEST_LENGTH]}"

    def _is_the_users(self, name: str | None) -> bool:
        """Whether a module is the user's, and not Python's, ours or an installed package's.

        If it is, and was imported from a file, it is noted for :meth:`sent_with_the_work`.
        """
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":  # a file that `entrants` ran, a script or a cell
            return True
        path = getattr(module, "__file__", None)
        if not path or "-packages" in path:  # built in, or in site-packages or dist-packages
            return False
        package = module.__name__.split(".")[0]
        if package in PACKAGES or package in sys.stdlib_module_names:
            return False
        self._user_modules.add(module)
        return True

    @contextlib.contextmanager
    def sent_with_the_work(self) -> Iterator[None]:
        """In this block the user's modules are pickled whole, since a worker may lack them."""
        import cloudpickle

        with contextlib.ExitStack() as stack:
            already_registered = cloudpickle.list_registry_pickle_by_value()
            for module in self._user_modules:
                if module.__name__ not in already_registered:
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            yield


def _defaults(function: types.FunctionType) -> dict[str, Any]:
    """The default values of its arguments, by name."""
    code = function.__code__
    positional = code.co_varnames[: code.co_argcount]
    values = function.__defaults__ or ()  # which belong to the last of those
    return dict(zip(reversed(positional), reversed(values))) | (function.__kwdefaults__ or {})


def _closure(function: types.FunctionType) -> dict[str, Any]:
    """The variables that it takes from the functions around it."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # it has no value yet
            values[name] = cell.cell_contents
    return values


def _globals(function: types.FunctionType) -> dict[str, Any]:
    """The global variables whose names its code mentions."""
    namespace = function.__globals__
    return {name: namespace[name] for name in _names(function.__code__) if name in namespace}


def _version(module: str) -> str:
    package = module.split(".")[0]
    if package in PACKAGES:  # the three have one version
        package = "quasieq"
    return str(getattr(sys.modules.get(package), "__version__", ""))


def _compiled(part: Any) -> Any:
    """Code without its place: a notebook's cell has another file name in every session."""
    if isinstance(part, types.CodeType):
        return [part.co_code.hex(), part.co_names, [_compiled(inner) for inner in part.co_consts]]
    if isinstance(part, frozenset):  # whose order may differ from one process to the next
        return sorted(map(repr, part))
    return repr(part)


def _names(code: types.CodeType) -> Iterator[str]:
    """The names of globals and attributes in the code, and in the functions defined inside it."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:DIGEST_LENGTH]
