"""Frozen code that only serves programs and files of earlier releases. No other tool imports it.

- ``modules``: private modules that pickles and downloaded notebooks name.
- ``members``: three methods of ``Problem`` that the manual once listed.
- ``benchmarks``: what a downloaded notebook "Benchmarks" imports.
"""
