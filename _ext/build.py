"""Build the book as `html` or `pdf`, never from stale output.

Usage: build.py html [PYODIDE_FOLDER], or build.py pdf
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import downloads
import lite
import nbformat
from contents import BUILD, ROOT, chapters
from execute import execute
from handouts import WHEEL, for_download

from quasieq_tools.parallel.workers import ONE_THREAD
from quasieq_tools.results.store import checksum, source_digest

SPHINX_BUILDERS = {"html": "html", "pdf": "latex"}  # each also names its folder in _build
TEX_PROGRAMS = ("xelatex", "latexmk", "xindy")
TEX_ADVICE = (
    "Install TeX Live with XeTeX, latexmk and xindy. On Debian: apt-get install "
    "texlive-xetex texlive-latex-extra texlive-fonts-recommended fonts-freefont-otf "
    "latexmk xindy tex-gyre lmodern"
)


def main(kind: str, pyodide_folder: str = "") -> int:
    # What the last steps need is checked first, since the chapters take minutes.
    if kind == "pdf" and not all(map(shutil.which, TEX_PROGRAMS)):
        sys.exit(TEX_ADVICE)
    pyodide = lite.pyodide_files(Path(pyodide_folder).expanduser()) if pyodide_folder else []

    forget_if_stale(BUILD)
    builder = SPHINX_BUILDERS[kind]
    shutil.rmtree(BUILD / builder, ignore_errors=True)

    # The kernels and Sphinx inherit these, and so find the programs of this Python first.
    programs = Path(sys.executable).parent
    os.environ.update(ONE_THREAD, PATH=f"{programs}{os.pathsep}{os.environ['PATH']}")
    seconds = execute()
    downloads.prepare(seconds, for_site=kind == "html")

    # Build every page, check every reference, and fail at the end if there was any warning.
    strict = ["--all", "-W", "-n", "--keep-going"]
    command = [programs / "jupyter-book", "build", ROOT, *strict, "--builder", builder]
    exit_code = subprocess.call(command)
    if exit_code != 0:
        return exit_code

    if kind == "html":
        finish_site(BUILD / "html", pyodide)
    else:
        finish_pdf(BUILD / "latex")
    return 0


def forget_if_stale(build: Path) -> None:
    """The notebook cache looks only at a notebook's own code, so empty it when the rest changes."""
    stamp = build / "inputs.sha256"
    state = source_digest() + checksum(ROOT / "requirements.lock")
    if not stamp.is_file() or stamp.read_text() != state:
        shutil.rmtree(build, ignore_errors=True)
        build.mkdir()
        stamp.write_text(state)


def finish_site(site: Path, pyodide: list[Path]) -> None:
    """Add the notebooks, to download and to run. The theme's own copies are still in MyST."""
    for page in chapters():
        nbformat.write(for_download(page), site / "_sources" / f"{page.name}.ipynb")
    lite.build(site / "lite", downloads.FOLDER / WHEEL, pyodide)
    print("The site is in _build/html; to run its notebooks, read it through `make serve`")


def finish_pdf(latex: Path) -> None:
    """Typeset the LaTeX that Sphinx has written, with the Makefile that it left in that folder."""
    quiet = "LATEXMKOPTS=-interaction=nonstopmode -halt-on-error -silent"
    if subprocess.call(["make", "-C", latex, quiet]) != 0:
        sys.exit(f"LaTeX failed: see _build/latex/quasieq.log. Is a package missing? {TEX_ADVICE}")
    print("The PDF is _build/latex/quasieq.pdf")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
