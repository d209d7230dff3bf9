"""Three solvers of the obstacle problem, with their time and their memory."""

import json
import math
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from quasieq import solve
from quasieq_numerics.arrays import Array

from ...compare import rivals
from ...compare.problems.membrane import Membrane
from .contest import timed

RESIDUAL = 1e-4
SMALLEST = 10  # nodes a side: enough for the membrane to touch the obstacle and to leave it
STATUS = Path("/proc/self/status")  # where Linux reports a process's memory


def default(m: Membrane) -> Array:
    return solve(*m.instance()[:2]).x


def active_set(m: Membrane) -> Array:
    return next(u for u in rivals.active_set(*m.instance()[:2]) if m.residual(u) <= RESIDUAL)


def lbfgsb(m: Membrane) -> Array:
    return next(rivals.lbfgsb(*m.instance()[:2], RESIDUAL))


SOLVERS: dict[str, Callable[[Membrane], Array]] = {
    "default": default,
    "active set": active_set,
    "L-BFGS-B": lbfgsb,
}


def sides(n: int) -> list[int]:
    """Up to four grids, each with about half the side of the next, the last with n nodes."""
    halved = (math.ceil(math.sqrt(n) / 2**k) for k in (3, 2, 1, 0))
    return sorted({max(side, SMALLEST) for side in halved})


def measure(solver: str, grids: Sequence[int]) -> list[dict[str, Any]]:
    """A row for each grid, in increasing order. Memory is measured only on Linux.

    Sparse factors are allocated outside Python, so only the system's count of a new process's
    peak memory includes them.
    """
    if sys.platform != "linux" or not STATUS.exists():
        return [_row(solver, side) | {"MB": None} for side in grids]
    command = [sys.executable, "-P", "-m", __name__, solver, *map(str, grids)]
    return json.loads(subprocess.check_output(command))


def _row(solver: str, side: int) -> dict[str, Any]:
    membrane = Membrane(side)
    u, seconds = timed(SOLVERS[solver], membrane)
    return {"solver": solver, "n": side**2, "residual": membrane.residual(u), "seconds": seconds}


def _peak_megabytes() -> float:
    (line,) = (line for line in STATUS.read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) * 1024 / 1e6


def _main(solver: str, *grids: str) -> None:
    from threadpoolctl import threadpool_limits  # which the browser lacks

    threadpool_limits(1)
    _row(solver, SMALLEST)  # so that no timed run pays for an import
    print(json.dumps([_row(solver, int(side)) | {"MB": _peak_megabytes()} for side in grids]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
