"""The book's Sphinx extension: computed captions, folded code, buttons and search."""

import html
import re
from pathlib import Path
from typing import Any

from contents import ROOT, SourcePage, chapters
from docutils import nodes
from lite import MEGABYTES
from myst_nb.sphinx_ import SphinxNbRenderer
from nbformat import from_dict
from sphinx import addnodes

RUN = """<p class="run-here"><a href="{}">Run this page in your browser
<small>downloads about {} MB</small></a></p>"""
# The theme loads Font Awesome twice: as fonts, and as this script of 1.5 MB.
ICONS = re.compile(r'<script src="[^"]*/fontawesome/[^"]*"></script>')
_render = SphinxNbRenderer._render_nb_cell_code_outputs


def render_outputs(self: Any, token: Any, outputs: list[Any]) -> None:
    """MyST-NB takes a caption and alt text from the cell; `Page.figure` puts them on the output."""
    cell = token.meta["metadata"]
    for output in outputs:
        notes = output.get("metadata", {}).get("quasieq", {})
        if notes.get("hide"):
            continue
        if "table" in notes:  # its caption is its first paragraph
            caption, rows = output["data"]["text/markdown"].split("\n\n")
            numbered = f":::{{table}} {caption}\n:name: {notes['table']['name']}\n\n{rows}\n:::"
            output = from_dict({**output, "data": {"text/markdown": numbered}})
        token.meta["metadata"] = {**cell, "mystnb": {**cell.get("mystnb", {}), **notes}}
        _render(self, token, [output])
    token.meta["metadata"] = cell


def offer_notebook(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
    """Offer a chapter's notebook, to run and to download. build.py writes both afterwards."""
    if SourcePage(page, ROOT) in chapters():
        context["ipynb_source"] = f"{page}.ipynb"
        Path(app.outdir, "_sources", page).parent.mkdir(parents=True, exist_ok=True)
        app_page = context["pathto"]("lite/notebooks/index.html", True)
        button = RUN.format(f"{app_page}?path={SourcePage(page, ROOT).stem}.ipynb", MEGABYTES)
        context["body"] = context["body"].replace("</h1>", f"</h1>{button}", 1)


def describe(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
    """Give search engines and link previews the site's description."""
    text = html.escape(app.config.book_description)
    tags = f'<meta name="description" property="og:description" content="{text}">'
    context["metatags"] = context.get("metatags", "") + tags


def drop_folded_code(app: Any, doctree: Any, page: str) -> None:
    """Paper cannot fold, so the PDF leaves out the plotting code that the site folds away."""
    if app.builder.format == "latex":
        for cell in list(doctree.findall(nodes.container)):
            if cell.get("hide_mode") == "input":
                cell[:] = [x for x in cell if x.get("nb_element") != "cell_code_source"]


def embolden_badges(app: Any, doctree: Any, page: str) -> None:
    """LaTeX draws no badge, whose word would then run into the sentence after it."""
    if app.builder.format == "latex":
        for badge in list(doctree.findall(nodes.inline)):
            if "sd-badge" in badge["classes"]:
                badge.replace_self(nodes.strong(text=badge.astext()))


def name_folded_code(app: Any, doctree: Any) -> None:
    """A folded cell's bar shows its opening comment, unless the cell has a prompt of its own."""
    for cell in doctree.findall(nodes.container):
        if cell.get("hide_mode") and cell["prompt_show"] == app.config.nb_code_prompt_show:
            opening = cell.next_node(nodes.literal_block).astext().partition("\n")[0]
            if opening.startswith("# "):
                cell["prompt_show"] = cell["prompt_hide"] = f"Code: {opening[2:].rstrip('.')}"


def index_definitions(app: Any, doctree: Any) -> None:
    """A search for a term that a definition sets in italics finds that definition first."""
    for box in list(doctree.findall(lambda node: node.tagname == "definition_node")):
        terms = {" ".join(term.astext().split()) for term in box.findall(nodes.emphasis)}
        entries = [("single", term, box["ids"][0], "main", None) for term in sorted(terms)]
        box.append(addnodes.index(entries=entries))


def keep_punctuation(app: Any, doctree: Any, page: str) -> None:
    """A browser would break the line between a formula and the full stop after it."""
    for formula in list(doctree.findall(nodes.math)) if app.builder.format == "html" else ():
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?)]+", after)):
            whole = nodes.inline(classes=["text-nowrap"])
            formula.replace_self(whole)
            whole += [formula, nodes.Text(marks[0])]
            whole.parent[whole.parent.index(whole) + 1] = nodes.Text(after[marks.end() :])


def lighten(app: Any, error: Any) -> None:
    for path in Path(app.outdir).rglob("*.html"):
        path.write_text(ICONS.sub("", path.read_text("utf-8")), "utf-8")


def configure(app: Any, config: Any) -> None:
    options = config.html_theme_options
    # The theme knows how to link to these hosts, and fails on others.
    if options.get("repository_url", "").startswith(("https://github.com/", "https://gitlab.com/")):
        options["use_repository_button"] = True
        options["launch_buttons"].update(
            binderhub_url="https://mybinder.org", notebook_interface="jupyterlab"
        )
    # The built site runs no kernels, so it needs no Thebe, which would call another host.
    for listeners in app.events.listeners.values():
        listeners[:] = [x for x in listeners if x.handler.__module__ != "sphinx_thebe"]
    for assets in (app.registry.js_files, app.registry.css_files):
        assets[:] = [x for x in assets if "thebe" not in str(x[0])]


def setup(app: Any) -> dict[str, bool]:
    SphinxNbRenderer._render_nb_cell_code_outputs = render_outputs
    app.connect("config-inited", configure, priority=1)
    app.add_config_value("book_description", "", "html")
    app.connect("doctree-read", name_folded_code)
    app.connect("doctree-read", index_definitions)
    app.connect("build-finished", lighten)
    app.connect("doctree-resolved", drop_folded_code)
    app.connect("doctree-resolved", embolden_badges)
    app.connect("doctree-resolved", keep_punctuation)
    app.connect("html-page-context", offer_notebook, priority=1)
    app.connect("html-page-context", describe)
    return {"parallel_read_safe": True}
