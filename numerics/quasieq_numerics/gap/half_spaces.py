"""Half-spaces that contain a set, for the certificate."""

import numpy as np

from ..arrays import Array, normalised
from ..sets.base import ConvexSet


def support(C: ConvexSet, x: Array, g: Array) -> tuple[Array, Array]:
    """Half-spaces ``normals @ (y - x) <= slacks`` around the set that bar the way ``-g``."""
    y = C.minimise_linear(g, x, C.window(x))
    return -g[None], np.array([g @ (x - y)])


def separating(C: ConvexSet, x: Array, z: Array) -> tuple[Array, Array]:
    """The same for a half-space that ``z`` lies outside of, unless the set is a polyhedron."""
    if C.constraints is None:
        near = C.nearest(z)
        if (outward := normalised(z - near)) is not None:  # from afar, the normal has more digits
            near = C.nearest(far := near + C.widths(x).max() * outward)
            return (far - near)[None], np.array([(far - near) @ (near - x)])
    elif C.constraints.curves and (broken := C.constraints.cut(z)):
        return broken.normal[None], np.array([broken.normal @ (z - x) - broken.excess])
    return np.empty((0, C.dim)), np.empty(0)
