"""What a run returns."""

import html
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from quasieq_numerics.arrays import Array
from quasieq_numerics.gap.certificate import Certificate

from ..status import Status

FORMAT_VERSION = 1  # of a result as JSON
LABEL_WIDTH = 9  # of the labels in a printed result


@dataclass(frozen=True, eq=False)
class History:
    """The record of a run: ``x[k + 1] = C.project(x[k] - step[k] * g[k])``.

    ``x`` and ``gap`` have ``nit + 1`` rows; the unit directions ``g`` and ``step`` have ``nit``.
    For a move that has another form, they hold its direction and length.
    """

    x: Array
    g: Array
    step: Array
    _measure: Callable[[Array], float] = field(repr=False)  # the problem's gap

    @cached_property
    def gap(self) -> Array:
        """The gap at each iterate, computed when first asked for."""
        return np.array([self._measure(x) for x in self.x])

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._measure)
        except Exception:  # the problem does not pickle, so its gaps are stored in its place
            return {**vars(self), "gap": self.gap, "_measure": None}
        return vars(self)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of :func:`solve`."""

    x: Array
    """The best point found; for ``"ng1"`` and ``"ng2"``, the last iterate."""
    gap: float
    """The gap at ``x``."""
    success: bool
    """Whether ``x`` is finite, lies in the set, and has a gap of at most ``tol``.

    With the default tolerance, an estimated gap also needs ``evidence``, and ``x`` must not have
    run away. A method that yields an invalid point never succeeds.
    """
    certified: bool
    """Whether ``gap`` is exact over the whole set, rather than an estimate or a local gap."""
    status: Status
    """Why the run ended. It is ``success`` that says whether ``x`` is a solution."""
    message: str
    """What happened, which gap is meant, and what to try after a failure."""
    nit: int
    """The number of steps taken."""
    tol: float
    """The tolerance that the gap was held to, in the units of ``f``."""
    method: str
    """The method's name."""
    history: History | None = None
    """The whole run, if it was asked for."""
    evidence: str = "samples"
    """What the verdict rests on: ``"exact"``, ``"subgradients"`` or ``"samples"``."""
    fun: float | None = None
    """The objective's value at ``x`` in a :class:`Minimization`, else None."""
    nfev: int = 0
    """The number of calls of the user's functions."""
    certificate: Certificate | list[Certificate] | None = None
    """The subgradients, if they are the evidence; in a game, a list with one for each player."""
    _prices: Callable[[], list[Array] | None] | None = None  # computes the multipliers

    @cached_property
    def multipliers(self) -> list[Array] | None:
        """The constraints' prices: one array for each item of the set as it was given.

        In a game with shared constraints they are those of ``shared``. The signs are SciPy's: see
        :ref:`multipliers`. It is None after a failure, and on a set known only by its projection.
        """
        return self._prices() if self._prices else None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "multipliers": self.multipliers, "_prices": None}

    def to_dict(self) -> dict[str, Any]:
        """The fields, less history and certificate, as strict JSON: None for NaN or infinity."""
        left_out = {"history", "certificate", "_prices"}
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in left_out}
        values["x"] = self.x.tolist()
        values["status"] = self.status.value
        values["multipliers"] = None
        if self.multipliers is not None:
            values["multipliers"] = [part.tolist() for part in self.multipliers]
        for name in ("gap", "tol", "fun"):
            if values[name] is not None and not np.isfinite(values[name]):
                values[name] = None
        return {"format_version": FORMAT_VERSION, **values}

    def _rows(self) -> dict[str, str]:
        """What is shown of a result, by label."""
        indent = " " * (LABEL_WIDTH + len(": "))
        rows = {
            "success": str(self.success),
            "status": self.status.name,
            "x": np.array2string(self.x, precision=8, threshold=12, prefix=indent),
        }
        if self.fun is not None:
            rows["fun"] = f"{self.fun:.10g}"
        return rows | {
            "gap": f"{self.gap:.3g} (tolerance {self.tol:.3g})",
            "evidence": self.evidence,
            "certified": str(self.certified),
            "nit": f"{self.nit} ({self.method})",
            "message": self.message,
        }

    def __repr__(self) -> str:
        return "\n".join(f"{name:>{LABEL_WIDTH}}: {text}" for name, text in self._rows().items())

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = (
            f"<tr><th {left}>{name}</th><td {left}>{html.escape(text)}</td></tr>"
            for name, text in self._rows().items()
        )
        return f'<table class="quasieq-result">{"".join(rows)}</table>'
