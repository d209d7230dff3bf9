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
GAP_PAUSE = 10  # the wait between two gaps, as a multiple of the time that the last one took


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
        wants_progress = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_progress = False

    def watch(run: Run) -> bool:
        try:
            if wants_progress:
                gap = partial(run.problem.gap, run.x)
                progress = Progress(run.x.copy(), run.nit, run.objective(run.x), gap)
                answer = callback(intermediate_result=progress)
            else:
                answer = callback(run.x.copy())
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    return watch


class ProgressLine:
    """One line with the steps, the time and the gap, which rewrites itself on standard error.

    A carriage return does that in a terminal and in a notebook alike.
    """

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._line_due = self._began
        self._gap_due = self._began
        self._gap = "not yet known"
        self._width = 0  # of the longest line so far, which the next one must cover
        self._show(0)

    def __call__(self, run: Run) -> None:
        now = time.monotonic()
        if now >= self._gap_due:
            self._gap = f"{_uncounted_gap(run):.3g}"
            took = time.monotonic() - now
            self._gap_due = now + max(REFRESH, GAP_PAUSE * took)
        if now >= self._line_due:
            self._show(run.nit)
            self._line_due = now + REFRESH

    def close(self, result: Result | None) -> None:
        if result:
            self._gap = f"{result.gap:.3g}"
            self._show(result.nit)
        print(file=sys.stderr, flush=True)

    def _show(self, nit: int) -> None:
        line = f"step {nit}, {time.monotonic() - self._began:.1f} s, gap {self._gap}"
        self._width = max(self._width, len(line))
        print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)


def _uncounted_gap(run: Run) -> float:
    """A quick estimate. It has its own oracle, so that watching changes nothing in the result."""
    calls = run.meter.calls
    gap = run.problem.check(run.problem.oracle(run.x), run.x, tol=0.0).gap
    run.meter.calls = calls
    return gap
