"""The names that a downloaded notebook "Benchmarks" of version 0.1.0 imports. Nothing else does.

They lead to :mod:`quasieq.instances`, :mod:`quasieq.rivals` and the judge of comparisons.
"""
