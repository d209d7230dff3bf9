"""Run the chapters side by side into the cache that Sphinx reads.

``quasieq_tools.plans`` runs notebooks too, but it cannot serve the book, for these reasons:

- Sphinx finds a chapter's run in the cache by its code cells. A plan runs through papermill, which
  adds a cell of parameters.
- The book keeps a run when only the prose changes. A plan runs the notebook again.
- The site offers a chapter's files exactly as the chapter saved them. A plan saves them anew, with
  a provenance of its own and the executed notebook.
- An author needs the failed cell and its traceback. A plan reports one line.
- The book limits the time of each cell, and shows how long a chapter takes in an ordinary kernel.
  A plan limits the whole run, starts a second process for it, and watches every file it opens.

Running a notebook is one call of ``jupyter_cache`` here. The rest of this module minds the cache.
"""

import copy
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from importlib import import_module

from contents import BUILD, CONFIG, ROOT, SourcePage, chapters
from handouts import set_parameter
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn, JupyterCacheAbstract
from jupyter_cache.cache.db import NbCacheRecord
from jupyter_cache.executors.utils import ExecutionResult, single_nb_execution
from jupyter_core.utils import ensure_event_loop
from nbformat import NotebookNode
from traitlets.config import Config

from quasieq_tools.notebook.page import STRICT

RESULTS = BUILD / "results"  # each chapter's files, from the very run that the site shows
AT_ONCE = 2  # more would disturb the chapters that measure time, and the longest sets the pace
ENCRYPTED = Config(KernelManager={"transport_encryption": "auto"})  # or each kernel warns


def execute() -> dict[SourcePage, float]:
    """Return each chapter's seconds. If some fail, exit with their errors once all have run."""
    os.environ[STRICT] = "1"  # for the kernels, those of Sphinx too: a false claim is an error
    cache = get_cache(BUILD / ".jupyter_cache")
    sources = {page: page.read() for page in chapters()}
    records = _reusable_runs(cache, sources)
    _forget_other_runs(cache, records)

    due = [page for page in sources if page not in records]
    # The long chapters start first. They are those that have smaller parameters for the browser.
    due.sort(key=lambda page: bool(page.small_parameters), reverse=True)
    print(f"Running {len(due)} of {len(sources)} chapters; the rest are unchanged", flush=True)
    records |= _run_into_cache(cache, {page: sources[page] for page in due})
    return {page: records[page].data["execution_seconds"] for page in sources}


def _reusable_runs(
    cache: JupyterCacheAbstract, sources: dict[SourcePage, NotebookNode]
) -> dict[SourcePage, NbCacheRecord]:
    """The cached runs of the chapters' present code, as far as their files are still there."""
    records = {}
    for page, source in sources.items():
        try:
            record = cache.match_cache_notebook(source)
        except KeyError:
            continue
        # Sphinx itself runs a chapter that is edited during a build, and does not keep its files.
        if record.data.get("files_kept") and (RESULTS / page.stem).is_dir():
            records[page] = record
    return records


def _forget_other_runs(cache: JupyterCacheAbstract, kept: dict[SourcePage, NbCacheRecord]) -> None:
    """Otherwise an older run would come back with a reverted chapter, beside newer files."""
    kept_keys = {record.pk for record in kept.values()}
    for record in cache.list_cache_records():
        if record.pk not in kept_keys:
            cache.remove_cache(record.pk)


def _run_into_cache(
    cache: JupyterCacheAbstract, sources: dict[SourcePage, NotebookNode]
) -> dict[SourcePage, NbCacheRecord]:
    """Cache each chapter as it ends, so that a failure of one does not cost the others' runs."""
    import_module("matplotlib.font_manager")  # or a kernel builds the font cache, and warns of it
    records = {}
    errors = []
    pool = ThreadPoolExecutor(AT_ONCE)  # each thread only waits for its kernel
    try:
        running = {pool.submit(_run, page, source): page for page, source in sources.items()}
        for future in as_completed(running):
            page = running[future]
            run = future.result()
            verdict = " FAILED" if run.err else ""
            print(f"{run.time:6.1f} s  {page.stem}{verdict}", flush=True)
            if run.err:
                errors.append(f"{page.name}.md failed. {run.err}")
            else:
                records[page] = _store(cache, page, run)
    finally:
        pool.shutdown(cancel_futures=True)
    if errors:
        sys.exit("\n\n".join(errors))
    return records


def _run(page: SourcePage, source: NotebookNode) -> ExecutionResult:
    """Run a copy of the chapter that saves its files in ``RESULTS``."""
    out_dir = RESULTS / page.stem
    shutil.rmtree(out_dir, ignore_errors=True)
    notebook = copy.deepcopy(source)
    set_parameter(page, notebook, "out_dir", str(out_dir))
    with closing(ensure_event_loop()):  # or Jupyter leaves one open in each thread
        run = single_nb_execution(
            notebook,
            cwd=str((ROOT / page.name).parent),
            timeout=CONFIG["execute"]["timeout"],
            allow_errors=False,
            config=ENCRYPTED,
        )
    # The cache finds a chapter by its code, so the change of out_dir must be undone.
    for cell, original in zip(notebook.cells, source.cells, strict=True):
        cell.source = original.source
    return run


def _store(cache: JupyterCacheAbstract, page: SourcePage, run: ExecutionResult) -> NbCacheRecord:
    data = {"execution_seconds": run.time, "files_kept": True}
    bundle = CacheBundleIn(run.nb, page.name, data=data)
    return cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
