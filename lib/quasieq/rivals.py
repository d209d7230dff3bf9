"""Standard solvers as methods for :func:`quasieq.experiments.compare`. No solver of ours uses them.

SciPy's cannot be paused, so each yields only its answer, after a budget of its own. Except in a
minimisation, they solve the variational inequality for the field ``G = problem.subgradient``.
"""

from quasieq_tools.compare.rivals import active_set, lbfgsb, root_finder, slsqp

__all__ = ["active_set", "lbfgsb", "root_finder", "slsqp"]
