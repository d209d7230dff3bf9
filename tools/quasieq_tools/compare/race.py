"""Race any methods on any problems."""

import contextlib
import itertools
import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quasieq import Problem
from quasieq.instances import Instance
from quasieq_numerics.arguments import as_array, as_integer, as_nonnegative

from ..parallel import checkpoints, pool
from ..parallel.progress import progress_bar
from ..results.parameters import clean, from_text, placement
from ..results.table import Math
from . import judge
from .comparison import TRACE, Comparison, as_rows
from .entrants import OUR_METHODS, find_family, find_methods, name_of
from .judge import Method, Rules
from .sources import Sources

MAX_CHUNKS = 100  # at one size: enough to share among workers, and few files to keep


class _Chunk(NamedTuple):
    """Some instances of one size, on each of which every method is to run."""

    n: int
    indices: range
    instance: Instance | None = None  # if it is given, and not drawn from a family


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
    entrants = find_methods(methods)
    problems = find_family(family)
    rules = Rules(
        tol=_nonnegative("tol", tol),
        max_iter=as_integer("max_iter", max_iter, 1),
        time_limit=_time_limit(time_limit),
    )
    where = placement(jobs, scheduler)
    if sys.platform == "emscripten":  # a browser has one process
        where["jobs"] = 1

    parameters = clean({"instances": instances, "seed": seed})
    parameters |= {"methods": list(entrants), **rules._asdict()}
    if isinstance(problems, Mapping):
        draw = None
        chunks = _chunks_of_given(problems)
        parameters["problems"] = [str(name) for name in problems]
        parameters["instances"] = len(chunks)
        parameters["sizes"] = sorted({chunk.n for chunk in chunks})
    else:
        draw = problems
        parameters["family"] = name_of(family)
        parameters["sizes"] = _sizes(sizes)
        chunks = _chunks_to_draw(parameters["sizes"], parameters["instances"])

    sources = Sources()
    code = {
        "methods": {label: sources.describe(method) for label, method in entrants.items()},
        "family": sources.describe(problems),
    }
    race = partial(_race, list(entrants.values()), draw, rules, parameters["seed"])
    keys = [(chunk.n, index) for chunk in chunks for index in chunk.indices]  # of each problem
    with progress_bar(len(entrants) * len(keys), progress) as advance:
        identity = json.dumps([parameters, code])
        results = _race_all(race, chunks, advance, sources, identity, resume=resume, **where)

    measures = {str(measure) for result in results for measure in result["measures"]}
    parameters |= {
        "formulas": [label for label in entrants if isinstance(label, Math)],
        "ours": {label: _our_name(method) for label, method in entrants.items()},
        "measure": measures.pop() if len(measures) == 1 else "error",
    }
    traces = _joined_traces(results, methods=len(entrants), problems=len(keys))
    rows = _joined_rows(results, traces, list(entrants), keys)
    return Comparison(parameters, rows, traces, code)


def _chunks_of_given(problems: Mapping[str, Instance]) -> list[_Chunk]:
    """A chunk for each named instance."""
    chunks = []
    for index, (name, given) in enumerate(problems.items()):
        instance = _checked_instance(given, repr(name))
        chunks.append(_Chunk(instance.problem.dim, range(index, index + 1), instance))
    return chunks


def _chunks_to_draw(sizes: list[int], instances: int) -> list[_Chunk]:
    ranges = checkpoints.split(instances, math.ceil(instances / MAX_CHUNKS))
    return [_Chunk(n, indices) for n in sizes for indices in ranges]


def _race_all(
    race: Callable[[_Chunk], checkpoints.Arrays],
    chunks: list[_Chunk],
    advance: Callable[[int], object],
    sources: Sources,
    identity: str,
    *,
    jobs: int | None,
    scheduler: str | None,
    resume: bool,
) -> list[checkpoints.Arrays]:
    """What ``race`` returns for each chunk, in their order, wherever and whenever it was called."""
    results = {}

    def collect(chunk: _Chunk, result: checkpoints.Arrays) -> None:
        results[chunk.n, chunk.indices] = result
        advance(len(result["notes"]))

    slowest_first = sorted(chunks, key=lambda chunk: -chunk.n)
    may_use_workers = bool(scheduler) or (jobs or pool.cores()) > 1
    sending = sources.sent_with_the_work() if may_use_workers else contextlib.nullcontext()
    # Whoever names a number of jobs gets them at once: the first chunk may be half of the work.
    asked_for_workers = jobs is not None and jobs > 1
    completing = checkpoints.completed(
        race,
        slowest_first,
        collect,
        identity,
        jobs=jobs,
        scheduler=scheduler,
        resume=resume and sources.complete,
        known_to_be_long=asked_for_workers,
    )
    with sending, completing:
        return [results[chunk.n, chunk.indices] for chunk in chunks]


