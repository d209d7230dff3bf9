"""Rerun the experiments of the paper's Section 4."""
