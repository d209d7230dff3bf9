"""Race methods on problems, before one judge."""
