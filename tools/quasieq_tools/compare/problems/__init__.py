"""Test problems from the literature, beyond the paper's own."""

from .classic import classics
from .membrane import obstacle
from .quasiconvex import cobb_douglas, max_of_ratios, mixed, power_game

__all__ = ["classics", "cobb_douglas", "max_of_ratios", "mixed", "obstacle", "power_game"]
