"""The driver: it takes points from a method, and owns the budget, the history and the result."""
