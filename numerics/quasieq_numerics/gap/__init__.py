"""The check: from a problem and a point to a verdict."""
