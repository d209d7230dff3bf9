"""Make one set of a list of constraints."""

from typing import Any, TypeGuard

import numpy as np

from ..arrays import Matrix
from ..programs.constraints import Curve
from .base import ConvexSet
from .box import Box
from .curves import Written
from .intersection import Intersection
from .polyhedron import Polyhedron, polyhedron_from_rows
from .rows import Rows, joined

# An entry of such a list, once it has been read: a set, linear rows, or a nonlinear constraint.
Item = ConvexSet | Curve | Written


def intersect(items: list[Item], dim: int | None = None, keep_feasible: bool = False) -> ConvexSet:
    """The intersection of the items, as the simplest kind of set that can hold it.

    Bounds alone make a ``Box``, linear rows a ``Polyhedron``, and curves an ``Intersection``.
    ``dim`` is the number of variables, if no item tells it.
    """
    dim = _dimension(items, dim)
    items = [_spread_over(item, dim) for item in items]
    base, curves = _linear_and_curved_parts(items, dim)
    C: ConvexSet = base
    curve_by_id = {}
    if curves:
        C = Intersection(base, curves)
        curve_by_id = {id(given): curve for given, curve in zip(curves, C.curves)}
    C.given_constraints = _given_constraints(items, curve_by_id)
    C.keep_feasible = keep_feasible
    return C


def spreads(item: Any) -> TypeGuard[Box]:
    """Whether it is a box such as ``Box(0, 1)``, whose scalars bound any number of variables."""
    return isinstance(item, Box) and item.spreads


def _spread_over(item: Item, dim: int) -> Item:
    return Box(item.lower[0], item.upper[0], dim) if spreads(item) else item


def _matrix(linear: Curve) -> Matrix:
    """The matrix of linear rows. It is their Jacobian, which does not look at the point."""
    return linear.jacobian(np.empty(0))


def _dimension(items: list[Item], default: int | None) -> int:
    """The number of variables that the items tell; else the default, or 1 for scalar bounds."""
    told = [item.dim for item in items if isinstance(item, ConvexSet) and not spreads(item)]
    told += [_matrix(item).shape[1] for item in items if isinstance(item, Curve)]
    if len(set(told)) > 1:
        raise ValueError(f"the constraints must have equally many variables, but have {told}")
    if told:
        return told[0]
    if default:
        return default
    if any(map(spreads, items)):
        return 1
    raise ValueError(
        "the dimension cannot be inferred from these constraints: to say that there are n "
        "variables, pass x0, or add Box(None, None, dim=n) to the list"
    )


def _linear_and_curved_parts(
    items: list[Item], dim: int
) -> tuple[Box | Polyhedron, list[Curve | Written]]:
    """The set that the items' bounds and linear rows make, and all their nonlinear constraints."""
    lower = np.full(dim, -np.inf)
    upper = np.full(dim, np.inf)
    blocks: list[Rows] = []
    curves: list[Curve | Written] = []
    for item in items:
        if isinstance(item, Written):
            curves.append(item)
        elif isinstance(item, Curve):
            blocks.append(Rows(_matrix(item), item.low, item.high))
        elif item.constraints is None:
            raise TypeError(
                "a set known only by its projection cannot be intersected with another; "
                "write it as a NonlinearConstraint, or project onto the whole intersection"
            )
        else:
            P = item.constraints
            lower = np.maximum(lower, P.lower)
            upper = np.minimum(upper, P.upper)
            if len(P.low) > 0:
                blocks.append(Rows(P.A, P.low, P.high))
            curves += P.curves
    box = Box(lower, upper)  # even if there are rows, since it names a pair of bounds that cross
    base = polyhedron_from_rows(joined(blocks), (lower, upper)) if blocks else box
    return base, curves


def _given_constraints(
    items: list[Item], curve_by_id: dict[int, Curve]
) -> list[list[Curve]] | None:
    """The rows of each item, for its array of multipliers; None if some set cannot list them.

    ``curve_by_id`` leads from the ``id`` of a written constraint to the curve that was made of it.
    """
    given = []
    for item in items:
        if isinstance(item, Written):
            given.append([curve_by_id[id(item)]])
        elif isinstance(item, Curve):
            given.append([item])
        elif item.given_constraints is None:
            return None
        else:
            given.append([curve for part in item.given_constraints for curve in part])
    return given
