"""The files that the page Downloads offers, and the parts of it that describe this build."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import nbformat
import yaml
from contents import BOOK, BUILD, CONFIG, ROOT, SourcePage, chapters, pages
from execute import AT_ONCE, RESULTS
from handouts import WHEEL, for_download
from lite import PYODIDE
from pybtex.database import BibliographyData, Entry, Person

from quasieq import __version__
from quasieq_tools.results import store

FOLDER = BUILD / "downloads"
PDF = BUILD / "latex/quasieq.pdf"
PAPER = "yenmuu2019"


def prepare(seconds: dict[SourcePage, float], for_site: bool) -> None:
    """Write the files, and the Markdown that chapters/downloads.md includes."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    wheel = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", FOLDER]
    subprocess.run(wheel, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    with ZipFile(FOLDER / "notebooks.zip", "w", ZIP_DEFLATED) as archive:
        archive.write(FOLDER / WHEEL, WHEEL)
        order = "".join(f"- [{page.title}]({page.stem}.ipynb)\n" for page in chapters())
        archive.writestr("README.md", f"# {CONFIG['title']}\n\nIn reading order:\n\n{order}")
        for page in chapters():
            archive.writestr(f"{page.stem}.ipynb", nbformat.writes(for_download(page)))
    parts = {
        "library": _library(),
        "results": _results(),
        "examples": ", ".join(map(_link, sorted(ROOT.glob("data/example.*")))) + ".",
        "pdf": _pdf() if for_site else "You are reading it.",
        "citations": _citations(),
        "build": _build(seconds),
    }
    for name, text in parts.items():
        (FOLDER / f"{name}.md").write_text(text + "\n", "utf-8")


def _link(path: Path) -> str:
    size = path.stat().st_size
    amount = f"{size / 1e6:.1f}\u00a0MB" if size >= 1e6 else f"{max(size / 1e3, 1):.0f}\u00a0kB"
    return f"{{download}}`{path.name} </{path.relative_to(ROOT).as_posix()}>` ({amount})"


def _table(*rows: tuple[str, str], align: str = "") -> str:
    head, *body = (f"| {left} | {right} |" for left, right in rows)
    return "\n".join([head, f"|---|---{align}|", *body])


def _library() -> str:
    return (
        f"Save {_link(FOLDER / WHEEL)}, and install it in the folder where it lies:\n\n"
        f"```bash\npython -m pip install {WHEEL}\n```\n\n"
        f"{_link(FOLDER / 'notebooks.zip')} holds that wheel, all notebooks, and their order."
    )


def _results() -> str:
    items = []
    for page in chapters():
        if (folder := RESULTS / page.stem).is_dir():
            whole = Path(shutil.make_archive(str(FOLDER / page.stem), "zip", RESULTS, page.stem))
            files = [whole, *sorted(folder.glob("*.csv"))]
            items.append(f"- {{doc}}`/{page.name}`: {', '.join(map(_link, files))}.")
    return "\n".join(items)


def _pdf() -> str:
    """A PDF that is older than a page would be another book."""
    edited = max((ROOT / f"{page.name}.md").stat().st_mtime for page in pages())
    if PDF.is_file() and PDF.stat().st_mtime >= edited:
        return f"{_link(PDF)} is the whole book."
    return "This site was built without the PDF. In a copy of the project, `make pdf` writes it."


def _citations() -> str:
    about = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    fields = {
        "title": CONFIG["title"],
        "year": CONFIG["copyright"],
        "note": f"An independent replication, with the library quasieq {__version__}",
    }
    if address := CONFIG["html"]["baseurl"]:
        fields["url"] = address
    authors = [Person(f"{{{author['name']}}}") for author in about["authors"]]
    paper = BOOK.bibliography.entries[PAPER]
    # BibTeX's own styles print no `eprint`.
    where = {"archiveprefix": "arXiv", "howpublished": f"arXiv:{paper.fields['eprint']}"}
    entries = {
        PAPER: Entry(paper.type, {**paper.fields, **where}, paper.persons),
        "quasieq": Entry("misc", fields, {"author": authors}),
    }
    path = FOLDER / "citations.bib"
    path.write_text(BibliographyData(entries).to_string("bibtex"), "utf-8")
    return (
        f"```bibtex\n{path.read_text('utf-8')}```\n\n"
        f"Both are in {_link(path)} and in {_link(ROOT / 'CITATION.cff')}."
    )


def _build(seconds: dict[SourcePage, float]) -> str:
    record = store.provenance({})
    commit, changed, _ = (record["commit"] or "").partition("-dirty")
    origin = f" from commit `{commit[:12]}`{' with changes' if changed else ''}" if commit else ""
    versions = [*record["versions"].items(), ("Pyodide, in the browser", PYODIDE)]
    times = [(f"{{doc}}`/{page.name}`", f"{time:.1f}") for page, time in seconds.items()]
    return (
        f"Built on {record['created'][:10]}{origin}, on {platform.system()} {platform.machine()} "
        f"with {os.cpu_count()} cores. Chapters ran {AT_ONCE} at a time. "
        f"{_link(ROOT / 'requirements.lock')} pins every package.\n\n"
        f"{_table(('Package', 'Version'), *versions)}\n\n"
        f"{_table(('Chapter', 'Seconds'), *times, align=':')}"
    )
