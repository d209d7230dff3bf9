"""Equilibrium problems with quasiconvex bifunctions."""

from importlib.metadata import version
from typing import TYPE_CHECKING

from quasieq_numerics.gap.certificate import Certificate
from quasieq_numerics.sets.ball import Ball
from quasieq_numerics.sets.box import Box
from quasieq_numerics.sets.polyhedron import Polyhedron
from quasieq_numerics.sets.product import Product
from quasieq_numerics.sets.simplex import Simplex

from . import _tools, checks, instances, methods
from .problems.equilibria import Equilibrium, Minimization, Problem
from .problems.fractional import FractionalGVI, ratio_subgradient
from .problems.games import NashGame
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
