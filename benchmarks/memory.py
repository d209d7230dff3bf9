"""The time and the peak memory of the obstacle problem. It needs Linux.

Sparse factors are allocated outside Python, so only the system's count for a new process has them.
That count includes Python and its libraries.
"""

import argparse
import multiprocessing
import re
from pathlib import Path

from quasieq import rivals
from quasieq.experiments import compare
from quasieq_tools.results.table import Table

METHODS = {"default": "auto", "active set": rivals.active_set, "L-BFGS-B": rivals.lbfgsb}


def measure(label, side):
    (row,) = compare({label: METHODS[label]}, "obstacle", side**2, 1, tol=1e-4).rows
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[1]
    found = {name: row[name].item() for name in ("n", "method", "solved", "seconds")}
    return found | {"peak MB": int(peak) * 1024 / 1e6}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[32, 64, 128], help="of the grids")
    runs = [(label, side) for side in parser.parse_args().sides for label in METHODS]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print(Table(pool.starmap(measure, runs, chunksize=1)))


if __name__ == "__main__":
    main()
