"""The built site in a real browser, from a plain static server and under a sub-path."""

import json
import os
import re
from urllib.parse import unquote, urlsplit
from zipfile import ZipFile

import pytest
from contents import BOOK, BUILD, pages
from handouts import WHEEL
from playwright.sync_api import expect
from pybtex.database import parse_file

import quasieq as qe
from quasieq import experiments

SITE = BUILD / "html"
SOURCES = {page.stem: page.text for page in pages()}
INTERACTIVE = [name for name, text in SOURCES.items() if "page.interactive(" in text]
SETTLED = "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for all tests, since a new one takes longer to start than a page to load."""
    with browser.new_context() as context:
        yield context.new_page()


@pytest.fixture
def visit(tab, base):
    """Open a page. A request outside it or to JupyterLite, a failed one or a script error fails."""
    faults = []

    def note(request):  # the browser reaches no other server; a route would turn its cache off
        if not request.url.startswith(base) or "/lite/" in request.url:
            faults.append(f"outside request: {request.url}")

    listeners = {
        "request": note,
        "pageerror": lambda error: faults.append(f"script error: {error}"),
        "response": lambda r: r.status < 400 or faults.append(f"{r.status}: {r.url}"),
    }

    def visit(path, width=1280, theme="light"):
        tab.set_viewport_size({"width": width, "height": 850})
        tab.emulate_media(color_scheme=theme)
        tab.goto(base + path)
        tab.wait_for_url(re.compile(r"\.html"))  # the front page leads on to a chapter
        tab.evaluate(SETTLED)
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield visit
    tab.wait_for_load_state("networkidle")  # for late faults; the test has used up most of the wait
    tab.evaluate("() => { localStorage.clear(); sessionStorage.clear() }")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not faults


def each(page, selector, expression):
    return page.eval_on_selector_all(selector, f"all => all.map(e => {expression})")


@pytest.mark.parametrize("name", SOURCES)
def test_a_page(visit, base, name):
    page = visit(f"chapters/{name}.html", width=390, theme="dark")
    reads_on_a_phone(page, base, name)
    if "kernelspec" in SOURCES[name]:
        page.set_viewport_size({"width": 1280, "height": 850})
        offers_its_notebook(page, base, name)


def reads_on_a_phone(page, base, name):
    each(page, "article details", "e.open = true")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    assert all(each(page, ".math", "!!e.querySelector('mjx-container')"))
    assert not each(page, "mjx-merror, mjx-mtext[style*=red]", "e.textContent")
    prose = page.evaluate("""() => {
        const copy = document.querySelector('article').cloneNode(true);
        copy.querySelectorAll('pre, code, script, mjx-container').forEach(e => e.remove());
        return copy.textContent;
    }""")
    assert not re.findall(r".{0,20}(?:\$|\\[a-z(\[]|\{[a-z:]+\}`).{0,20}", prose)

    assert all(each(page, "img", "e.naturalWidth > 0"))
    assert all(each(page, "article img", "e.alt.length > 30 && !!e.closest('figure')"))
    captions = each(page, "figure", "e.querySelector('.caption-text')?.textContent")
    assert all(captions) and bool(captions) == (
        "page.figure(" in SOURCES[name] or name in INTERACTIVE
    )
    tables = each(page, ".cell_output table.table", "e.querySelector('caption')?.textContent ?? ''")
    assert all(re.match(r"\s*Table [\d.]+ .{20}", caption, re.S) for caption in tables), tables
    wide = "e.scrollWidth <= e.clientWidth || e.tabIndex == 0"  # or the keyboard cannot scroll it
    assert all(each(page, ".pst-scrollable-table-container", wide))
    if name not in INTERACTIVE:
        own = [page.url, *each(page, "article img", "e.src")]
        assert sum((SITE / url.removeprefix(base)).stat().st_size for url in own) < 1.5e6

    links = set(each(page, "a[href]", "e.href"))
    for parts in (urlsplit(link) for link in links if link.startswith("http://127.0.0.1")):
        url, anchor = parts._replace(query="", fragment="").geturl(), parts.fragment
        target = SITE / unquote(url.removeprefix(base))
        assert url.startswith(base) and target.is_file(), url
        assert not anchor or f'id="{unquote(anchor)}"' in target.read_text(), (url, anchor)


def offers_its_notebook(page, base, name):
    page.locator(".dropdown-download-buttons > button").click()
    with page.expect_download() as download:
        page.locator("a.btn-download-notebook-button").click()
    cells = json.loads(download.value.path().read_text())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert len(code) == SOURCES[name].count("{code-cell}") and "out_dir" in code[0]
    assert f"pip install {WHEEL}" in "".join(cells[0]["source"])

    button = page.get_by_role("link", name=re.compile(r"Run this page.*\d+ MB", re.S))
    assert button.evaluate("e => e.href") == f"{base}lite/notebooks/index.html?path={name}.ipynb"
    listing = json.loads((SITE / "lite/api/contents/all.json").read_text())["content"]
    assert f"{name}.ipynb" in [entry["path"] for entry in listing]
    notebook = json.loads((SITE / f"lite/files/{name}.ipynb").read_text())
    assert len(notebook["cells"]) == len(cells)
    assert notebook["metadata"]["kernelspec"]["name"] == "python"


