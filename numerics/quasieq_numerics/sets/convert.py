"""Read anything that serves as a set: ours, SciPy's constraints, lists of them, or a user's own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..arguments import as_array, as_integer
from ..arrays import Array, stacked
from ..calls import UserFunction
from ..programs.constraints import Curve, linear_rows
from .base import ConvexSet
from .box import Box, bounds
from .curves import Written, written
from .intersection import Intersection
from .polyhedron import Polyhedron, read_matrix

Item = ConvexSet | Curve | Written  # a set, linear rows, or a nonlinear constraint


class Custom(ConvexSet):
    """A user's object with ``dim`` and ``project``."""

    def __init__(self, original: Any) -> None:
        self.dim = as_integer("C.dim", original.dim, 1)
        self._call = UserFunction("C.project", original.project, (self.dim,))

    def nearest(self, z: Array, w: Array | None = None) -> Array:
        return as_array("the value of C.project", self._call(z), (self.dim,))


def as_set(C: Any, dim: int | None = None) -> ConvexSet:
    """The set that ``C`` stands for. ``dim`` is its dimension, if ``C`` does not tell."""
    C = as_lists(C)
    items = read_items(C, "C")
    if len(items) == 1 and isinstance(only := items[0], ConvexSet) and not (dim and _spreads(only)):
        return only
    return intersect(items, dim, keeps_feasible(C))


def as_lists(C: Any) -> Any:
    """``C`` with each iterator in it, such as ``zip(lower, upper)``, read into a list."""
    return [as_lists(part) for part in C] if isinstance(C, Iterator | list | tuple) else C


def _parts(C: Any, name: str) -> Iterator[tuple[Any, str]]:
    """The constraints in a list, however it is nested, each with its place as a name."""
    if isinstance(C, list) and not _is_pairs(C):
        for k, part in enumerate(C):
            yield from _parts(part, f"{name}[{k}]")
    else:
        yield C, name


def read_items(C: Any, name: str) -> list[Item]:
    """The items of a list of constraints, or ``C`` as the only one."""
    if is_pair(C) or (isinstance(C, list) and not C):
        return [_item(C, name)]  # which says what was expected
    return [_item(*part) for part in _parts(C, name)]


def tells_dimension(C: Any) -> bool:
    """Whether ``C`` does. SciPy's scalar bounds and its nonlinear constraints leave that to x0."""
    return any(
        not isinstance(part, NonlinearConstraint | dict)
        and not (isinstance(part, Bounds) and np.size(part.lb) == np.size(part.ub) == 1)
        and not (_spreads(part) and part is not C)
        for part, _ in _parts(C, "C")
    ) or (isinstance(C, list) and all(_spreads(part) for part in C))


def keeps_feasible(C: Any) -> bool:
    """Whether a constraint asks, in SciPy's way, that no function be called beyond it."""
    parts = (part for part, _ in _parts(C, "C") if not isinstance(part, Bounds))
    return any(np.any(getattr(part, "keep_feasible", False)) for part in parts)


def _item(C: Any, name: str) -> Item:
    if isinstance(C, ConvexSet) and type(C).project is ConvexSet.project:
        return C
    if isinstance(C, Bounds):
        lower, upper = np.squeeze(C.lb), np.squeeze(C.ub)
        return Box(lower, upper)
    if isinstance(C, LinearConstraint):
        A = read_matrix("LinearConstraint.A", C.A)
        return linear_rows(A, *(bounds(C.lb, C.ub, A.shape[0]) if A.shape[0] else np.empty((2, 0))))
    if isinstance(C, NonlinearConstraint | dict):
        return written(f"the constraint {name}", C)
    if _is_pairs(C):
        return Box([low for low, _ in C], [high for _, high in C])
    if hasattr(C, "dim") and hasattr(C, "project"):
        return Custom(C)
    raise TypeError(
        f"{name}: expected a set such as Box(lower, upper), (low, high) pairs, one of SciPy's "
        f"constraints, a list of these, or an object with dim and project; got {C!r:.60}"
    )


