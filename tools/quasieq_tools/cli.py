"""The command line."""

import argparse
import contextlib
import io
import json
import os
import signal
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from quasieq import __version__
from quasieq.solving.named import METHODS
from quasieq.solving.solve import solve
from quasieq_numerics.arguments import as_integer, as_number

from .compare.comparison import Comparison
from .parallel.pool import cores
from .parallel.workers import WorkerError
from .problem_files import NAMES, load
from .reading import read
from .reproduce import experiment as experiments
from .results import saving
from .results.parameters import clean, placement


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if the work failed, 2 on bad input, and 130 if interrupted."""
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A log on Windows cannot hold every name of a run or folder, which must not fail the work.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return 0 if args.command(args) else 1
    except (ValueError, TypeError) as error:
        print(f"quasieq: {error}", file=sys.stderr)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cure = "; check the path" if isinstance(error, FileNotFoundError) else ""
        print(f"quasieq: {where}{error.strerror or error}{cure}", file=sys.stderr)
    except MemoryError as error:
        print(f"quasieq: out of memory{f' ({error})' if str(error) else ''}", file=sys.stderr)
        return 1
    except WorkerError as error:
        print(f"quasieq: {error}; finished results are kept", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("quasieq: interrupted; finished results are kept", file=sys.stderr)
        return 130
    return 2


@contextlib.contextmanager
def _stoppable() -> Iterator[None]:
    """Take a cluster's request to stop, or a closed terminal, as Ctrl-C; but respect ``nohup``."""
    kinds = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    with contextlib.ExitStack() as stack:
        for kind in kinds:
            if signal.getsignal(kind) == signal.SIG_DFL:
                with contextlib.suppress(ValueError):  # only the main thread may handle signals
                    signal.signal(kind, signal.default_int_handler)
                    stack.callback(signal.signal, kind, signal.SIG_DFL)
        yield


@_stoppable()
def _reproduce(args: argparse.Namespace) -> bool:
    names = experiments.DEFAULTS
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if args.sizes:
        given["sizes"] = " ".join(args.sizes)
    if args.stored and given:
        raise ValueError("--from takes the parameters from the stored run; give no others")
    given = clean(experiments.DEFAULTS | given)
    where = placement(args.jobs, args.scheduler)
    look = _look(args)
    source: contextlib.AbstractContextManager[Any]
    if args.stored:
        source = contextlib.nullcontext(stored := read(args.stored))
        missing = [name for name in names if name not in stored.parameters]
        if missing and isinstance(stored, experiments.Experiment):
            raise ValueError(f"{args.stored} does not record {missing[0]}, which the tables need")
        home = args.stored if args.stored.is_dir() else args.stored.parent
        folder = Path(args.out or home / "redrawn")
        if folder.resolve() == home.resolve():
            raise ValueError("--out must differ from --from, so that the stored run stays whole")
    else:
        source = experiments.running(given, progress=True, **where)
        folder = Path(args.out or "out/reproduce")
    saving.prepare(folder, "--out")
    with source as experiment:
        print(*_printed(experiment), sep="\n\n")
        experiment.save(folder, **look)
    print(f"The tables and figures are in {folder}")
    return True


def _printed(experiment: experiments.Experiment | Comparison) -> Iterator[object]:
    if isinstance(experiment, Comparison):
        yield experiment.table()
        return
    for at, table in enumerate(map(experiment.table, experiments.METHODS), 1):
        caption = textwrap.fill(f"Table {at}: {table.caption.replace('$', '')}", 79)
        yield f"{caption}\n{table}"
    yield "NG1 stops when its step is short, and NG2 when the error is small."


def _look(args: argparse.Namespace) -> dict[str, Any]:
    """The width and the font of figures, as far as they are given."""
    look = {name: getattr(args, name) for name in ("figure_width", "figure_font")}
    if look := {name: value for name, value in look.items() if value is not None}:
        from .results import plots  # only now, since Matplotlib is slow to load

        plots.checked_look(**look)
    return clean(look)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # which the shell leaves undone in --out=~/x


