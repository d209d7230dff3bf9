"""The names that a downloaded notebook "Benchmarks" of version 0.1.0 imports. Nothing else does.

They lead to :mod:`quasieq.instances`, :mod:`quasieq.rivals` and the judge of comparisons.
"""

from ...compare.problems import classic as classics

__all__ = ["classics"]
