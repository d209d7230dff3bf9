"""Equilibrium problems: the general one in ``equilibria.py``, and a file for each special case."""
