"""Spread work over processes or a cluster, and resume it after a kill."""