def is_pair(value: Any) -> bool:
    """Whether ``value`` is a ``(low, high)`` of numbers or None."""
    if (
        not isinstance(value, list | tuple | np.ndarray)
        or not np.iterable(value)
        or len(value) != 2
    ):
        return False
    return all(end is None or isinstance(end, int | float | np.number) for end in value)


def _is_pairs(C: Any) -> bool:
    listed = isinstance(C, list | tuple | np.ndarray) and np.iterable(C)
    return listed and len(C) > 0 and all(map(is_pair, C))


def _spreads(item: Item) -> bool:
    return isinstance(item, Box) and item.spreads


def _dimension(items: list[Item], dim: int | None) -> int:
    told = [item.dim for item in items if isinstance(item, ConvexSet) and not _spreads(item)]
    told += [item.jacobian(np.empty(0)).shape[1] for item in items if isinstance(item, Curve)]
    if len(set(told)) > 1:
        raise ValueError(f"the constraints must have equally many variables, but have {told}")
    if told or dim:
        return told[0] if told else dim or 1
    if not any(map(_spreads, items)):
        raise ValueError(
            "the dimension cannot be inferred from these constraints: to say that there are n "
            "variables, pass x0, or add Box(None, None, dim=n) to the list"
        )
    return 1


def intersect(items: list[Item], dim: int | None = None, keep_feasible: bool = False) -> ConvexSet:
    """The simplest kind of set that is the intersection of the items."""
    n = _dimension(items, dim)
    items = [Box(C.lower[0], C.upper[0], n) if _spreads(C) else C for C in items]  # type: ignore[union-attr]
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    rows: list[tuple[Any, Array, Array]] = []
    rules: list[Curve | Written] = []
    for item in items:
        if isinstance(item, Written):
            rules.append(item)
        elif isinstance(item, Curve):
            rows.append((item.jacobian(lower), item.low, item.high))
        elif (P := item.constraints) is not None:
            lower, upper = np.maximum(lower, P.lower), np.minimum(upper, P.upper)
            rows += [(P.A, P.low, P.high)] if len(P.low) else []
            rules += P.curves
        else:
            raise TypeError(
                "a set known only by its projection cannot be intersected with another; "
                "write it as a NonlinearConstraint, or project onto the whole intersection"
            )
    base: Box | Polyhedron = Box(lower, upper)
    if rows:
        A, low, high = zip(*rows)
        limits = np.concatenate(low), np.concatenate(high)
        base = Polyhedron.from_rows(stacked(list(A)), *limits, (lower, upper))
    C = Intersection(base, rules) if rules else base
    read = dict(zip(map(id, rules), C.curves)) if isinstance(C, Intersection) else {}
    C.given_constraints, C.keep_feasible = _statement(items, read), keep_feasible
    return C


def _statement(items: list[Item], read: dict[int, Curve]) -> list[list[Curve]] | None:
    """Each item's rows. ``read`` holds the curve that was made of each written constraint."""
    statement = []
    for item in items:
        if not isinstance(item, ConvexSet):
            statement.append([item if isinstance(item, Curve) else read[id(item)]])
        elif item.given_constraints is None:
            return None
        else:
            statement.append([curve for part in item.given_constraints for curve in part])
    return statement


def slice_of(C: ConvexSet, x: Array, columns: slice) -> ConvexSet:
    """Where these columns may go in ``C`` while the others stay as they are in its point ``x``."""
    P, own = C.constraints, x[columns]
    assert P is not None

    place, others = sparse.eye_array(len(x), format="csr")[:, columns], x.copy()
    others[columns] = 0.0
    A, values = P.A[:, columns], P.A @ x
    below = np.where(P.low == P.high, 0.0, np.minimum(P.low - values, 0.0))  # x is in the set,
    above = np.where(P.low == P.high, 0.0, np.maximum(P.high - values, 0.0))  # despite rounding
    box = P.lower[columns], P.upper[columns]
    base = Polyhedron.from_rows(A, A @ own + below, A @ own + above, box, known=own)
    simplest = base if len(base.constraints.low) else Box(base.lower, base.upper)
    curves = [rows.through(place, others) for rows in P.curves]
    part = Intersection(simplest, curves, known=own) if curves else simplest
    part.keep_feasible = C.keep_feasible
    return part
