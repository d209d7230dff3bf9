"""The obstacle problem: a large, sparse test."""

import math

import numpy as np
from scipy import sparse

from quasieq.instances import Instance
from quasieq.problems.variational import VariationalInequality
from quasieq_numerics.arguments import as_integer
from quasieq_numerics.arrays import Array
from quasieq_numerics.sets.box import Box

LOAD = 1.0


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
    """A loaded membrane on the unit square, held at 0 on the edge, above a bumpy floor."""

    def __init__(self, side: int) -> None:
        h = 1 / (side + 1)
        line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
        self.K = sparse.csr_array(sparse.kronsum(line, line)) / h**2
        wave = np.sin(3 * np.pi * h * np.arange(1, side + 1))
        self.floor = 0.02 * np.outer(wave, wave).ravel() - 0.03
        self.start = np.zeros(side**2)

    def force(self, u: Array) -> Array:
        return self.K @ u + LOAD

    def stiffness(self, u: Array) -> sparse.csr_array:
        return self.K

    def residual(self, u: Array) -> float:
        """Zero exactly if at each node the clearance or the force is 0, and neither is negative."""
        return float(np.abs(np.minimum(u - self.floor, self.force(u))).max())

    def instance(self) -> Instance:
        problem = VariationalInequality(self.force, Box(self.floor, np.inf), self.stiffness)
        return Instance(problem, self.start, error=self.residual, measure="residual")
