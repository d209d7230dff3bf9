"""Who watches a run: the user's callback, and the line of progress."""

import inspect
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from quasieq_numerics.arrays import Array

from .result import Result
from .run import Run, Watcher

REFRESH = 0.25  # seconds between two lines of progress
SPARING = 10  # after a dear gap, so many times its cost passes before the next


@dataclass
class Progress:
    """What a callback sees as ``intermediate_result``. The gap is computed only if it is read."""

    x: Array
    nit: int
    fun: float | None
    _measure: Callable[[], float]

    @cached_property
    def gap(self) -> float:
        return self._measure()


def calling(callback: Callable[..., Any]) -> Watcher:
    """Call back in either of the two ways of ``scipy.optimize.minimize``."""
    try:
        by_name = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        by_name = False

    def watch(run: Run) -> bool:
        x, problem = run.x, run.problem
        try:
            if by_name:
                gap = partial(problem.gap, x)
                answer = callback(intermediate_result=Progress(x.copy(), run.nit, run.fun(x), gap))
            else:
                answer = callback(x.copy())
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    return watch


class ProgressLine:
    """One line with the steps, the time and the gap, which rewrites itself on standard error.

    A carriage return does that in a terminal and in a notebook alike.
    """

    def __init__(self) -> None:
        self._began = self._due = self._gap_due = time.monotonic()
        self._gap, self._width = "not yet known", 0
        self._show(0)

    def __call__(self, run: Run) -> None:
        if (now := time.monotonic()) >= self._gap_due:
            calls = run.meter.calls  # watching changes nothing in the result
            gap = run.problem.check(run.problem.oracle(run.x), run.x, 0.0).gap
            self._gap, run.meter.calls = f"{gap:.3g}", calls
            self._gap_due = now + max(REFRESH, SPARING * (time.monotonic() - now))
        if now >= self._due:
            self._show(run.nit)
            self._due = now + REFRESH

    def close(self, result: Result | None) -> None:
        if result:
            self._gap = f"{result.gap:.3g}"
            self._show(result.nit)
        print(file=sys.stderr, flush=True)

    def _show(self, nit: int) -> None:
        line = f"step {nit}, {time.monotonic() - self._began:.1f} s, gap {self._gap}"
        self._width = max(self._width, len(line))
        print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
