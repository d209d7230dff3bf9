"""What the paper takes for granted: projecting onto a set, and minimising a function on it.

``quasieq`` uses this package as it uses SciPy. Each part imports only from those above it here:

- ``arrays``, ``arguments``, ``calls`` and ``scale``: vectors, the user's input, and lengths.
- ``programs``: linear, quadratic and nonlinear programs, stated by their constraints.
- ``sets``: closed convex sets and their projections.
- ``oracle``: a problem's values and subgradients, by formula or by finite differences.
- ``stages``: the methods of which the default solver is made.
- ``gap``: the search for the gap at a point, its tolerance, and the certificate.

A few words recur. The *gap* at ``x`` is how far ``f(x, .)`` falls below 0 on the set. A problem has
an *objective* only if it is a plain minimisation. A *row* is one scalar constraint, and a *curve* a
nonlinear function that supplies some rows. On an unbounded set, the *window* is the box around
``x`` in which the gap is sought. A *kink* is a place where a function has no derivative.

None of these names is promised to stay. Users import from ``quasieq``.
"""
