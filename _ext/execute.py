"""Run the chapters side by side into the cache that Sphinx reads."""

import copy
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from importlib import import_module

from contents import BUILD, CONFIG, ROOT, Page, chapters
from handouts import set_parameter
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from jupyter_cache.executors.utils import ExecutionResult, single_nb_execution
from jupyter_core.utils import ensure_event_loop
from nbformat import NotebookNode
from traitlets.config import Config

from quasieq_tools.notebook.page import STRICT

RESULTS = BUILD / "results"  # each chapter's files, from the very run that the site shows
AT_ONCE = 2  # more would disturb the chapters that measure time, and the longest sets the pace
ENCRYPTED = Config(KernelManager={"transport_encryption": "auto"})  # or each kernel warns


def execute() -> dict[Page, float]:
    """Return each chapter's seconds. If some fail, exit with their errors once all have run."""
    os.environ[STRICT] = "1"  # for the kernels, those of Sphinx too: a false claim is an error
    cache = get_cache(BUILD / ".jupyter_cache")
    sources = {page: page.read() for page in chapters()}
    records, due = {}, []
    for page, source in sources.items():
        try:
            records[page] = cache.match_cache_notebook(source)
        except KeyError:
            due.append(page)
    # Sphinx itself runs a chapter that is edited during a build, and does not keep its files.
    for page, record in records.items():
        if not (record.data.get("files_kept") and (RESULTS / page.stem).is_dir()):
            due.append(page)
    # An older run must not come back with a reverted chapter, beside a newer run's files.
    current = {record.pk for page, record in records.items() if page not in due}
    for record in cache.list_cache_records():
        if record.pk not in current:
            cache.remove_cache(record.pk)

    due.sort(key=lambda page: not page.small_parameters)  # the long ones start first
    print(f"Running {len(due)} of {len(sources)} chapters; the rest are unchanged", flush=True)
    errors = []
    import_module("matplotlib.font_manager")  # or a kernel builds the font cache, and warns of it
    pool = ThreadPoolExecutor(AT_ONCE)  # each thread only waits for its kernel
    try:
        running = {pool.submit(_run, page, sources[page]): page for page in due}
        for future in as_completed(running):
            page, done = running[future], future.result()
            print(f"{done.time:6.1f} s  {page.stem}{' FAILED' if done.err else ''}", flush=True)
            if done.err:
                errors.append(f"{page.name}.md failed. {done.err}")
            else:
                data = {"execution_seconds": done.time, "files_kept": True}
                bundle = CacheBundleIn(done.nb, page.name, data=data)
                records[page] = cache.cache_notebook_bundle(bundle, False, overwrite=True)
    finally:
        pool.shutdown(cancel_futures=True)
    if errors:
        sys.exit("\n\n".join(errors))
    return {page: records[page].data["execution_seconds"] for page in sources}


def _run(page: Page, source: NotebookNode) -> ExecutionResult:
    notebook = copy.deepcopy(source)
    shutil.rmtree(RESULTS / page.stem, ignore_errors=True)
    set_parameter(page, notebook, "out_dir", str(RESULTS / page.stem))
    folder, timeout = str((ROOT / page.name).parent), CONFIG["execute"]["timeout"]
    with closing(ensure_event_loop()):  # or Jupyter leaves one open in each thread
        done = single_nb_execution(notebook, folder, timeout, allow_errors=False, config=ENCRYPTED)
    for cell, original in zip(notebook.cells, source.cells, strict=True):
        cell.source = original.source  # the cache finds a chapter by its code
    return done
