"""What the book's notebooks share: checked parameters, and output that is shown and stored."""

from quasieq_tools.notebook.page import Page, folded, say
from quasieq_tools.notebook.player import Frame, Shape
from quasieq_tools.results.store import DATA
from quasieq_tools.results.table import Math, Table

__all__ = ["DATA", "Frame", "Math", "Page", "Shape", "Table", "folded", "say"]
