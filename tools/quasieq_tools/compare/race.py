"""Race any methods on any problems."""

import contextlib
import json
import math
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from quasieq import Problem
from quasieq.instances import Instance
from quasieq_numerics.arguments import as_array, as_integer, as_nonnegative

from ..parallel import checkpoints, pool
from ..results.parameters import clean, from_text, placement
from ..results.table import Math
from . import judge
from .comparison import TRACE, Comparison, as_rows
from .entrants import METHODS, find_family, find_methods, name_of
from .judge import Method, Rules
from .sources import Sources

CHUNKS = 100  # the most at one size: enough to share among workers, and few files to keep


class _Chunk(NamedTuple):
    """The methods take turns on an instance, so that a slow spell of the machine hits all alike."""

    n: int
    indices: range
    instance: Instance | None = None  # if it is given, and not drawn


def compare(
    methods: Any,
    family: Any = "planted",
    sizes: int | Sequence[int] = (5, 20),
    instances: int = 20,
    seed: int = 0,
    tol: float = 1e-6,
    max_iter: int = 2000,
    time_limit: float | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
    *,
    resume: bool = True,
) -> Comparison:
    """Run each method on the first ``instances`` of a family at each size, under the same rules.

    :param methods: a dict from labels to methods, or anything else that :func:`find_methods` takes.
    :param family: a function ``(n, index, seed)`` that returns an ``Instance``, or anything else
        that :func:`find_family` takes. A dict of instances needs no sizes, count or seed.
    :param tol: a run is solved at its first feasible iterate whose error is at most this. The error
        is the gap, unless the instance has an ``error`` of its own. Where the gap takes a search,
        it is measured only each time that the iterations have grown by a tenth.
    :param max_iter: the most iterates that are taken from a method.
    :param time_limit: the most seconds of a run. The clock stops while the error is measured.

    A method that raises, runs out of time, or yields a point outside the set gets an unsolved row
    that says so. ``jobs``, ``scheduler``, ``progress`` and ``resume`` are as in :func:`run`. A run
    resumes only if the code of the methods and of the family is the same, with the values that it
    refers to. If it reads a file that has changed, pass ``resume=False``.
    """
    entrants, problems = find_methods(methods), find_family(family)
    rules = Rules(_amount("tol", tol), as_integer("max_iter", max_iter, 1), _seconds(time_limit))
    where, settings = placement(jobs, scheduler), clean({"instances": instances, "seed": seed})
    if sys.platform == "emscripten":  # a browser has one process
        where["jobs"] = 1
    settings |= {"methods": list(entrants), **rules._asdict()}
    if isinstance(problems, Mapping):
        given = [_checked(instance, repr(name)) for name, instance in problems.items()]
        chunks = [_Chunk(one.problem.dim, range(i, i + 1), one) for i, one in enumerate(given)]
        settings |= {"problems": list(map(str, problems)), "instances": len(given)}
        settings |= {"sizes": sorted({chunk.n for chunk in chunks})}
    else:
        settings |= {"family": name_of(family), "sizes": _sizes(sizes)}
        count = settings["instances"]
        ranges = checkpoints.split(count, math.ceil(count / CHUNKS))
        chunks = [_Chunk(n, indices) for n in settings["sizes"] for indices in ranges]

    sources = Sources()
    code = {
        "methods": {label: sources.describe(method) for label, method in entrants.items()},
        "family": sources.describe(problems),
    }
    draw = None if isinstance(problems, Mapping) else problems
    work = partial(_race, list(entrants.values()), draw, rules, settings["seed"])
    done: dict[tuple[int, int], checkpoints.Arrays] = {}
    with contextlib.ExitStack() as stack:
        runs = len(entrants) * sum(len(chunk.indices) for chunk in chunks)
        advance = stack.enter_context(pool.bar(runs, progress))
        if where["scheduler"] or (where["jobs"] or pool.cores()) > 1:
            stack.enter_context(sources.travelling())

        def finished(chunk: _Chunk, arrays: checkpoints.Arrays) -> None:
            done[chunk.n, chunk.indices.start] = arrays
            advance(len(arrays["notes"]))

        tasks = sorted(chunks, key=lambda chunk: -chunk.n)  # the slowest first
        long = (where["jobs"] or 1) > 1  # the first task alone may be half of the work
        identity, resume = json.dumps([settings, code]), resume and sources.complete
        stack.enter_context(
            checkpoints.completed(
                work, tasks, finished, identity, **where, resume=resume, long=long
            )
        )

    parts = [done[chunk.n, chunk.indices.start] for chunk in chunks]
    measures = {str(measure) for part in parts for measure in part["measures"]}
    settings |= {
        "formulas": [label for label in entrants if isinstance(label, Math)],
        "ours": {label: _our_name(method) for label, method in entrants.items()},
        "measure": measures.pop() if len(measures) == 1 else "error",
    }
    return Comparison(settings, *_joined(list(entrants), chunks, parts), code)


