"""Find the methods and the problems of a comparison, or say what is wrong before any work."""

import contextlib
import inspect
import linecache
import os
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from quasieq import Problem, instances, methods
from quasieq.algorithm import SHORT_STEP
from quasieq.instances import Instance
from quasieq_numerics.arrays import Array, norm
from quasieq_numerics.calls import OutOfTime, function_name

from ..results.parameters import reject_unknown, words
from . import rivals
from .judge import Method, Stopwatch

Family = Callable[[int, int, int], Instance] | Mapping[str, Instance]


def ng1(problem: Problem, x: Array) -> Iterator[Array]:
    """The paper's method, until a step is short. NG2 stops at a small gap, as every run does."""
    for point in methods.normal_subgradient(problem, x):
        yield point
        if norm(point - x) < SHORT_STEP:
            return
        x = point


METHODS: dict[str, Method] = {
    "auto": methods.auto,
    "ng1": ng1,
    "ng2": methods.normal_subgradient,
    "normal_subgradient": methods.normal_subgradient,
    "conditional": methods.conditional,
    "extragradient": methods.extragradient,
    "cutting_planes": methods.cutting_planes,
    "proximal_extragradient": methods.proximal_extragradient,
    "slsqp": rivals.slsqp,
    "root_finder": rivals.root_finder,
}
FAMILIES = "paper", "planted", "mixed", "max_of_ratios", "cobb_douglas", "power_game", "obstacle"
PROBE_SECONDS = 2.0  # in which a plain function must hand over its generator


def find_methods(wanted: Any, /, **own: Method) -> dict[str, Method]:
    """Check some methods, and return each one's generator function under its label.

    A method is a generator function, one of our names or of those in ``own``, or
    ``"file.py:function"``. Give one, a list, a dict from labels to methods, or text in which spaces
    or commas part them.
    """
    if isinstance(wanted, str):
        wanted = words(wanted)
    if not isinstance(wanted, Mapping):
        listed = list(wanted) if isinstance(wanted, Iterable) else [wanted]
        short = [name_of(method) for method in listed]
        labels = [
            method if isinstance(method, str) and short.count(name) > 1 else name
            for method, name in zip(listed, short)
        ]
        for label in (label for label in labels if labels.count(label) > 1):
            raise ValueError(
                f"two methods are called {label!r}; give a dict from labels to methods"
            )
        wanted = dict(zip(labels, listed))
    if not wanted:
        raise ValueError(f"methods is empty; name at least one, such as {', '.join(METHODS)}")
    found = {}
    for label, method in wanted.items():
        if not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise ValueError(f"a method's label must be one line of text, not {label!r:.60}")
        found[label] = _find(method, METHODS | own, "method")
        _check_method(label, found[label])
    return found


def find_family(wanted: Any, /, **own: Family) -> Family:
    """Check a family, and return its function, or its dict from names to instances.

    It is given as either of these, as a name in :mod:`quasieq.instances` or in ``own``, or as
    ``"file.py:function"``.
    """
    known: dict[str, Any] = {name: getattr(instances, name) for name in (*FAMILIES, "classics")}
    family = _find(wanted, known | own, "family")
    if family is instances.classics:
        return instances.classics()
    if not isinstance(family, Mapping):
        _check_arguments(f"the family {name_of(wanted)!r}", family, "n", "index", "seed")
    elif not family:
        raise ValueError("family is an empty dict; it needs at least one instance")
    return family


def name_of(given: Any) -> str:
    return given.rpartition(":")[2] if isinstance(given, str) else function_name(given)


def _find(given: Any, known: Mapping[str, Any], kind: str) -> Any:
    if not isinstance(given, str):
        return given
    file, colon, name = given.rpartition(":")
    if given.endswith(".py") or (colon and not name):
        raise ValueError(f"the {kind} {given!r} names no function; write file.py:function")
    if not colon:
        reject_unknown([given], known, kind)
        return known[given]
    names = vars(_module(Path(os.path.expanduser(file)), kind))
    offered = [k for k, v in names.items() if k == name or isinstance(v, types.FunctionType)]
    try:
        reject_unknown([name], offered, "function")
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    return names[name]


def _module(path: Path, kind: str) -> types.ModuleType:
    """Run a file as it is now. An import would keep an earlier version of it."""
    try:
        content = path.read_bytes()
    except OSError as error:
        where = path.absolute()
        raise ValueError(f"cannot read the {kind}'s file {where} ({error.strerror})") from None
    module = types.ModuleType(f"<{path.name}>")
    module.__file__ = file = str(path.resolve())
    try:
        with _importable(module, os.path.dirname(file)):
            code = compile(decode_source(content), file, "exec", dont_inherit=True)
            linecache.checkcache(file)
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} does not run: {type(error).__name__}: {error}") from error
    return module


@contextlib.contextmanager
def _importable(module: types.ModuleType, folder: str) -> Iterator[None]:
    """A script may import its neighbours, and a dataclass looks its own module up."""
    sys.path.insert(0, folder)
    sys.modules[module.__name__] = module
    try:
        yield
    finally:
        sys.path.remove(folder)
        del sys.modules[module.__name__]


def _check_arguments(what: str, function: Any, *names: str) -> None:
    wanted = f"{what} must be a function of ({', '.join(names)})"
    if not callable(function):
        raise TypeError(f"{wanted}, not a {type(function).__name__}")
    try:
        with contextlib.suppress(ValueError):  # a compiled function may have no signature
            inspect.signature(function).bind(*names)
    except TypeError as error:
        raise TypeError(f"{wanted}: {error}") from None


def _check_method(label: str, method: Any) -> None:
    """A plain function will do if it returns a generator, which only a call can show."""
    _check_arguments(f"the method {label!r}", method, "problem", "x")
    if inspect.isgeneratorfunction(method):
        return
    (problem, x, _), watch = instances.planted(2), Stopwatch(PROBE_SECONDS)
    try:
        with watch.alarm():
            if isinstance(watch(method, watch.counted(problem), x), Iterator):
                return
    except OutOfTime:
        pass
    except Exception:  # it may need a problem of another kind, so its rows will tell
        return
    raise TypeError(f"the method {label!r} is no generator; it must `yield` each of its iterates")
