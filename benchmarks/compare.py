"""What `experiments.compare` costs a method, and what more cores gain. It needs an idle machine."""

import argparse
import os
import sys
import tempfile
import time
from functools import partial
from itertools import count, islice

import numpy as np

from quasieq import instances
from quasieq.experiments import compare
from quasieq_tools.results.table import Table

NUMBERS = ["method", "n", "index", "solved", "error", "iterations", "calls", "note"]
STEPS, REPEATS = 1000, 6  # the fastest of the runs is the least disturbed


def heavy_ball(problem, x):
    """Its step is about as cheap as any, so the judge's share is as large as it gets."""
    move = 0 * x
    for k in count(1):
        g = problem.subgradient(x)
        move = problem.C.project(x - g / np.linalg.norm(g) / k + move / 2) - x
        x = x + move
        yield x


def overhead(family, n):
    """The microseconds of a step in a bare loop and on the judge's clock, taken in turns."""
    (problem, x0, _), bare, judged = family(n), [], []
    for _ in range(REPEATS):
        began = time.perf_counter()
        for _ in islice(heavy_ball(problem, x0), STEPS):
            pass
        bare.append((time.perf_counter() - began) / STEPS)
        (row,) = compare([heavy_ball], family, n, 1, tol=0, max_iter=STEPS).rows
        judged.append(row["seconds"] / row["iterations"])
    times = {"bare, µs": 1e6 * min(bare), "in compare, µs": 1e6 * min(judged)}
    return {"family": family.__name__, "n": n, **times, "ratio": min(judged) / min(bare)}


def scaling(seconds, jobs):
    """One comparison of about so many seconds, on one core and on several."""
    race = partial(compare, [heavy_ball, "ng2"], "mixed", 20)
    began = time.perf_counter()
    race(4)
    number, lines, rows = round(4 * seconds / (time.perf_counter() - began)) or 1, [], []
    for cores in (1, jobs):
        began = time.perf_counter()
        rows.append(race(number, jobs=cores).rows[NUMBERS])
        took = time.perf_counter() - began
        speed_up = lines[0]["seconds"] / took if lines else 1.0
        lines.append({"jobs": cores, "runs": len(rows[0]), "seconds": took, "speed-up": speed_up})
    if not np.array_equal(*rows):
        sys.exit("The numbers differ between the runs.")
    return lines


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="of the run on one core; 0 skips")
    parser.add_argument("--jobs", type=int, default=2, help="to set against one")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache  # so that no interrupted run shortens this one
        families = instances.planted, instances.mixed
        print(Table([overhead(family, n) for family in families for n in (5, 50, 200)]))
        if args.seconds:
            print(Table(scaling(args.seconds, args.jobs)), "The rows agree, times aside.", sep="\n")


if __name__ == "__main__":
    main()
