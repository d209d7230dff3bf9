"""Closed convex sets and their projections. Begin with ``base``, and then ``ball``.

- ``base``: what is asked of a set. The paper's method needs only ``dim`` and ``project``.
- ``box``, ``ball``, ``simplex`` and ``product``: sets whose projection is a formula.
- ``polyhedron``: linear constraints, onto which a quadratic program projects. ``bounds`` and
  ``rows`` read and simplify its data.
- ``intersection``: a polyhedron cut by nonlinear constraints, which are called curves. ``curves``
  reads them, ``classify`` tells their equations from their inequalities, ``anchor`` finds a point
  inside them, and ``convexity`` tests them.
- ``convert`` reads whatever a user passes as a set, and ``combine`` makes one set of a list.
- ``slices``: where one player may move while the others stay.
- ``divergence``: whether iterates have run away on an unbounded set.
"""
