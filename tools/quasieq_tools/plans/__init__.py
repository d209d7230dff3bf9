"""Run the notebooks of a plan through papermill, and keep their figures and tables.

A plan is a YAML file that lists notebooks, each with parameters and perhaps a grid of them. A job
is one run of one notebook. The modules follow a plan from its file to its results:

- ``plan`` reads and checks the file, with the YAML of ``plan_yaml``.
- ``jobs`` expands an entry into jobs. It learns about the notebook from ``source``, about the
  values to pass from ``job_parameters``, and about the jobs' names from ``folders``.
- ``runner`` shares out the jobs that are out of date, among threads or over a Dask cluster.
- ``worker`` executes one job. It starts ``papermill_process``, which starts ``kernel``.
- ``outputs`` stores what a job made, and says later whether that is still up to date.
- ``summary`` adds what spans the jobs: ``joined_tables`` and ``index_page``.
"""
