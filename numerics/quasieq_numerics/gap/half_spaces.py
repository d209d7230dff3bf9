"""Half-spaces that contain a set. On its boundary, their normals balance the subgradients."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, normalised
from ..sets.base import ConvexSet


class HalfSpaces(NamedTuple):
    """The half-spaces ``normals @ (y - x) <= slacks``, written from a point ``x`` of the set."""

    normals: Array
    slacks: Array


def supporting(C: ConvexSet, x: Array, g: Array) -> HalfSpaces:
    """The tightest half-space with the outward normal ``-g``, found by linear minimisation."""
    lowest = C.minimise_linear(g, x, C.window(x))
    return _one(normal=-g, slack=g @ (x - lowest))


def separating(C: ConvexSet, x: Array, z: Array) -> HalfSpaces:
    """A half-space that contains the set but not ``z``.

    A polyhedron gives none, since its faces are known in advance.
    """
    if C.constraints is None:
        nearest = C.nearest(z)
        outward = normalised(z - nearest)
        if outward is not None:
            # z is so near the set that z - nearest has few correct digits. Project from afar.
            far = nearest + C.widths(x).max() * outward
            nearest = C.nearest(far)
            normal = far - nearest
            return _one(normal, slack=normal @ (nearest - x))
    elif C.constraints.curves:
        broken = C.constraints.most_violated(z)
        if broken is not None:
            return _one(broken.normal, slack=broken.normal @ (z - x) - broken.excess)
    return HalfSpaces(normals=np.empty((0, C.dim)), slacks=np.empty(0))


def _one(normal: Array, slack: float | Array) -> HalfSpaces:
    return HalfSpaces(normals=normal[None], slacks=np.array([slack]))