def _race(
    methods: list[Method], family: Any, rules: Rules, seed: int, chunk: _Chunk
) -> checkpoints.Arrays:
    """The marks and the notes of a chunk's runs, which are numbered instance by instance."""
    outcomes, measures = [], []
    with pool.one_thread():  # else the last digits would depend on who solves the chunk
        for index in chunk.indices:
            key = chunk.n, index, seed
            instance = chunk.instance or _checked(family(*key), f"the family's instance {key}")
            measures.append(instance.measure)
            outcomes += [judge.run(method, instance, rules, hash(key)) for method in methods]
    marks = [(run, *mark) for run, outcome in enumerate(outcomes) for mark in outcome.marks]
    notes = [outcome.note for outcome in outcomes]
    return {
        "marks": np.array(marks, TRACE),
        "notes": np.array(notes),
        "measures": np.array(measures),
    }


def _joined(
    labels: list[str], chunks: list[_Chunk], parts: list[checkpoints.Arrays]
) -> tuple[Any, Any]:
    """The rows, method by method, and the marks, each with the number of its row."""
    keys = [(chunk.n, index) for chunk in chunks for index in chunk.indices]
    firsts = np.cumsum([0, *(len(part["notes"]) for part in parts)])
    traces = np.concatenate([part["marks"] for part in parts])
    runs = np.concatenate([part["marks"]["row"] + first for part, first in zip(parts, firsts)])
    traces["row"] = runs % len(labels) * len(keys) + runs // len(labels)
    traces = traces[np.argsort(traces["row"], kind="stable")]
    ends = traces[np.diff(traces["row"], append=-1) != 0].tolist()
    notes = np.concatenate([part["notes"] for part in parts]).reshape(len(keys), -1).T.ravel()
    heads = [(label, *key) for label in labels for key in keys]
    lines = [(*head, not note, *end[1:], note) for head, end, note in zip(heads, ends, notes)]
    return as_rows(lines), traces


def _checked(instance: Any, what: str) -> Instance:
    if not (
        isinstance(instance, tuple) and len(instance) in (2, 3) and isinstance(instance[0], Problem)
    ):
        raise TypeError(f"{what} must be an Instance(problem, x0), not {type(instance).__name__}")
    checked = instance if isinstance(instance, Instance) else Instance(*instance)
    as_array(f"x0 of {what}", checked.x0, (checked.problem.dim,))
    return checked


def _our_name(method: Method) -> str | None:
    return next((name for name, ours in METHODS.items() if ours is method), None)


def _sizes(sizes: Any) -> list[int]:
    """As for the paper's experiments, but with no greatest size: a family may be sparse."""
    if isinstance(sizes, str):
        return clean({"sizes": sizes})["sizes"]
    listed = [as_integer("sizes", n, 1) for n in np.atleast_1d(np.array(sizes, object))]
    if not listed:
        raise ValueError("sizes is empty; give one number or a list, such as [5, 10]")
    return list(dict.fromkeys(listed))


def _amount(name: str, value: Any) -> float:
    return as_nonnegative(name, from_text(name, value))


def _seconds(time_limit: Any) -> float | None:
    return None if time_limit in (None, math.inf) else _amount("time_limit", time_limit)
