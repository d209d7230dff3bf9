"""Searches for counterexamples to the paper's assumptions and inequalities.

Each returns a :class:`Violation` that can be verified by hand, or None. None is evidence and not
proof: the searches are seeded samples. On an unbounded set they stay near its default start.
"""

from .convergence import run, slacks
from .matrix import MatrixTest, matrix_test
from .monotonicity import paramonotonicity, pseudomonotonicity
from .subdifferentials import gp_subgradient, quasiconvexity
from .violation import Violation

__all__ = [
    "MatrixTest",
    "Violation",
    "gp_subgradient",
    "matrix_test",
    "paramonotonicity",
    "pseudomonotonicity",
    "quasiconvexity",
    "run",
    "slacks",
]
