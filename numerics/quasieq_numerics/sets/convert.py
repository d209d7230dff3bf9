"""Read anything that serves as a set: ours, SciPy's constraints, lists of them, or a user's own.

A list means an intersection, however it is nested. The one exception is a list of ``(low, high)``
pairs, which is a box.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..arguments import as_array, as_integer
from ..arrays import Array
from ..calls import UserFunction
from ..programs.constraints import Curve, linear_rows
from .base import ConvexSet
from .bounds import read_bounds
from .box import Box
from .combine import Item, intersect, spreads
from .curves import read_nonlinear
from .rows import read_matrix


class Custom(ConvexSet):
    """A user's object with ``dim`` and ``project``. The set is whatever that projects onto."""

    def __init__(self, original: Any) -> None:
        self.dim = as_integer("C.dim", original.dim, 1)
        self._call = UserFunction("C.project", original.project, (self.dim,))

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        return as_array("the value of C.project", self._call(z), (self.dim,))


def as_set(C: Any, dim: int | None = None) -> ConvexSet:
    """The set that ``C`` stands for. ``dim`` is its dimension, if ``C`` does not tell."""
    C = as_lists(C)
    items = read_items(C, "C")
    only = items[0] if len(items) == 1 else None
    if isinstance(only, ConvexSet):
        must_spread = bool(dim) and spreads(only)
        if not must_spread:
            return only
    return intersect(items, dim, keep_feasible=keeps_feasible(C))


def as_lists(C: Any) -> Any:
    """``C`` with each tuple or iterator in it, such as ``zip(lower, upper)``, made a list.

    An iterator can be read only once, so the other functions here take ``C`` in this form.
    """
    if isinstance(C, Iterator | list | tuple):
        return [as_lists(part) for part in C]
    return C


def read_items(C: Any, name: str) -> list[Item]:
    """The items of a list of constraints, or ``C`` as the only one. Messages call it ``name``."""
    is_empty_list = isinstance(C, list) and not C
    if is_empty_list or is_pair(C):
        raise _not_a_set(C, name)
    return [_read_item(part, place) for part, place in _flattened(C, name)]


def tells_dimension(C: Any) -> bool:
    """Whether ``C`` settles the number of variables. If it does not, that is left to x0.

    ``Box(0, 1)`` has one variable, by itself or in a list of such boxes. Beside other constraints
    it tells nothing, and neither do SciPy's scalar bounds and its nonlinear constraints.
    """
    if spreads(C):
        return True
    if isinstance(C, list) and all(map(spreads, C)):
        return True
    return not all(_fits_any_dimension(part) for part, _ in _flattened(C, "C"))


def _fits_any_dimension(part: Any) -> bool:
    if isinstance(part, Bounds):
        return np.size(part.lb) == np.size(part.ub) == 1
    return isinstance(part, NonlinearConstraint | dict) or spreads(part)


def keeps_feasible(C: Any) -> bool:
    """Whether a constraint asks, in SciPy's way, that no function be called beyond it.

    Bounds need not ask, since they are always kept.
    """
    parts = [part for part, _ in _flattened(C, "C") if not isinstance(part, Bounds)]
    return any(np.any(getattr(part, "keep_feasible", False)) for part in parts)


def _flattened(C: Any, name: str) -> Iterator[tuple[Any, str]]:
    """The constraints in a list, however it is nested, each with its place, such as "C[1][0]"."""
    if isinstance(C, list) and not _is_pairs(C):
        for k, part in enumerate(C):
            yield from _flattened(part, f"{name}[{k}]")
    else:
        yield C, name


def _read_item(C: Any, name: str) -> Item:
    # A subclass that overrides project, and not nearest, is read below as a user's own set.
    if isinstance(C, ConvexSet) and type(C).project is ConvexSet.project:
        return C
    if isinstance(C, Bounds):
        return Box(np.squeeze(C.lb), np.squeeze(C.ub))  # SciPy keeps a scalar as a vector of one
    if isinstance(C, LinearConstraint):
        return _read_linear(C)
    if isinstance(C, NonlinearConstraint | dict):
        return read_nonlinear(f"the constraint {name}", C)
    if _is_pairs(C):
        return Box([low for low, _ in C], [high for _, high in C])
    if hasattr(C, "dim") and hasattr(C, "project"):
        return Custom(C)
    raise _not_a_set(C, name)


def _read_linear(constraint: LinearConstraint) -> Curve:
    A = read_matrix("LinearConstraint.A", constraint.A)
    row_count = A.shape[0]
    if row_count == 0:
        return linear_rows(A, low=np.empty(0), high=np.empty(0))
    low, high = read_bounds(constraint.lb, constraint.ub, row_count)
    return linear_rows(A, low, high)


def _not_a_set(C: Any, name: str) -> TypeError:
    return TypeError(
        f"{name}: expected a set such as Box(lower, upper), (low, high) pairs, one of SciPy's "
        f"constraints, a list of these, or an object with dim and project; got {C!r:.60}"
    )


def is_pair(value: Any) -> bool:
    """Whether ``value`` is a ``(low, high)`` of numbers or None."""
    if not _is_sequence(value) or len(value) != 2:
        return False
    return all(end is None or isinstance(end, int | float | np.number) for end in value)


def _is_pairs(value: Any) -> bool:
    """Whether ``value`` is one or more such pairs, as SciPy's ``minimize`` takes bounds."""
    if not _is_sequence(value) or len(value) == 0:
        return False
    return all(map(is_pair, value))


def _is_sequence(value: Any) -> bool:
    """Whether ``value`` is a list, a tuple, or an array other than a scalar one."""
    return isinstance(value, list | tuple | np.ndarray) and np.iterable(value)
