"""Run the notebooks of a plan through papermill, and keep their figures and tables."""
