"""The stage for linear and curved constraints, and for sparse Jacobians.

It runs the interior-point method of ``programs.interior`` on the variational inequality of ``G``.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..oracle.domain import Outside, may_refuse
from ..oracle.oracle import Oracle
from ..programs import interior
from . import quasi_newton


def suits(oracle: Oracle) -> bool:
    """Whether it may succeed where a cheaper stage has not, at a price that is worth it.

    Two things speak for it. Every step takes a new Jacobian, which is affordable if ``G`` has a
    formula. And it never projects, which pays if projections are costly. Either is enough, unless
    the quasi-Newton stage has had its turn at the problem: then it takes both.
    """
    C = oracle.C
    if not (C.has_constraints and oracle.has_jacobian):
        return False
    has_formula = bool(oracle.subgradient_formula)
    if quasi_newton.suits(oracle):
        return has_formula and not C.cheap_projection
    return has_formula or not C.cheap_projection


def interior_point(oracle: Oracle, x: Array) -> Iterator[Array]:
    """Yield the iterates that lie in the set, which the first ones need not, and then the best.

    The stage ends early if the problem's functions refuse an iterate outside the set.
    """
    C = oracle.C
    assert C.constraints is not None
    G = may_refuse(oracle, C)
    jacobian = may_refuse(oracle.jacobian, C)
    lengths = C.widths(x) / 2  # about how far each variable may have to move
    eps = oracle.scale.eps
    noise = eps if oracle.subgradient_formula else eps**0.5  # the relative error of G

    with suppress(Outside):
        for y, _ in interior.interior_point(G, jacobian, C.constraints, x, lengths, noise):
            inside = C.contains(y)
            if inside:
                yield y
        # The method ends with its best point, which is worth having even if it misses the set.
        if not inside and np.isfinite(y).all():
            yield C.retract(y)
