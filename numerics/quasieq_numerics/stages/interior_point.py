"""The interior-point method, the stage for rows, curved constraints and sparse Jacobians."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..oracle.domain import Outside, may_refuse
from ..oracle.oracle import Oracle
from ..programs import interior
from . import quasi_newton


def suits(oracle: Oracle) -> bool:
    """Whether it may succeed where a cheaper stage has not, at a price that is worth it."""
    C = oracle.C
    if not (C.has_constraints and oracle.has_jacobian):
        return False
    if quasi_newton.suits(oracle):
        return bool(oracle.subgradient_formula) and not C.cheap_projection
    return bool(oracle.subgradient_formula) or not C.cheap_projection


def interior_point(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Yields the iterates that lie in the set, which the first ones need not, and then the best."""
    C, eps = oracle.C, oracle.scale.eps
    assert C.constraints is not None
    noise = eps if oracle.subgradient_formula else eps**0.5
    G, jacobian = may_refuse(oracle, C), may_refuse(oracle.jacobian, C)
    with suppress(Outside):
        for y, _ in interior.interior_point(G, jacobian, C.constraints, x, C.widths(x) / 2, noise):
            if inside := C.contains(y):
                yield y
        if not inside and np.isfinite(y).all():
            yield C.retract(y)
