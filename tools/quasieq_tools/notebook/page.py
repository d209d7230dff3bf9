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
LOOK = ("figure_width", "figure_font")  # the parameters that are passed on to ``plots.fit``
SCREEN_WIDTH = 640  # pixels across a figure as it is shown
IMAGE_WIDTH = 1000  # pixels across its image, which has more so as to stay sharp on a fine screen
MAX_LISTED = 8  # a note shows only the two ends of an array with more entries than this
UNWRAPPED = 999  # a width of line at which NumPy keeps such an array on one line


def say(text: str) -> None:
    """Show a paragraph of Markdown, so that prose can hold computed numbers."""
    text = _one_line(text)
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
        plots.checked_look(**self._look)  # so that a bad one is refused before any work
        self._folder: Path | None = saving.prepare(folder, "out_dir") if folder else None
        self._files: dict[str, saving.Content] = {}  # what ``save`` will write
        self._noted: set[tuple[int, str]] = set()  # false claims: the cell's number, and the text
        self.parameters = SimpleNamespace(**values)

    def claim(self, holds: Any, text: str, /, **found: Any) -> bool:
        """Check what the text claims, and return whether it holds; an array must hold throughout.

        If not, a note gives the claim and the values ``found``, and the notebook goes on. Where
        ``QUASIEQ_STRICT=1`` is set, as in the book's build, an ``AssertionError`` stops it instead.
        """
        if np.all(holds):
            return True
        note = f"The text claims that {_one_line(text)}. That does not hold in this run"
        values = [f"{name.replace('_', ' ')} = {_brief(value)}" for name, value in found.items()]
        ending = f", which gives {', '.join(values)}." if values else "."
        if os.getenv(STRICT) == "1":
            raise AssertionError(note + ending)
        # A claim in a loop may fail many times, but gets one note each time that its cell is run.
        cell_number = getattr(get_ipython(), "execution_count", 0)
        if (cell_number, text) not in self._noted:
            self._noted.add((cell_number, text))
            _display(note + ending, {"text/markdown": f"> **Note.** {note}{as_markdown(ending)}"})
        return False

    def figure(self, name: str, fig: Figure, caption: str, alt: str) -> None:
        """Show a figure, and keep it as ``name.png`` and ``name.pdf``, beside its caption.

        In the ``caption``, ``$...$`` is a formula. ``alt`` is read out by screen readers.
        """
        self._show(name, fig, caption, alt, richer={})

    def interactive(self, name: str, caption: str, alt: str, **scene: Any) -> None:
        """Show a figure with sliders. Print, and the stored files, get its opening frame.

        The ``scene`` is: ``sliders``, from each label to its values; ``opening``, an index each;
        ``frame``, a function from their values to a ``Frame``; ``limits``, as (left, right, bottom,
        top); ``legend``, from labels to colours; and ``titles``, one for each panel.
        A button plays the first slider.
        """
        markup, still = player(alt=_one_line(alt), **scene)
        self._show(name, still, caption, alt, richer={"text/html": markup})

    def _show(self, name: str, fig: Figure, caption: str, alt: str, richer: dict[str, str]) -> None:
        """Keep a figure's files, and show it as an image, or in a ``richer`` form where one can."""
        caption = _one_line(caption)
        alt = _one_line(alt)
        plots.fit(fig, **self._look)
        if self._folder:
            self._files |= plots.figure_files(name, fig, Math(caption))

        png = plots.render(fig, "png", dpi=IMAGE_WIDTH / fig.get_figwidth())
        forms = {"image/png": base64.b64encode(png).decode(), **richer}
        for_book = {"figure": {"name": f"fig-{name}", "caption": caption}, "image": {"alt": alt}}
        _display(caption, forms, {"quasieq": for_book, "image/png": {"width": SCREEN_WIDTH}})
        if get_ipython():  # Jupyter shows no captions, so it gets one that the book leaves out
            _display(caption, {"text/markdown": caption}, {"quasieq": {"hide": True}})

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
            options["caption"] = Math(_one_line(caption))
        table = rows if isinstance(rows, Table) else Table(rows)
        table = dataclasses.replace(table, **options)
        self._files |= table.files(name)
        for_book = {"table": {"name": f"tab-{name}"}} if table.caption else {}
        _display(str(table), {"text/markdown": table._repr_markdown_()}, {"quasieq": for_book})

    def save(self, experiment: Experiment | None = None) -> None:
        """Write all that was kept into ``out_dir``, with an experiment's rows if one is given.

        Only this notebook's own earlier files are replaced. Any other in the way is renamed.
        """
        if not self._folder:
            return
        files = dict(self._files)
        if experiment:
            files |= experiment._files()
        record = self._provenance(experiment)
        producer = session.producer(list(files))
        saving.publish(self._folder, producer, files, record, tell=_tell)

    def _provenance(self, experiment: Experiment | None) -> dict[str, Any]:
        """The record of this run. A comparison may stand in for the experiment."""
        parameters = dict(vars(self.parameters))
        if isinstance(experiment, Experiment):  # whose rows are read back by these parameters
            parameters |= experiment.parameters
        record = store.provenance(parameters, origin=getattr(experiment, "origin", None))
        if sources := getattr(experiment, "sources", None):  # of a comparison's own methods
            record["sources"] = sources
        return record


def _display(text: str, rich: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    """A notebook shows the richest form that it knows, and a script prints the text.

    ``rich`` holds the other forms by their MIME types. The book's build reads the ``metadata``
    under the key ``quasieq``, to give an output its label, caption and alt text, or to hide it.
    """
    if get_ipython():
        display({"text/plain": text, **rich}, metadata=metadata or {}, raw=True)
    else:
        print(text)


def _tell(message: str) -> None:
    saving.tell_terminal(message)  # which a kernel shows below the cell
    if session.papermill_command():  # whose user sees the terminal, and not the cells
        print(f"quasieq: {message}", file=sys.__stderr__, flush=True)


def _one_line(text: str) -> str:
    """Text without the line breaks and indents that it has in a notebook's code."""
    return " ".join(text.split())


def _brief(value: Any) -> str:
    """A value that is short enough for a sentence: four digits of a float, the ends of an array."""
    array = np.asarray(value, dtype=object)
    if array.ndim == 0 and not isinstance(value, float | np.floating):
        return str(value)
    return np.array2string(
        array,
        max_line_width=UNWRAPPED,
        separator=", ",
        formatter={"all": _brief_entry},
        threshold=MAX_LISTED,
    )


def _brief_entry(entry: Any) -> str:
    return f"{entry:.4g}" if isinstance(entry, float | np.number) else str(entry)
