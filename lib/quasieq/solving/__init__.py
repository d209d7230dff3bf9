"""From a call of ``solve`` to its result. A method only yields points; all else happens here.

1. ``solve.py`` checks the arguments, and ``start.py`` finds the first point.
2. ``named.py`` turns a name such as ``"ng2"`` into a generator and its stopping rules.
3. ``run.py`` is the loop. It takes the points, and has the problem check them.
4. ``report.py`` checks the point on which the run ends, and fills in the ``Result``.

``watchers.py`` serves callbacks, and ``messages.py`` has the words of a result.
"""
