"""The tools around ``quasieq``, with a folder for each job.

- ``reproduce``: rerun the paper's experiments.
- ``compare``: race methods on test problems.
- ``parallel``: spread either over processes or a cluster, and resume it after a kill.
- ``results``: tables and figures, and how they are stored.
- ``notebook``: what a chapter needs in order to run as a notebook.
- ``plans``: run notebooks in batch, through papermill.
- ``cli`` and ``problem_files``: the command line, and the problems that it reads.
- ``released``: frozen code that only serves programs and files of earlier releases.

None of these names is promised to stay. Users import from ``quasieq``.
"""
