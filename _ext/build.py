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

from quasieq_tools.plans.worker import ONE_THREAD
from quasieq_tools.results.store import checksum, source_digest

TEX = (
    "texlive-xetex texlive-latex-extra texlive-fonts-recommended fonts-freefont-otf "
    "latexmk xindy tex-gyre lmodern"
)


def forget_if_stale(build: Path) -> None:
    """The notebook cache looks only at a notebook's own code, so empty it when the rest changes."""
    stamp, state = build / "inputs.sha256", source_digest() + checksum(ROOT / "requirements.lock")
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


def main(kind: str, pyodide_folder: str = "") -> int:
    advice = f"Install TeX Live with XeTeX, latexmk and xindy. On Debian: apt-get install {TEX}"
    if kind == "pdf" and not all(map(shutil.which, ("xelatex", "latexmk", "xindy"))):
        sys.exit(advice)
    pyodide = lite.pyodide_files(Path(pyodide_folder).expanduser()) if pyodide_folder else []
    forget_if_stale(BUILD)
    builder = {"html": "html", "pdf": "latex"}[kind]
    shutil.rmtree(BUILD / builder, ignore_errors=True)
    tools = Path(sys.executable).parent
    os.environ.update(ONE_THREAD, PATH=f"{tools}{os.pathsep}{os.environ['PATH']}")
    downloads.prepare(execute(), for_site=kind == "html")
    strict = ["--all", "-W", "-n", "--keep-going", "--builder", builder]
    code = subprocess.call([tools / "jupyter-book", "build", ROOT, *strict])
    if kind == "html" and not code:
        finish_site(BUILD / "html", pyodide)
    if kind == "pdf" and not code:
        quiet = "LATEXMKOPTS=-interaction=nonstopmode -halt-on-error -silent"
        if subprocess.call(["make", "-C", BUILD / "latex", quiet]):
            sys.exit(f"LaTeX failed: see _build/latex/quasieq.log. Is a package missing? {advice}")
        print("The PDF is _build/latex/quasieq.pdf")
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
