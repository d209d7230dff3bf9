"""Time `quasieq reproduce` on one core and on several, and check that the numbers agree.

This stands outside the book, whose build keeps every core busy. It needs Unix and an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from quasieq import experiments
from quasieq_tools.results.table import Table

BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss
NUMBERS = ["method", "n", "index", "iterations", "error"]  # every field but the seconds


def reproduce(instances: int, jobs: int, folder: Path) -> tuple[float, float]:
    """The seconds of the whole command, and the peak megabytes of its largest process."""
    command = [Path(sys.executable).with_name("quasieq"), "reproduce", "--out", folder / "out"]
    command += ["--instances", str(instances), "--jobs", str(jobs)]
    # Its own cache, so that no chunk of an interrupted run shortens this one.
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"the run with --jobs {jobs} failed")
    return time.perf_counter() - began, usage.ru_maxrss * BYTES_PER_UNIT / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=30_000, help="of each size")
    parser.add_argument("--jobs", type=int, nargs="+", default=[2], help="to set against one")
    args = parser.parse_args()
    lines, results = [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        reproduce(1, 1, folder)  # lets Matplotlib list its fonts, which the first run would pay for
        for jobs in [1, *args.jobs]:
            seconds, memory = reproduce(args.instances, jobs, folder)
            speed_up = lines[0]["seconds"] / seconds if lines else 1.0
            lines.append(
                {"jobs": jobs, "seconds": seconds, "speed-up": speed_up, "peak MB": memory}
            )
            results.append(experiments.read(folder / "out").rows[NUMBERS])
    print(Table(lines))
    if not all(np.array_equal(rows, results[0]) for rows in results):
        sys.exit("The numbers differ between the runs.")
    print(f"All {len(results[0]):,} rows agree, times aside.")


if __name__ == "__main__":
    main()
