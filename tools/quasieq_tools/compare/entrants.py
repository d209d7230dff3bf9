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
    """The paper's method, until a step is short.

    NG2 needs no such function: it stops at a small gap, and the judge ends every run there.
    """
    for point in methods.normal_subgradient(problem, x):
        yield point
        if norm(point - x) < SHORT_STEP:
            return
        x = point


OUR_METHODS: dict[str, Method] = {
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
OUR_FAMILIES = (  # their names in `quasieq.instances`
    "paper",
    "planted",
    "mixed",
    "max_of_ratios",
    "cobb_douglas",
    "power_game",
    "obstacle",
    "classics",
)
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
        wanted = _labelled(listed)
    if not wanted:
        raise ValueError(f"methods is empty; name at least one, such as {', '.join(OUR_METHODS)}")
    found = {}
    for label, method in wanted.items():
        _check_label(label)
        found[label] = _find(method, OUR_METHODS | own, "method")
        _check_method(label, found[label])
    return found


def find_family(wanted: Any, /, **own: Family) -> Family:
    """Check a family, and return its function, or its dict from names to instances.

    It is given as either of these, as a name in :mod:`quasieq.instances` or in ``own``, or as
    ``"file.py:function"``.
    """
    known: dict[str, Any] = {name: getattr(instances, name) for name in OUR_FAMILIES}
    family = _find(wanted, known | own, "family")
    if family is instances.classics:  # which draws no instance, but returns a dict of them
        return instances.classics()
    if not isinstance(family, Mapping):
        _check_arguments(f"the family {name_of(wanted)!r}", family, "n", "index", "seed")
    elif not family:
        raise ValueError("family is an empty dict; it needs at least one instance")
    return family


def name_of(given: Any) -> str:
    """The short name of a method or a family: ``f`` for the function, and for ``"file.py:f"``."""
    if not isinstance(given, str):
        return function_name(given)
    _, _, name = given.rpartition(":")
    return name


def _labelled(listed: list[Any]) -> dict[str, Any]:
    """Label each method by its short name, but ``a.py:f`` and ``b.py:f`` by their whole text."""
    names = [name_of(method) for method in listed]
    labels = []
    for method, name in zip(listed, names):
        needs_whole_text = isinstance(method, str) and names.count(name) > 1
        labels.append(method if needs_whole_text else name)
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(
                f"two methods are called {label!r}; give a dict from labels to methods"
            )
    return dict(zip(labels, listed))


def _find(given: Any, known: Mapping[str, Any], kind: str) -> Any:
    """What a known name or ``"file.py:function"`` stands for. All but text stands for itself."""
    if not isinstance(given, str):
        return given
    if given.endswith((".py", ":")):
        raise ValueError(f"the {kind} {given!r} names no function; write file.py:function")
    if ":" not in given:
        reject_unknown([given], known, kind)
        return known[given]

    file, _, name = given.rpartition(":")  # the last colon, since a path on Windows has one too
    defined = vars(_run_file(Path(os.path.expanduser(file)), kind))
    if name not in defined:
        functions = [key for key, value in defined.items() if isinstance(value, types.FunctionType)]
        try:
            reject_unknown([name], functions, "function")
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from None
    return defined[name]


def _run_file(path: Path, kind: str) -> types.ModuleType:
    """Run a file as it stands, in a new module. An import would keep an earlier version of it."""
    try:
        content = path.read_bytes()
    except OSError as error:
        where = path.absolute()
        raise ValueError(f"cannot read the {kind}'s file {where} ({error.strerror})") from None
    file = str(path.resolve())
    module = types.ModuleType(f"<{path.name}>")
    module.__file__ = file
    try:
        with _as_if_imported(module, os.path.dirname(file)):
            code = compile(decode_source(content), file, "exec", dont_inherit=True)
            linecache.checkcache(file)  # so that the provenance quotes this version too
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} does not run: {type(error).__name__}: {error}") from error
    return module


@contextlib.contextmanager
def _as_if_imported(module: types.ModuleType, folder: str) -> Iterator[None]:
    """In this block a file can import its neighbours, and a dataclass in it can find its module."""
    sys.path.insert(0, folder)
    sys.modules[module.__name__] = module
    try:
        yield
    finally:
        sys.path.remove(folder)
        del sys.modules[module.__name__]


def _check_label(label: Any) -> None:
    is_one_line = isinstance(label, str) and label.isprintable()
    if not (is_one_line and label.strip()):
        raise ValueError(f"a method's label must be one line of text, not {label!r:.60}")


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
    """Refuse a method that gives no iterates.

    A plain function will do if it returns a generator. Only a call can show that, so it is tried on
    a small problem, under a time limit: a loop that lacks its ``yield`` may never end.
    """
    _check_arguments(f"the method {label!r}", method, "problem", "x")
    if inspect.isgeneratorfunction(method):
        return
    problem, x0, _ = instances.planted(2)
    watch = Stopwatch(PROBE_SECONDS)
    try:
        with watch.alarm():
            returned = watch(method, watch.counted(problem), x0)
        if isinstance(returned, Iterator):
            return
    except OutOfTime:
        pass
    except Exception:  # it may need a problem of another kind, so its rows will tell
        return
    raise TypeError(f"the method {label!r} is no generator; it must `yield` each of its iterates")
