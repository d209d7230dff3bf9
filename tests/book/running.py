"""Run a chapter's cells in this process, which spares a kernel, and edit them as a reader would."""

import ast
import linecache
import math
import random
import traceback
from pathlib import Path

from quasieq_tools.notebook.myst.plain import FOLDED
from quasieq_tools.results.store import PACKAGES

# Numbers that belong to the code's structure, and that nobody would change alone.
STRUCTURE = ast.JoinedStr, ast.Slice, ast.Compare
SHAPES = {"dim", "axis", "reshape", "eye", "zeros", "ones", "full", "round", "claim", "figure"}


def tags(cell):
    return set(cell.metadata.get("tags", ()))


def code_cells(page):
    return [cell for cell in page.read().cells if cell.cell_type == "code"]


def run(page, parameters, edit=None):
    """Return the chapter's variables. `edit` gives a visible cell's new source.

    If the library refuses an edited cell's input, the edit is undone, as a reader would undo it.
    """
    names = {"__name__": "__main__"}
    for number, cell in enumerate(code_cells(page)):
        name = f"<{page.stem}, code cell {number}>"
        editable = edit and not tags(cell) & {*FOLDED, "parameters"}
        source = edit(cell.source) if editable else cell.source
        try:
            _execute(source, name, names)
        except ValueError as error:
            raised = traceback.extract_tb(error.__traceback__)[-1]
            ours = any(map(Path(raised.filename).is_relative_to, PACKAGES.values()))
            refused = ours and "raise " in raised.line
            if source == cell.source or not refused:
                raise
            _execute(cell.source, name, names)
        if "parameters" in tags(cell):
            names |= parameters
    return names


def _execute(source, name, names):
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    exec(compile(source, name, "exec"), names)


def nudger(seed):
    """An edit that changes one number of a cell by 5 to 25 per cent, and prints the new line."""
    rng = random.Random(seed)

    def nudge(source):
        numbers = list(_numbers(ast.parse(source)))
        if not numbers:
            return source
        node = rng.choice(numbers)
        value = node.value * (1 + rng.choice([-1, 1]) * rng.uniform(0.05, 0.25))
        whole = isinstance(node.value, int) and node.value > 3  # it may count something
        away = math.ceil if value > node.value else math.floor
        new = str(away(value)) if whole else repr(float(f"{value:.3g}"))
        lines = source.encode().splitlines()
        line = lines[node.lineno - 1]
        line = line[: node.col_offset] + new.encode() + line[node.end_col_offset :]
        lines[node.lineno - 1] = line
        print(f"Edited, {node.value} to {new}: {line.decode().strip()}")
        return b"\n".join(lines).decode()

    return nudge


def _numbers(node, in_vector=False):
    """The data of a piece of code: its decimals, its larger integers, and entries of vectors."""
    call = ast.unparse(node.func).split(".") if isinstance(node, ast.Call) else [""]
    if isinstance(node, STRUCTURE) or {call[-1], getattr(node, "arg", "")} & SHAPES:
        return
    value = node.value if isinstance(node, ast.Constant) and type(node.value) in (int, float) else 0
    if value and (isinstance(value, float) or value > 3 or in_vector):
        yield node
    for child in [node.value] if isinstance(node, ast.Subscript) else ast.iter_child_nodes(node):
        given = isinstance(child, ast.List) and (call[0] == "qe" or call[-1] == "array")
        inside = in_vector and isinstance(node, ast.List | ast.UnaryOp)
        yield from _numbers(child, given or inside)
