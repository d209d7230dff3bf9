"""What a plan gives across its jobs: each grid's joined tables, and a page with every figure."""

from pathlib import Path

from . import index_page, joined_tables, outputs
from .jobs import Job
from .joined_tables import FinishedJob


def write(jobs: list[Job], errors: dict[str, str], out: Path) -> None:
    """Sum up the results in ``out``. ``errors`` has the error of each failed job, by its name."""
    job_folders = {job.name.lower() for job in jobs}
    grids: dict[str, list[FinishedJob]] = {}  # by the folder for their joined tables
    notes: dict[str, str] = {}  # what the page says of each folder, in the order of the page
    for job in jobs:
        if job.grid_point:
            name_is_taken = job.group.lower() in job_folders
            folder = f"{job.group}_grid" if name_is_taken else job.group
            grids.setdefault(folder, [])
            notes.setdefault(folder, "The tables of the grid's runs, joined.")
            result = None if job.name in errors else outputs.find(job, out)
            if result is None:
                notes[folder] += f" {job.name} failed, and is left out."
            else:
                grids[folder].append(FinishedJob(job, result))
        notes[job.name] = ""
    for name, error in errors.items():
        notes[name] = f"Failed: {error}. Any files below are from an earlier run."

    for folder, finished in grids.items():
        joined_tables.write(finished, out / folder, plan=Path(jobs[0].plan_path))
    index_page.write(out, notes)
