"""Race methods on problems, before one judge.

``race`` has ``compare`` itself. It finds the methods and the family by ``entrants``, and has the
``judge`` score each run. The outcome is a ``comparison``, which ``charts`` draws. ``sources``
describes the user's code, ``problems`` has the test problems, and ``rivals`` the standard solvers.
"""
