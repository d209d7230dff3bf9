"""MyST notebooks as plain ones, for readers and for plans, without Sphinx."""
