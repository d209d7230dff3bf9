"""What the book's notebooks share: checked parameters, and output that is shown and stored."""

import base64
import contextlib
import dataclasses
import html
import io
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from ..reproduce.experiment import Experiment
from ..results import plots, saving, store
from ..results.parameters import clean, reject_unknown
from ..results.table import Math, Table, as_markdown
from . import session
from .player import player

STRICT = "QUASIEQ_STRICT"  # the environment variable that makes a false claim an error
LOOK = ("figure_width", "figure_font")
SHOWN, PIXELS = 640, 1000  # across a figure on the screen, and in its image


def say(text: str) -> None:
    """Show a paragraph of Markdown, so that prose can hold computed numbers."""
    text = " ".join(text.split())
    _display(text, {"text/markdown": text})


@contextlib.contextmanager
def folded(title: str) -> Iterator[None]:
    """Show what a block prints under a closed fold, so that it gives no answer away."""
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed):
            yield
    finally:
        if text := printed.getvalue().rstrip():
            fold = f"<summary>{html.escape(title)}</summary><pre>{html.escape(text)}</pre>"
            _display(text, {"text/html": f"<details>{fold}</details>"})


def _display(text: str, rich: dict[str, str], **metadata: Any) -> None:
    """A notebook shows the richest form that it knows, and a script prints the text."""
    if get_ipython():
        display({"text/plain": text, **rich}, metadata=metadata, raw=True)
    else:
        print(text)


class Page:
    """One notebook's run. Give it every parameter; their checked values are in ``parameters``.

    ``figure_width`` and ``figure_font`` apply to every figure, as in :func:`quasieq.plots.fit`.
    """

    def __init__(self, out_dir: Any = None, **parameters: Any) -> None:
        reject_unknown(session.injected(), [*parameters, "out_dir"])
        session.reject_altered_path("out_dir", out_dir)
        values = clean({**parameters, "out_dir": out_dir})
        folder = values.pop("out_dir")
        self._look = {name: values[name] for name in LOOK if name in values}
        plots.checked_look(**self._look)
        self._folder: Path | None = saving.prepare(folder, "out_dir") if folder else None
        self._files: dict[str, saving.Content] = {}
        self._noted: set[tuple[int, str]] = set()
        self.parameters = SimpleNamespace(**values)

    def claim(self, holds: Any, text: str, /, **found: Any) -> bool:
        """Check what the text claims, and return whether it holds; an array must hold throughout.

        If not, a note gives the claim and the values ``found``, and the notebook goes on. Where
        ``QUASIEQ_STRICT=1`` is set, as in the book's build, an ``AssertionError`` stops it instead.
        """
        if np.all(holds):
            return True
        note = f"The text claims that {' '.join(text.split())}. That does not hold in this run"
        values = [f"{name.replace('_', ' ')} = {_brief(value)}" for name, value in found.items()]
        given = f", which gives {', '.join(values)}." if values else "."
        if os.getenv(STRICT) == "1":
            raise AssertionError(note + given)
        once = getattr(get_ipython(), "execution_count", 0), text  # a cell, even in a loop
        if once not in self._noted:
            self._noted.add(once)
            _display(note + given, {"text/markdown": f"> **Note.** {note}{as_markdown(given)}"})
        return False

    def figure(self, name: str, fig: Figure, caption: str, alt: str) -> None:
        """Show a figure, and keep it as ``name.png`` and ``name.pdf``, beside its caption.

        In the ``caption``, ``$...$`` is a formula. ``alt`` is read out by screen readers.
        """
        self._show(name, fig, caption, alt, {})

    def interactive(self, name: str, caption: str, alt: str, **scene: Any) -> None:
        """Show a figure with sliders. Print, and the stored files, get its opening frame.

        The ``scene`` is: ``sliders``, from each label to its values; ``opening``, an index each;
        ``frame``, a function from their values to a ``Frame``; ``limits``, as (left, right, bottom,
        top); ``legend``, from labels to colours; and ``titles``, one for each panel.
        A button plays the first slider.
        """
        markup, fig = player(alt=" ".join(alt.split()), **scene)
        self._show(name, fig, caption, alt, {"text/html": markup})

    def _show(self, name: str, fig: Figure, caption: str, alt: str, more: dict[str, str]) -> None:
        caption, alt = " ".join(caption.split()), " ".join(alt.split())
        plots.fit(fig, **self._look)
        if self._folder:
            self._files |= plots.figure_files(name, fig, Math(caption))
        png = base64.b64encode(plots.render(fig, "png", PIXELS / fig.get_figwidth())).decode()
        notes = {"figure": {"name": f"fig-{name}", "caption": caption}, "image": {"alt": alt}}
        _display(
            caption, {"image/png": png, **more}, quasieq=notes, **{"image/png": {"width": SHOWN}}
        )
        if get_ipython():  # Jupyter shows no captions, so it gets one that the book leaves out
            _display(caption, {"text/markdown": caption}, quasieq={"hide": True})

    def table(
        self,
        name: str,
        rows: Table | Sequence[Mapping[str, Any]],
        caption: str | None = None,
        **options: Any,
    ) -> None:
        """Show rows of named values, and keep them as ``name.csv`` and ``name.tex``.

        In the ``caption``, ``$...$`` is a formula. The ``options`` are those of :class:`Table`.
        """
        if caption is not None:
            options["caption"] = Math(" ".join(caption.split()))
        table = dataclasses.replace(rows if isinstance(rows, Table) else Table(rows), **options)
        self._files |= table.files(name)
        notes = {"table": {"name": f"tab-{name}"}} if table.caption else {}
        _display(str(table), {"text/markdown": table._repr_markdown_()}, quasieq=notes)

    def save(self, experiment: Experiment | None = None) -> None:
        """Write all that was kept into ``out_dir``, with an experiment's rows if one is given.

        Only this notebook's own earlier files are replaced. Any other in the way is renamed.
        """
        if self._folder:
            files = self._files | (experiment._files() if experiment else {})
            used = experiment.parameters if isinstance(experiment, Experiment) else {}
            origin = getattr(experiment, "origin", None)
            record = store.provenance(vars(self.parameters) | used, origin)
            if sources := getattr(experiment, "sources", None):  # of a comparison's own methods
                record["sources"] = sources
            saving.publish(self._folder, session.producer(list(files)), files, record, _tell)


def _brief(value: Any) -> str:
    if np.asarray(value, object).ndim == 0 and not isinstance(value, float | np.floating):
        return str(value)
    digits: Any = {"all": lambda v: f"{v:.4g}" if isinstance(v, float | np.number) else str(v)}
    return np.array2string(
        np.asarray(value, object), 999, separator=", ", formatter=digits, threshold=8
    )


def _tell(message: str) -> None:
    saving.tell_terminal(message)  # which a kernel shows below the cell
    if session.papermill_command():  # whose user sees the terminal, and not the cells
        print(f"quasieq: {message}", file=sys.__stderr__, flush=True)