def _race(
    methods: list[Method], draw: Any, rules: Rules, seed: int, chunk: _Chunk
) -> checkpoints.Arrays:
    """Run every method on every instance of a chunk.

    The methods take turns on an instance, so that a slow spell of the machine hits all alike. The
    runs are numbered in that order, from 0. The result has these arrays:

    - ``marks``: those of all the runs, each with the number of its run in the field ``row``;
    - ``notes``: one for each run;
    - ``measures``: for each instance, what its error is called.
    """
    runs = []
    measures = []
    with pool.one_thread():
        for index in chunk.indices:
            key = (chunk.n, index, seed)
            instance = chunk.instance
            if instance is None:
                instance = _checked_instance(draw(*key), f"the family's instance {key}")
            measures.append(instance.measure)
            runs += [judge.run(method, instance, rules, seed=hash(key)) for method in methods]
    marks = [(number, *mark) for number, run in enumerate(runs) for mark in run.marks]
    return {
        "marks": np.array(marks, TRACE),
        "notes": np.array([run.note for run in runs]),
        "measures": np.array(measures),
    }


def _joined_traces(
    results: list[checkpoints.Arrays], *, methods: int, problems: int
) -> NDArray[np.void]:
    """The marks of all the chunks, each with the number of its row, and sorted by that.

    The runs were made problem by problem, but the rows go method by method. So the run with the
    number ``problem * methods + method`` has the row ``method * problems + problem``.
    """
    run_numbers = []
    earlier_runs = 0
    for result in results:
        run_numbers.append(earlier_runs + result["marks"]["row"])
        earlier_runs += len(result["notes"])
    problem, method = np.divmod(np.concatenate(run_numbers), methods)

    traces = np.concatenate([result["marks"] for result in results])
    traces["row"] = method * problems + problem
    return traces[np.argsort(traces["row"], kind="stable")]  # a run's marks stay in their order


def _joined_rows(
    results: list[checkpoints.Arrays],
    traces: NDArray[np.void],
    labels: list[str],
    keys: list[tuple[int, int]],
) -> NDArray[np.void]:
    """A row for each run, method by method. ``keys`` has the size and the index of each problem."""
    ends_a_run = np.diff(traces["row"], append=-1) != 0
    last_marks = traces[ends_a_run].tolist()
    notes_by_problem = np.concatenate([result["notes"] for result in results])
    notes = notes_by_problem.reshape(len(keys), len(labels)).T.ravel()

    lines = []
    for row, (label, (n, index)) in enumerate(itertools.product(labels, keys)):
        _, *last_mark = last_marks[row]
        solved = not notes[row]
        lines.append((label, n, index, solved, *last_mark, notes[row]))
    return as_rows(lines)


def _checked_instance(given: Any, what: str) -> Instance:
    """An ``Instance``. A plain tuple of a problem, a start and perhaps a solution will do too."""
    has_its_shape = isinstance(given, tuple) and len(given) in (2, 3)
    if not (has_its_shape and isinstance(given[0], Problem)):
        raise TypeError(f"{what} must be an Instance(problem, x0), not {type(given).__name__}")
    instance = given if isinstance(given, Instance) else Instance(*given)
    as_array(f"x0 of {what}", instance.x0, (instance.problem.dim,))
    return instance


def _our_name(method: Method) -> str | None:
    """The first name under which we offer this very function, if we do."""
    return next((name for name, ours in OUR_METHODS.items() if ours is method), None)


def _sizes(sizes: Any) -> list[int]:
    """Check the sizes, and drop repeats.

    Text is read as for the paper's experiments. Numbers are free of the upper limit that
    those have, since a family may be sparse.
    """
    if isinstance(sizes, str):
        return clean({"sizes": sizes})["sizes"]
    listed = [as_integer("sizes", n, 1) for n in np.atleast_1d(np.array(sizes, object))]
    if not listed:
        raise ValueError("sizes is empty; give one number or a list, such as [5, 10]")
    return list(dict.fromkeys(listed))


def _nonnegative(name: str, value: Any) -> float:
    return as_nonnegative(name, from_text(name, value))


def _time_limit(seconds: Any) -> float | None:
    return None if seconds in (None, math.inf) else _nonnegative("time_limit", seconds)
