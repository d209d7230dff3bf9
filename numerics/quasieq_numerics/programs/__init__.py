"""The programs that sets and stages solve. They know constraints and functions, and no set.

- ``constraints``: bounds, linear rows and curved rows, in which every program here is stated.
- ``polyhedral``: projection onto a polyhedron, and linear minimisation over one.
- ``interior``: an interior-point method, for smooth problems. ``linear`` solves its linear systems.
- ``cutting``: cutting planes, for nonsmooth problems. ``polytope`` follows their analytic centre.
- ``differences``: gradients and Jacobians by finite differences.
- ``scaling``: the units and the bounds that linear rows imply.
"""