def test_the_downloads_are_those_of_the_book(visit, tmp_path):
    page = visit("chapters/downloads.html")
    assert not page.locator(".run-here").count()
    assert len(page.locator("meta[name=description]").get_attribute("content")) > 50
    assert page.request.get(page.locator("link[rel=icon]").evaluate("e => e.href")).ok

    def save(name):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).first.click()
        download.value.save_as(tmp_path / name)
        return tmp_path / name

    assert "quasieq_tools/data/published.csv" in ZipFile(save(WHEEL)).namelist()
    assert {WHEEL, "index.ipynb", "README.md"} < set(ZipFile(save("notebooks.zip")).namelist())
    assert all(qe.load(save(f"example.{kind}")).dim for kind in ("json", "mat", "npz"))
    assert set(parse_file(save("citations.bib")).entries) == {"yenmuu2019", "quasieq"}

    # No two runs take the same seconds, so this is the run that the chapter shows.
    ZipFile(save("experiments.zip")).extractall(tmp_path)
    stored = experiments.read(tmp_path / "experiments").table("ng2")._repr_markdown_()
    rows = each(visit("chapters/experiments.html"), "article tr", "e.innerText")
    assert stored.splitlines()[-1].replace("|", "").split() in [row.split() for row in rows]


@pytest.mark.parametrize("name", INTERACTIVE)
def test_the_sliders_redraw_the_figure(visit, name):
    player = visit(f"chapters/{name}.html").locator(".quasieq-player")
    sliders = player.get_by_role("slider").all()
    assert len(sliders) == 2
    for slider in sliders:
        pictures = set()
        for key in ("End", "Home", "ArrowRight"):
            slider.press(key)
            pictures.add("".join(svg.inner_html() for svg in player.locator("svg").all()))
            assert not re.search("NaN|undefined", player.inner_html())
        assert len(pictures) == 3
    sliders[0].press("Home")
    player.get_by_role("button", name="Play").click()
    expect(sliders[0]).not_to_have_value("0")


def test_the_first_screen_has_the_paper_the_method_and_the_verdict(visit):
    page = visit("chapters/index.html", width=1366)
    paper = page.locator("article a[href='https://arxiv.org/abs/1911.00181']")
    formulas = page.locator("div.math").all()
    for part in (paper, *formulas, page.locator(".quasieq-player"), page.locator("article ul")):
        expect(part).to_be_in_viewport(ratio=1)
    assert len(formulas) == 2 and not page.locator("script[src*=fontawesome]").count()


def test_every_source_with_an_address_links_to_it(visit):
    entries = BOOK.bibliography.entries
    cited = [entries[key] for key in entries if any(key in text for text in SOURCES.values())]
    links = " ".join(map(unquote, each(visit("chapters/bibliography.html"), "article a", "e.href")))
    for field, site in (("doi", "https://doi.org/"), ("eprint", "https://arxiv.org/abs/")):
        wanted = [site + entry.fields[field] for entry in cited if field in entry.fields]
        assert wanted and not [address for address in wanted if address not in links]


def test_released_addresses_are_still_pages(site):
    released = """algorithm applications assumptions benchmarks better-step bibliography convergence
        downloads equilibria experiments how-fast how-it-knows index interface limits monotonicity
        notation related-work rotations running subdifferentials test-problem verdicts
        your-problem"""
    assert {f"{name}.html" for name in released.split()} <= set(os.listdir(site / "chapters"))


def test_a_reference_shows_what_it_leads_to(visit):
    page = visit("chapters/verdicts.html")
    link = page.get_by_role("link", name=re.compile(r"^Theorem \d")).first
    link.hover()
    expect(page.locator("#preview .admonition-title")).to_contain_text(link.inner_text())
    expect(page.locator("#preview mjx-container").first).to_be_visible()
    page.mouse.move(0, 0)
    expect(page.locator("#preview")).to_have_count(0)


def test_a_search_finds_the_definition_first_and_quotes_prose(visit):
    results = visit("search.html?q=paramonotone").locator("#search-results li")
    assert "monotonicity.html#" in results.first.locator("a").get_attribute("href")
    expect(results.first.locator(".context")).to_contain_text("paramonotone")
    assert not re.search(r"\\|\.pdf", " ".join(results.all_inner_texts()))


def test_the_search_box_finds_a_chapter(visit):
    page = visit("")
    assert page.url.endswith("/chapters/index.html")
    page.locator(".search-button-field:visible").first.click()
    box = page.locator("input[type=search]:visible")
    box.fill("Braess")
    box.press("Enter")
    page.locator("#search-results a", has_text="Applications").first.click()
    expect(page.locator("article h1")).to_contain_text("Applications")


def test_the_phone_menu_opens_and_leads_on(visit):
    page = visit("chapters/index.html", width=390)
    link = page.locator(".bd-sidebar-primary a", has_text="Verdicts")
    expect(link).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").click()
    link.click()
    expect(page.locator("article h1")).to_contain_text("Verdicts")
