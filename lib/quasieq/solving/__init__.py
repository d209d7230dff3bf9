"""From a call of ``solve`` to its result. A method yields points; the rest happens here.

To *check* a point is to compare its gap with the tolerance. The package ``checks`` is unrelated.

1. ``solve.py`` validates the arguments, and ``start.py`` finds the first point.
2. ``named.py`` turns a name such as ``"ng2"`` into a generator and its stopping rules.
3. ``run.py`` is the loop. It takes the points, and has the problem check them.
4. ``report.py`` checks the point on which the run ends, and fills in the ``Result``.

``watchers.py`` serves callbacks, and ``messages.py`` has the words of a result.
"""
