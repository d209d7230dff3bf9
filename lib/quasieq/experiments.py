"""Rerun the experiments of the paper's Section 4, race methods, and read stored results back."""

from quasieq_tools.compare.comparison import Comparison
from quasieq_tools.compare.entrants import find_family, find_methods
from quasieq_tools.compare.race import compare
from quasieq_tools.reading import read
from quasieq_tools.reproduce.exhibits import published
from quasieq_tools.reproduce.experiment import Experiment, gaps, outcomes, run

__all__ = ["Experiment", "gaps", "outcomes", "published", "read", "run"]
__all__ += ["Comparison", "compare", "find_family", "find_methods"]
__path__: list[str] = []  # lets an old pickle import the submodules that this once had