def _solve(args: argparse.Namespace) -> bool:
    options = {"method": args.method, "tol": args.tol, "max_iter": args.max_iter}
    watched = bool(sys.stderr and sys.stderr.isatty())
    result = solve(load(args.file), **options, progress=watched, time_limit=args.time_limit)
    print(json.dumps(result.to_dict()) if args.json else result)
    return result.success


@_stoppable()
def _figures(args: argparse.Namespace) -> bool:
    try:
        from .plans import plan, runner
    except ImportError as error:
        raise ValueError(
            f"{error.name} is missing: install quasieq with its extra [figures]"
        ) from None
    workers = cores() if args.jobs is None else as_integer("--jobs", args.jobs, 1)
    if args.timeout is not None and as_number("--timeout", args.timeout) <= 0:
        raise ValueError(f"--timeout must be a positive number of seconds, not {args.timeout:g}")
    jobs = plan.read(args.plan, **_look(args))
    return runner.run(jobs, args.out, workers, args.scheduler, args.timeout)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="quasieq",
        description="Solve quasiconvex equilibrium problems, and replicate Yen and Muu's paper.",
        epilog=main.__doc__,
    )
    parser.add_argument("--version", action="version", version=f"quasieq {__version__}")
    commands = parser.add_subparsers(title="commands", required=True)

    def command(function: object, name: str, summary: str, example: str) -> Callable[..., object]:
        text = f"{summary[0].upper()}{summary[1:]}."
        sub = commands.add_parser(
            name, help=summary, description=text, epilog=f"Example: {example}"
        )
        sub.set_defaults(command=function)
        return sub.add_argument

    def add_shared(add: Callable[..., object]) -> None:
        add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers instead")
        add("--figure-width", metavar="INCHES", help="a column of an article has about 3.4")
        add("--figure-font", metavar="FONT", help="serif, sans-serif, or an installed font's name")

    add = command(
        _reproduce,
        "reproduce",
        "rerun the paper's tables and figure",
        "quasieq reproduce --sizes 10 20 --instances 500",
    )
    add("--sizes", nargs="+", metavar="N", help="the dimensions (default: 5 10 20 50)")
    add("--instances", metavar="M", help="instances of each size (default: 100)")
    add("--seed", metavar="S", help="the seed of the instances (default: 0)")
    add("--step-scale", metavar="A", help="the step is A / (k + 1) (default: 100)")
    add("--max-iter", metavar="K", help="the most steps (default: 2000)")
    add(
        "--from",
        dest="stored",
        type=_path,
        metavar="DIR",
        help="redraw a stored run without solving",
    )
    add(
        "--out",
        type=_path,
        metavar="DIR",
        help="default: out/reproduce, or with --from, DIR/redrawn",
    )
    add("--jobs", metavar="N", help="the most processes for a long run (default: one a core)")
    add_shared(add)

    add = command(
        _solve,
        "solve",
        "solve a fractional problem from a file",
        "quasieq solve problem.mat --json",
    )
    add(
        "file",
        type=_path,
        metavar="FILE",
        help=f"a .npz, .mat or .json file with {', '.join(NAMES)}",
    )
    add("--method", choices=METHODS, default="auto", help="the method (default: auto)")
    add("--tol", type=float, help="the largest gap that counts as success")
    add("--max-iter", type=int, metavar="K", help="the most steps")
    add("--time-limit", type=float, metavar="SECONDS", help="end with the best point by then")
    add("--json", action="store_true", help="print the result's fields as JSON")

    add = command(
        _figures,
        "figures",
        "run a plan of notebooks through papermill, skipping what is up to date",
        "quasieq figures data/figures-large.yml --jobs 4",
    )
    plan, out = Path("data/figures.yml"), Path("out/figures")
    add("plan", nargs="?", type=_path, default=plan, metavar="PLAN", help=f"YAML (default: {plan})")
    add("--out", type=_path, default=out, metavar="DIR", help=f"where to write (default: {out})")
    add("--jobs", type=int, metavar="N", help="the cores to use (default: all)")
    add("--timeout", type=float, metavar="SECONDS", help="fail a notebook that runs for longer")
    add_shared(add)
    return parser
