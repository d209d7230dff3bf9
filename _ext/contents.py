"""This book: where it is, its settings and its pages."""

from pathlib import Path

import yaml

from quasieq_tools.notebook.myst.book import Book, Place, SourcePage, parameters_cell

__all__ = ["Place", "SourcePage", "parameters_cell"]

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "_build"
CONFIG = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
BOOK = Book.at(ROOT)


def pages() -> list[SourcePage]:
    """Every page, in reading order."""
    return BOOK.pages


def chapters() -> list[SourcePage]:
    """The pages that are notebooks."""
    return [page for page in pages() if page.executable]
