"""The check: from a problem and a point ``x`` to a verdict.

The gap at ``x`` is the largest ``-f(x, y)`` over the set. So to check ``x`` is to minimise one
quasiconvex function, ``f(x, .)``, and to show that its minimum has been found. The chapter "How the
solver knows" explains the idea. Begin with ``verdict``.

The verdict:

- ``verdict``: whether the gap that a search finds is within the tolerance, with evidence.
- ``closed_form``: the same where the best response is known, and ``players``: the same in a game.
- ``tolerance``: the largest gap that counts as solved.

The search:

- ``evidence``: its steps, from the cheapest to the costliest.
- ``search``: the lowest point so far, a line search, and random points.
- ``plateau``: the way to a lower point where there is no slope.

The certificate:

- ``certificate``: what the user gets.
- ``gradient_sampling``: the loop that finds one, or else a way down.
- ``bundle``: the shortest combination of subgradients and normals.
- ``half_spaces``: the normals, where the set does not list its faces.
- ``neighbourhood``: how far from ``x`` a subgradient may be sampled.
- ``kinks``: gradients by finite differences that straddle no kink.

After a verdict of "solved":

- ``escape``: whether the gap is small only because ``x`` has run far out.
- ``multipliers``: the dual variables of the constraints.
"""
