"""Yen and Muu's subgradient method for equilibrium problems with quasiconvex bifunctions.

The problem is to find ``x`` in a convex set ``C`` with ``f(x, y) >= 0`` for every ``y`` in ``C``.
To follow the paper, read in this order:

1. ``algorithm.py`` is the paper's method, and ``steps.py`` has its step lengths.
2. ``problems/`` states the problem, and its special cases.
3. ``solving/`` runs a method and checks its answer. ``status.py`` lists the ways a run can end.
4. ``checks/`` looks for counterexamples to the paper's assumptions and lemmas.
5. ``instances.py`` draws the problems of the paper's experiments.

This library belongs to an executable book on the paper, after whose chapters its files are named.
The book's further methods are in ``better_step.py``, ``rotations.py`` and ``default_solver.py``,
and ``methods.py`` lists them all. What the paper takes for granted, such as projecting onto ``C``,
is in the package ``quasieq_numerics``. ``experiments``, ``notebook``, ``plots`` and ``rivals`` only
give public names to parts of ``quasieq_tools``.
"""

from importlib.metadata import version
from typing import TYPE_CHECKING

from quasieq_numerics.gap.certificate import Certificate
from quasieq_numerics.sets.ball import Ball
from quasieq_numerics.sets.box import Box
from quasieq_numerics.sets.polyhedron import Polyhedron
from quasieq_numerics.sets.product import Product
from quasieq_numerics.sets.simplex import Simplex

from . import _tools, checks, instances, methods
from .problems.equilibria import Equilibrium, Problem
from .problems.fractional import FractionalGVI, ratio_subgradient
from .problems.games import NashGame
from .problems.minimization import Minimization
from .problems.variational import FixedPoint, VariationalInequality
from .solving.result import History, Result
from .solving.solve import solve
from .status import Status

if TYPE_CHECKING:
    from quasieq_tools.problem_files import load
_tools.load_on_demand(__name__, "quasieq_tools.problem_files")

__version__ = version("quasieq")
__all__ = [
    "Ball",
    "Box",
    "Certificate",
    "Equilibrium",
    "FixedPoint",
    "FractionalGVI",
    "History",
    "Minimization",
    "NashGame",
    "Polyhedron",
    "Problem",
    "Product",
    "Result",
    "Simplex",
    "Status",
    "VariationalInequality",
    "checks",
    "instances",
    "load",
    "methods",
    "ratio_subgradient",
    "solve",
]
