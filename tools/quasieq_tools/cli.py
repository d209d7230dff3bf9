"""The command line: ``quasieq reproduce``, ``quasieq solve`` and ``quasieq figures``.

Each command is a function that takes the parsed arguments, and says whether its work succeeded.
"""

import argparse
import contextlib
import io
import json
import os
import signal
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from quasieq import __version__
from quasieq.solving.named import METHODS
from quasieq.solving.solve import solve
from quasieq_numerics.arguments import as_integer, as_number

from .compare.comparison import Comparison
from .parallel.pool import cores
from .parallel.workers import WorkerError
from .problem_files import load
from .problem_files.rules import NAMES
from .reading import read
from .reproduce import experiment as experiments
from .results import saving
from .results.parameters import clean, placement

# The exit codes.
SUCCESS = 0
WORK_FAILED = 1
BAD_INPUT = 2  # as for argparse's own errors
INTERRUPTED = 130  # as a shell reports Ctrl-C

CAPTION_WIDTH = 79  # characters, to fit a terminal


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if the work failed, 2 on bad input, and 130 if interrupted."""
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A log on Windows cannot hold every name of a run or folder, which must not fail the work.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        succeeded = args.command(args)
    except (ValueError, TypeError) as error:
        saving.tell_terminal(str(error))
        return BAD_INPUT
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cure = "; check the path" if isinstance(error, FileNotFoundError) else ""
        saving.tell_terminal(f"{where}{error.strerror or error}{cure}")
        return BAD_INPUT
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        saving.tell_terminal(f"out of memory{detail}")
        return WORK_FAILED
    except WorkerError as error:
        saving.tell_terminal(f"{error}; finished results are kept")
        return WORK_FAILED
    except KeyboardInterrupt:
        saving.tell_terminal("interrupted; finished results are kept")
        return INTERRUPTED
    return SUCCESS if succeeded else WORK_FAILED


@contextlib.contextmanager
def _stoppable() -> Iterator[None]:
    """Take a cluster's request to stop (SIGTERM), or a closed terminal (SIGHUP), as Ctrl-C.

    A command then stops its workers and cleans up. A signal that is already handled or ignored,
    as under ``nohup``, is left alone.
    """
    with contextlib.ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)  # Windows has no SIGHUP
            if number is not None and signal.getsignal(number) == signal.SIG_DFL:
                with contextlib.suppress(ValueError):  # only the main thread may handle signals
                    signal.signal(number, signal.default_int_handler)
                    stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


@_stoppable()
def _reproduce(args: argparse.Namespace) -> bool:
    given = _given(args, experiments.DEFAULTS)
    if args.sizes:
        given["sizes"] = " ".join(args.sizes)
    if args.stored and given:
        raise ValueError("--from takes the parameters from the stored run; give no others")
    parameters = clean(experiments.DEFAULTS | given)
    where = placement(args.jobs, args.scheduler)
    look = _figure_look(args)

    run: contextlib.AbstractContextManager[Any]
    if args.stored:
        run = contextlib.nullcontext(_stored_run(args.stored))
        folder = _folder_for_redrawing(args.stored, args.out)
    else:
        run = experiments.running(parameters, progress=True, **where)
        folder = args.out or Path("out/reproduce")
    saving.prepare(folder, "--out")  # before the solving, which starts in the next line
    with run as experiment:
        print(*_paragraphs(experiment), sep="\n\n")
        experiment.save(folder, **look)
    print(f"The tables and figures are in {folder}")
    return True


def _stored_run(path: Path) -> experiments.Experiment | Comparison:
    stored = read(path)
    if isinstance(stored, experiments.Experiment):
        for name in experiments.DEFAULTS:
            if name not in stored.parameters:
                raise ValueError(f"{path} does not record {name}, which the tables need")
    return stored


def _folder_for_redrawing(stored: Path, out: Path | None) -> Path:
    """``stored`` names a run by its folder, or by its provenance file."""
    stored_folder = stored if stored.is_dir() else stored.parent
    folder = out or stored_folder / "redrawn"
    if folder.resolve() == stored_folder.resolve():
        raise ValueError("--out must differ from --from, so that the stored run stays whole")
    return folder


def _paragraphs(experiment: experiments.Experiment | Comparison) -> Iterator[object]:
    """The tables of a run, for the terminal."""
    if isinstance(experiment, Comparison):
        yield experiment.table()
        return
    for number, method in enumerate(experiments.METHODS, start=1):
        table = experiment.table(method)
        caption = f"Table {number}: {table.caption.replace('$', '')}"
        yield f"{textwrap.fill(caption, CAPTION_WIDTH)}\n{table}"
    yield "NG1 stops when its step is short, and NG2 when the error is small."


def _solve(args: argparse.Namespace) -> bool:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    result = solve(
        load(args.file),
        method=args.method,
        tol=args.tol,
        max_iter=args.max_iter,
        progress=on_terminal,
        time_limit=args.time_limit,
    )
    if args.json:
        print(json.dumps(result.to_dict()))
    else:
        print(result)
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
    jobs = plan.read(args.plan, **_figure_look(args))
    return runner.run(jobs, args.out, workers, args.scheduler, args.timeout)


def _figure_look(args: argparse.Namespace) -> dict[str, Any]:
    """The width and the font of figures, as far as they are given. Bad ones raise at once."""
    look = _given(args, ["figure_width", "figure_font"])
    if look:
        from .results import plots  # not at the top, since Matplotlib is slow to load

        plots.checked_look(**look)
    return clean(look)


def _given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of these options that the user typed."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="quasieq",
        description="Solve quasiconvex equilibrium problems, and replicate Yen and Muu's paper.",
        epilog=main.__doc__,
    )
    parser.add_argument("--version", action="version", version=f"quasieq {__version__}")
    commands = parser.add_subparsers(title="commands", required=True)

    def add_command(
        name: str, function: Callable[[argparse.Namespace], bool], summary: str, example: str
    ) -> argparse.ArgumentParser:
        sentence = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(
            name, help=summary, description=sentence, epilog=f"Example: {example}"
        )
        command.set_defaults(command=function)
        return command

    reproduce_parser = add_command(
        "reproduce",
        _reproduce,
        summary="rerun the paper's tables and figure",
        example="quasieq reproduce --sizes 10 20 --instances 500",
    )
    _add_reproduce_options(reproduce_parser)
    _add_shared_options(reproduce_parser)

    solve_parser = add_command(
        "solve",
        _solve,
        summary="solve a fractional problem from a file",
        example="quasieq solve problem.mat --json",
    )
    _add_solve_options(solve_parser)

    figures_parser = add_command(
        "figures",
        _figures,
        summary="run a plan of notebooks through papermill, skipping what is up to date",
        example="quasieq figures data/figures-large.yml --jobs 4",
    )
    _add_figures_options(figures_parser)
    _add_shared_options(figures_parser)
    return parser


def _add_reproduce_options(parser: argparse.ArgumentParser) -> None:
    """The numbers stay text here. They get the same checks as the parameters of a notebook."""
    add = parser.add_argument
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


def _add_solve_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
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


def _add_figures_options(parser: argparse.ArgumentParser) -> None:
    plan = Path("data/figures.yml")
    out = Path("out/figures")
    add = parser.add_argument
    add("plan", nargs="?", type=_path, default=plan, metavar="PLAN", help=f"YAML (default: {plan})")
    add("--out", type=_path, default=out, metavar="DIR", help=f"where to write (default: {out})")
    add("--jobs", type=int, metavar="N", help="the cores to use (default: all)")
    add("--timeout", type=float, metavar="SECONDS", help="fail a notebook that runs for longer")


def _add_shared_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers instead")
    add("--figure-width", metavar="INCHES", help="a column of an article has about 3.4")
    add("--figure-font", metavar="FONT", help="serif, sans-serif, or an installed font's name")


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # which the shell leaves undone in --out=~/x
