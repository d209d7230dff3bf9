"""The outcome of a comparison: its rows, its table and figures, and its stored form."""

import csv
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quasieq_numerics.arrays import Array

from ..reproduce import storage
from ..results import csv_files, saving, store
from ..results.parameters import reject_unknown
from ..results.table import Math, Table

PRODUCER = "compare"
ROWS, TRACES, SETTINGS = "comparison.csv", "traces.csv", "comparison.json"
SCORES = [("error", "f8"), ("iterations", "i8"), ("calls", "i8"), ("seconds", "f8")]
TRACE = np.dtype([("row", "i8"), *SCORES])
LEAST = {"calls": 1, "iterations": 1, "seconds": 1e-6}  # no run costs less, so that ratios exist


class _Scores(Table):
    """A table that prints its caption too, since that says what solved means."""

    def __str__(self) -> str:
        plain = self.caption.replace(r"\times10^{", "e").replace("10^{", "1e")
        return f"{super().__str__()}\n{plain.translate(dict.fromkeys(map(ord, '$}')))}"


@dataclass(frozen=True, eq=False)
class Comparison:
    """What :func:`compare` found.

    ``rows`` has one entry for each run: ``method, n, index, solved, error, iterations, calls,
    seconds, note``. The error is the least of the run, and the note says why it is unsolved. Calls
    are evaluations of the problem's functions, so a subgradient by differences takes several.
    ``traces`` has the error and the costs along each ``row``. ``sources`` describes the code of the
    methods and of the family. If :func:`read` opened it, ``origin`` says where it was computed.
    """

    parameters: dict[str, Any]
    rows: NDArray[np.void] = field(repr=False)
    traces: NDArray[np.void] = field(repr=False)
    sources: dict[str, Any] = field(repr=False)
    origin: dict[str, Any] | None = field(default=None, repr=False)

    def table(self) -> Table:
        """For each size and method, the runs solved and the median costs, with the best in bold.

        Problems that were given by name have a row each, of the calls that each method took.
        """
        rules = self._rules()
        if names := self.parameters.get("problems"):
            labels, calls = self._labels(), self._costs("calls")
            lines = [
                {"problem": name, "size": int(n), **dict(zip(labels, map(_finite, row)))}
                for name, n, row in zip(names, self.rows["n"], calls.T)
            ]
            headings = {"problem": "problem", "size": Math("$n$"), **{key: key for key in labels}}
            caption = Math(f"Calls until solved; a dash is a failure. {rules}")
            formats = dict.fromkeys(labels, ".0f")
            return _Scores(
                lines, headings, caption=caption, formats=formats, best={(*labels,): min}
            )
        lines = [
            {"n": n, "method": label, **self._summary(at, n)}
            for n in self.parameters["sizes"]
            for at, label in enumerate(self._labels())
        ]
        headings = {"n": Math("$n$"), "method": "method", "solved": "solved"}
        headings |= {"error": self.parameters["measure"], **{cost: cost for cost in LEAST}}
        caption = Math(
            f"Runs solved, of {self.parameters['instances']} at each size{self._family()}, and "
            f"medians. {rules} An unsolved run's cost is infinite, so a dash means that half or "
            "more were unsolved."
        )
        formats = {"error": ".1e", "iterations": ".0f", "calls": ".0f"}
        best = {"solved": max, **dict.fromkeys(LEAST, min)}
        return _Scores(lines, headings, caption=caption, formats=formats, best=best, group="n")

    def _summary(self, at: int, n: int) -> dict[str, Any]:
        rows = self._grid(n)[at]
        return {
            "instances": len(rows),
            "tol": self.parameters["tol"],
            "solved": int(rows["solved"].sum()),
            "error": float(np.median(rows["error"])),
            **{cost: _finite(np.median(self._costs(cost, n)[at])) for cost in LEAST},
        }

    def best(self) -> str:
        """The label of the method that solved most, then came nearest, then took fewest calls."""
        tol = self.parameters["tol"]
        ranks = [rank(rows["error"], rows["calls"], tol=tol) for rows in self._grid()]
        return self._labels()[ranks.index(min(ranks))]

    def profile(self, cost: str = "calls", n: int | None = None, ax: Any = None) -> Any:
        """Dolan and Moré's performance profile, as a Matplotlib figure.

        The ``cost`` is ``"calls"``, ``"iterations"`` or ``"seconds"``. With ``n``, only that size
        counts. Given an ``ax``, it draws there and leaves the legend to you.
        """
        from . import charts  # so that a comparison loads no Matplotlib

        costs = self._costs(cost, n).clip(LEAST[cost])
        return charts.profile(ratios(costs.T).T, cost, self._styles(), ax)

    def curves(self, cost: str = "calls", n: int | None = None, ax: Any = None) -> Any:
        """The least error so far against the cost, as a Matplotlib figure with a panel a size.

        A line is the median over the instances, in a band between the quartiles. The
        arguments are those of :meth:`profile`. An ``ax`` takes one size, by default the largest.
        """
        from . import charts

        reject_unknown([cost], LEAST, "cost")
        sizes: Any = [None] if "problems" in self.parameters else self.parameters["sizes"]
        sizes = [n] if n else sorted(sizes)[-1:] if ax else sizes
        runs = np.split(self.traces, np.flatnonzero(np.diff(self.traces["row"])) + 1)
        numbers = np.arange(len(runs)).reshape(len(self._labels()), -1)
        panels = {n: [[runs[i] for i in own] for own in numbers[:, self._of(n)]] for n in sizes}
        measure, tol = self.parameters["measure"], self.parameters["tol"]
        return charts.curves(panels, cost, LEAST[cost], measure, tol, self._styles(), ax)

    def captions(self, cost: str = "calls") -> dict[str, str]:
        """The captions of ``"profile"`` and ``"curves"``, with their formulas between dollars."""
        return {
            "profile": (
                f"Performance profile on {self._grid().shape[1]} problems{self._family()}: the "
                rf"share that a method solves with at most $\tau$ times the {cost} of the best. "
                + self._rules()
            ),
            "curves": (
                f"The least {self.parameters['measure']} so far. Each line is a median over the "
                f"instances{self._family()}, in a band between the quartiles. {self._rules()}"
            ),
        }

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        figure_width: float | None = None,
        figure_font: str | None = None,
    ) -> None:
        """Write the table, both figures, the rows, and a provenance that has the methods' code.

        Only an earlier saved comparison is replaced. Any other file in the way is renamed.
        """
        files = self._files() | self.table().files("table")
        captions = self.captions()
        for name, fig in (("profile", self.profile()), ("curves", self.curves())):
            files |= storage.figure_files(name, fig, captions[name], figure_width, figure_font)
        storage.save(folder, PRODUCER, files, self.parameters, self.origin, sources=self.sources)

    def _files(self) -> dict[str, saving.Content]:
        """What :func:`load` needs. A notebook's provenance has the notebook's own parameters."""
        settings = {"parameters": self.parameters, "sources": self.sources}
        text = json.dumps(settings, indent=2, sort_keys=True)  # which `store.tidied` can restore
        return {
            ROWS: csv_files.of_records(self.rows),
            TRACES: csv_files.of_records(self.traces),
            SETTINGS: text.encode(),
        }

    def _family(self) -> str:
        name = self.parameters.get("family", "")
        return f" of the family {name}" if name.isidentifier() else ""

    def _rules(self) -> str:
        p = self.parameters
        mantissa, power = np.format_float_scientific(p["tol"], trim="-").split("e")
        tol = rf"{mantissa}\times10^{{{int(power)}}}" if p["tol"] else "0"
        tol = f"10^{{{int(power)}}}" if mantissa == "1" else tol
        limit = "" if p["time_limit"] is None else f" and {p['time_limit']:g} seconds"
        return (
            f"Solved means a feasible point whose {p['measure']} is at most ${tol}$, within "
            f"{p['max_iter']} iterations{limit}."
        )

    def _labels(self) -> list[str]:
        formulas = self.parameters["formulas"]
        return [Math(name) if name in formulas else name for name in self.parameters["methods"]]

    def _styles(self) -> dict[str, str | None]:
        """For each label, the name under which the book has a colour for it, if it is ours."""
        return {label: self.parameters["ours"][label] for label in self._labels()}

    def _of(self, n: int | None) -> NDArray[np.bool_]:
        sizes = self.rows["n"][: len(self.rows) // len(self._labels())]
        if n is not None and n not in sizes:
            raise ValueError(f"n must be one of the sizes {self.parameters['sizes']}, not {n!r}")
        return np.full(len(sizes), True) if n is None else sizes == n

    def _grid(self, n: int | None = None) -> NDArray[np.void]:
        """The rows, with a line for each method and a column for each problem."""
        return self.rows.reshape(len(self._labels()), -1)[:, self._of(n)]

    def _costs(self, cost: str, n: int | None = None) -> Array:
        reject_unknown([cost], LEAST, "cost")
        rows = self._grid(n)
        return np.where(rows["solved"], rows[cost], np.inf)


def rank(errors: Array, costs: Array, *, tol: float) -> tuple[int, float, float]:
    """The fewest failures, then the nearest misses, then the least cost."""
    misses = errors[errors > tol]
    return len(misses), float(np.median(misses)) if len(misses) else 0.0, costs.sum()


def ratios(costs: Array) -> Array:
    """Each cost over the least of its row, a problem. A failure's cost and ratio are infinite."""
    least = costs.min(axis=1, keepdims=True)
    return costs / np.where(least < np.inf, least, 1)


def _finite(value: float) -> float | None:
    return float(value) if value < np.inf else None


def as_rows(lines: Sequence[tuple[Any, ...]]) -> NDArray[np.void]:
    """A structured array whose text is as wide as it needs to be."""
    label, note = (f"U{max(1, *(len(line[at]) for line in lines))}" for at in (0, -1))
    head = [("method", label), ("n", "i4"), ("index", "i4"), ("solved", "?")]
    return np.array(lines, [*head, *SCORES, ("note", note)])


def load(stored: store.Stored) -> Comparison:
    settings = json.loads(stored.require(SETTINGS).read_bytes())
    _, *lines = csv.reader(store.tidied(stored.require(ROWS)))
    labels = settings["parameters"]["methods"]  # as they were, before CSV marked them as text
    each = len(lines) // len(labels)
    rows = as_rows(
        [
            (labels[at // each], n, index, solved == "True", *rest)
            for at, (_, n, index, solved, *rest) in enumerate(lines)
        ]
    )
    traces = storage.read_records(stored, TRACES, TRACE)
    return Comparison(settings["parameters"], rows, traces, settings["sources"], stored.origin())
