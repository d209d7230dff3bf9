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

from ..results import csv_files, saving, store, stored_runs
from ..results.parameters import reject_unknown
from ..results.table import Math, Table

PRODUCER = "compare"
ROWS_FILE = "comparison.csv"
TRACES_FILE = "traces.csv"
PARAMETERS_FILE = "comparison.json"

# The fields of the judge's `Mark`. A trace has all the marks of a run, and a row has the last.
MARK_FIELDS = [("error", "f8"), ("iterations", "i8"), ("calls", "i8"), ("seconds", "f8")]
TRACE = np.dtype([("row", "i8"), *MARK_FIELDS])

COSTS = ("calls", "iterations", "seconds")
# A start that is already solved costs 0. Figures count this much instead, so that ratios exist.
LEAST_COST = {"calls": 1, "iterations": 1, "seconds": 1e-6}


class _Scores(Table):
    """A table that prints its caption too, since that says what solved means."""

    def __str__(self) -> str:
        # The tolerance is the caption's only formula: $2\times10^{-6}$ is printed as 2e-6.
        caption = self.caption.replace(r"\times10^{", "e").replace("10^{", "1e")
        caption = caption.replace("$", "").replace("}", "")
        return f"{super().__str__()}\n{caption}"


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
        if self.parameters.get("problems"):
            return self._table_by_problem()
        return self._table_by_size()

    def _table_by_problem(self) -> Table:
        labels = self._labels()
        calls_by_problem = self._costs("calls").T
        lines = []
        for name, n, calls in zip(self.parameters["problems"], self.rows["n"], calls_by_problem):
            cells = {label: _finite_or_none(count) for label, count in zip(labels, calls)}
            lines.append({"problem": name, "size": int(n), **cells})
        headings = {"problem": "problem", "size": Math("$n$")}
        headings |= {label: label for label in labels}
        return _Scores(
            lines,
            headings,
            caption=Math(f"Calls until solved; a dash is a failure. {self._rules_in_words()}"),
            formats=dict.fromkeys(labels, ".0f"),
            best={tuple(labels): min},
        )

    def _table_by_size(self) -> Table:
        lines = [
            {"n": n, "method": label, **self._summary(method, n)}
            for n in self.parameters["sizes"]
            for method, label in enumerate(self._labels())
        ]
        headings = {
            "n": Math("$n$"),
            "method": "method",
            "solved": "solved",
            "error": self.parameters["measure"],
            **{cost: cost for cost in COSTS},
        }
        caption = (
            f"Runs solved, of {self.parameters['instances']} at each size{self._of_the_family()}, "
            f"and medians. {self._rules_in_words()} An unsolved run's cost is infinite, so a dash "
            "means that half or more were unsolved."
        )
        return _Scores(
            lines,
            headings,
            caption=Math(caption),
            formats={"error": ".1e", "iterations": ".0f", "calls": ".0f"},
            best={"solved": max, **dict.fromkeys(COSTS, min)},
            group="n",
        )

    def _summary(self, method: int, n: int) -> dict[str, Any]:
        """The table's cells for the method of this number, at one size."""
        rows = self._rows_by_method(n)[method]
        return {
            "instances": len(rows),
            "tol": self.parameters["tol"],
            "solved": int(rows["solved"].sum()),
            "error": float(np.median(rows["error"])),
            **{cost: _finite_or_none(np.median(self._costs(cost, n)[method])) for cost in COSTS},
        }

    def best(self) -> str:
        """The label of the method that solved most, then came nearest, then took fewest calls."""
        tol = self.parameters["tol"]
        ranks = [rank(rows["error"], rows["calls"], tol=tol) for rows in self._rows_by_method()]
        return self._labels()[ranks.index(min(ranks))]

    def profile(self, cost: str = "calls", n: int | None = None, ax: Any = None) -> Any:
        """Dolan and Moré's performance profile, as a Matplotlib figure.

        The ``cost`` is ``"calls"``, ``"iterations"`` or ``"seconds"``. With ``n``, only that size
        counts. Given an ``ax``, it draws there and leaves the legend to you.
        """
        from . import charts  # here, so that a comparison that draws nothing loads no Matplotlib

        costs = self._costs(cost, n).clip(min=LEAST_COST[cost])
        ratios_by_method = ratios(costs.T).T
        return charts.profile(ratios_by_method, cost, self._our_names(), ax)

    def curves(self, cost: str = "calls", n: int | None = None, ax: Any = None) -> Any:
        """The least error so far against the cost, as a Matplotlib figure with a panel a size.

        A line is the median over the instances, in a band between the quartiles. The
        arguments are those of :meth:`profile`. An ``ax`` takes one size, by default the largest.
        """
        from . import charts

        reject_unknown([cost], COSTS, "cost")
        sizes: list[int | None]
        if n:
            sizes = [n]
        elif "problems" in self.parameters:
            sizes = [None]  # named problems share one panel, whatever their sizes
        elif ax:
            sizes = [max(self.parameters["sizes"])]
        else:
            sizes = self.parameters["sizes"]
        return charts.curves(
            panels={size: self._traces_by_method(size) for size in sizes},
            cost=cost,
            least_cost=LEAST_COST[cost],
            measure=self.parameters["measure"],
            tol=self.parameters["tol"],
            our_names=self._our_names(),
            ax=ax,
        )

    def captions(self, cost: str = "calls") -> dict[str, str]:
        """The captions of ``"profile"`` and ``"curves"``, with their formulas between dollars."""
        problems = self._rows_by_method().shape[1]
        of_the_family = self._of_the_family()
        rules = self._rules_in_words()
        return {
            "profile": (
                f"Performance profile on {problems} problems{of_the_family}: the share that a "
                rf"method solves with at most $\tau$ times the {cost} of the best. {rules}"
            ),
            "curves": (
                f"The least {self.parameters['measure']} so far. Each line is a median over the "
                f"instances{of_the_family}, in a band between the quartiles. {rules}"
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
            files |= stored_runs.figure_files(name, fig, captions[name], figure_width, figure_font)
        stored_runs.save(
            folder, PRODUCER, files, self.parameters, self.origin, sources=self.sources
        )

    def _files(self) -> dict[str, saving.Content]:
        """The files that :func:`load` needs. A notebook's page saves these too.

        The parameters have a file of their own, since a notebook's provenance holds the notebook's.
        """
        description = {"parameters": self.parameters, "sources": self.sources}
        # This is the layout that `store.tidied` restores, should a formatter change it.
        text = json.dumps(description, indent=2, sort_keys=True)
        return {
            ROWS_FILE: csv_files.of_records(self.rows),
            TRACES_FILE: csv_files.of_records(self.traces),
            PARAMETERS_FILE: text.encode(),
        }

    def _of_the_family(self) -> str:
        """Words for a caption, or none if the family has no proper name, as a lambda has not."""
        name = self.parameters.get("family", "")
        return f" of the family {name}" if name.isidentifier() else ""

    def _rules_in_words(self) -> str:
        tol = _as_formula(self.parameters["tol"])
        budget = f"{self.parameters['max_iter']} iterations"
        if self.parameters["time_limit"] is not None:
            budget += f" and {self.parameters['time_limit']:g} seconds"
        measure = self.parameters["measure"]
        return f"Solved means a feasible point whose {measure} is at most ${tol}$, within {budget}."

    def _labels(self) -> list[str]:
        """The methods' labels. JSON forgets which were ``Math``, so those are listed apart."""
        formulas = self.parameters["formulas"]
        return [Math(name) if name in formulas else name for name in self.parameters["methods"]]

    def _our_names(self) -> dict[str, str | None]:
        """For each label, the method's name in this library, or None if it is the user's."""
        return {label: self.parameters["ours"][label] for label in self._labels()}

    def _has_size(self, n: int | None) -> NDArray[np.bool_]:
        """For each problem, whether it has ``n`` variables. With None, every problem counts."""
        problems = len(self.rows) // len(self._labels())
        if n is None:
            return np.full(problems, True)
        sizes = self.rows["n"][:problems]  # the rows go method by method
        if n not in sizes:
            raise ValueError(f"n must be one of the sizes {self.parameters['sizes']}, not {n!r}")
        return sizes == n

    def _rows_by_method(self, n: int | None = None) -> NDArray[np.void]:
        """The rows as a matrix, with a line for each method and a column for each problem."""
        return self.rows.reshape(len(self._labels()), -1)[:, self._has_size(n)]

    def _traces_by_method(self, n: int | None) -> list[list[NDArray[np.void]]]:
        """The marks along each run, laid out as in :meth:`_rows_by_method`."""
        first_marks = np.flatnonzero(np.diff(self.traces["row"])) + 1
        trace_of_row = np.split(self.traces, first_marks)
        row_numbers = np.arange(len(trace_of_row)).reshape(len(self._labels()), -1)
        return [[trace_of_row[row] for row in line] for line in row_numbers[:, self._has_size(n)]]

    def _costs(self, cost: str, n: int | None = None) -> Array:
        """What each run cost, laid out as in :meth:`_rows_by_method`; infinite if unsolved."""
        reject_unknown([cost], COSTS, "cost")
        rows = self._rows_by_method(n)
        return np.where(rows["solved"], rows[cost], np.inf)


def rank(errors: Array, costs: Array, *, tol: float) -> tuple[int, float, float]:
    """A key by which the best method sorts first, from the errors and the costs of its runs.

    The fewest failures win, then the least median error of the failures, then the least total cost.
    """
    misses = errors[errors > tol]
    median_miss = float(np.median(misses)) if len(misses) else 0.0
    return len(misses), median_miss, costs.sum()


def ratios(costs: Array) -> Array:
    """Each cost over the least on its problem, where a row is a problem and a column is a method.

    A failure has an infinite cost and an infinite ratio, even on a problem that no method solved.
    """
    least = costs.min(axis=1, keepdims=True)
    return costs / np.where(least < np.inf, least, 1)


def _finite_or_none(value: float) -> float | None:
    """A cell of a table, which shows None as a dash."""
    return float(value) if value < np.inf else None


def _as_formula(number: float) -> str:
    r"""A number in LaTeX, such as ``10^{-6}`` or ``2.5\times10^{-3}``."""
    if number == 0:
        return "0"
    mantissa, exponent = np.format_float_scientific(number, trim="-").split("e")
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa}\times{power}"


def as_rows(lines: Sequence[tuple[Any, ...]]) -> NDArray[np.void]:
    """The ``rows`` of a comparison from a tuple for each, with text as wide as it needs to be."""
    label_width = max(1, *(len(label) for label, *_ in lines))
    note_width = max(1, *(len(note) for *_, note in lines))
    fields = [
        ("method", f"U{label_width}"),
        ("n", "i4"),
        ("index", "i4"),
        ("solved", "?"),
        *MARK_FIELDS,
        ("note", f"U{note_width}"),
    ]
    return np.array(lines, fields)


def load(stored: store.Stored) -> Comparison:
    description = json.loads(stored.require(PARAMETERS_FILE).read_bytes())
    parameters = description["parameters"]
    return Comparison(
        parameters,
        rows=_read_rows(stored, parameters["methods"]),
        traces=stored_runs.read_records(stored, TRACES_FILE, TRACE),
        sources=description["sources"],
        origin=stored.origin(),
    )


def _read_rows(stored: store.Stored, labels: list[str]) -> NDArray[np.void]:
    """The stored rows, with the labels as they were given.

    In the file, a label that a spreadsheet would evaluate has gained a mark for plain text.
    """
    _heading, *records = csv.reader(store.tidied(stored.require(ROWS_FILE)))
    problems = len(records) // len(labels)
    lines = []
    for row, (_marked_label, n, index, solved, *last_mark, note) in enumerate(records):
        lines.append((labels[row // problems], n, index, solved == "True", *last_mark, note))
    return as_rows(lines)
