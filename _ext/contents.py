"""This book: where it is, its settings and its pages."""

from pathlib import Path

import yaml

from quasieq_tools.notebook.myst.book import Book, Page, Place, parameters_cell

__all__ = ["Page", "Place", "parameters_cell"]

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "_build"
CONFIG = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
BOOK = Book.at(ROOT)


def pages() -> list[Page]:
    """Every page, in reading order."""
    return BOOK.pages


def chapters() -> list[Page]:
    """The pages that are notebooks."""
    return [page for page in pages() if page.executable]
