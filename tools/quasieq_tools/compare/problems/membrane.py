"""The obstacle problem: a large, sparse test."""

import math

import numpy as np
from scipy import sparse

from quasieq.instances import Instance
from quasieq.problems.variational import VariationalInequality
from quasieq_numerics.arguments import as_integer
from quasieq_numerics.arrays import Array
from quasieq_numerics.sets.box import Box

LOAD = 1.0  # the downward force on a unit of area
# The floor is chosen so that the membrane rests on it in some places, and clears it in others.
FLOOR_DEPTH = 0.03  # of its mean level, below the membrane's edge
BUMP_HEIGHT = 0.02
HALF_WAVES = 3  # along each side of the square


def obstacle(n: int, index: int = 0, seed: int = 0) -> Instance:
    """A membrane that sags onto a bumpy floor, on a square grid of ``n`` nodes.

    It is a linear complementarity problem with a sparse Jacobian, and has no random data. Its error
    is the largest entry of the natural residual.

    Source: the model problem of Hintermüller, Ito and Kunisch (2002), with a floor of our own. The
    matrix is positive definite, so there is one solution, and (A1) to (A3) hold.
    """
    side = math.isqrt(as_integer("n", n, 1))
    if side**2 != n:
        raise ValueError(f"n must be a square, such as {side**2} or {(side + 1) ** 2}, not {n}")
    return Membrane(side).instance()


class Membrane:
    """A loaded membrane on the unit square, held at 0 on the edge, above a bumpy floor.

    The variables are its heights ``u`` at the ``side * side`` inner nodes of a grid. ``K`` is the
    five-point difference formula for minus the Laplacian, so ``K @ u + LOAD`` is the net downward
    force. At each node either that force is 0, or it presses the membrane onto the floor.
    """

    def __init__(self, side: int) -> None:
        spacing = 1 / (side + 1)
        along_line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
        self.K = sparse.csr_array(sparse.kronsum(along_line, along_line)) / spacing**2
        wave = np.sin(HALF_WAVES * np.pi * spacing * np.arange(1, side + 1))
        self.floor = BUMP_HEIGHT * np.outer(wave, wave).ravel() - FLOOR_DEPTH
        self.start = np.zeros(side**2)

    def force(self, u: Array) -> Array:
        return self.K @ u + LOAD

    def stiffness(self, u: Array) -> sparse.csr_array:
        """The Jacobian of the force, which is the same at every ``u``."""
        return self.K

    def residual(self, u: Array) -> float:
        """Zero exactly if at each node the clearance or the force is 0, and neither is negative."""
        clearance = u - self.floor
        return float(np.abs(np.minimum(clearance, self.force(u))).max())

    def instance(self) -> Instance:
        above_floor = Box(self.floor, np.inf)
        problem = VariationalInequality(self.force, above_floor, jacobian=self.stiffness)
        return Instance(problem, self.start, error=self.residual, measure="residual")
