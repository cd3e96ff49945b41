"""The command line. Nothing heavy is imported until a command needs it."""

import argparse
import os
import re
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from cahnhilliard_fx.support import checks, templates
from cahnhilliard_fx.support.errors import ConvergenceError, InputError, MeshWarning
from cahnhilliard_fx.support.process import launcher, runtime, signals
from cahnhilliard_fx.support.version import __version__

_FLAGS = (
    "--output",
    "--set",
    "--resume",
    "--overwrite",
    "--quiet",
    "--movie",
    "--example",
    "--list",
    "--help",
    "--version",
)


def main(argv: Sequence[str] | None = None) -> int:
    # BLAS would start a thread per core on every rank.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
    try:
        arguments = _parser().parse_args(_without_petsc(sys.argv[1:] if argv is None else argv))
        return int(arguments.command(arguments))
    except (InputError, ConvergenceError) as error:
        _say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 3
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as after | head; Python would complain again as it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="cahnhilliard-fx", description="Solve the Cahn-Hilliard equation.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    init = commands.add_parser("init", help="write a case to start from")
    init.add_argument("case", metavar="CASE.toml", type=Path, nargs="?", default=Path("case.toml"))
    init.add_argument("--example", metavar="NAME", default="starter", help="default: starter")
    init.add_argument("--list", action="store_true", help="list the examples")
    init.set_defaults(command=_init)

    run = commands.add_parser(
        "run",
        help="run a case file, alone or under mpirun",
        epilog="Arguments with one dash, such as -log_view, go to PETSc. Exit status: 0 done, "
        "2 bad input or set-up, 3 no convergence, 128 + N after signal N.",
    )
    run.add_argument("case", metavar="CASE.toml", type=Path)
    run.add_argument("--output", metavar="DIR", type=Path, help="default: results/CASE")
    run.add_argument(
        "--set",
        metavar="section.key=VALUE",
        action="extend",
        nargs="+",
        default=[],
        help="change a key of the case; an empty VALUE removes it",
    )
    run.add_argument("--resume", action="store_true", help="continue from the checkpoint in DIR")
    run.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    run.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    run.set_defaults(command=_run)

    plot = commands.add_parser("plot", help="draw a run's fields and history as PNGs, into DIR")
    plot.add_argument("directory", metavar="DIR", type=Path)
    plot.add_argument("--movie", action="store_true", help="add an animation")
    plot.set_defaults(command=_plot)
    return parser


def _without_petsc(words: Sequence[str]) -> list[str]:
    """Move PETSc's options, and their values, to PETSC_OPTIONS."""
    ours: list[str] = []
    theirs: list[str] = []
    wants_value = False
    for word in words:
        option = bool(re.match(r"-[A-Za-z]\w", word))
        if option and f"-{word}" in _FLAGS:
            raise InputError(f"{word} needs two dashes: write -{word}.")
        positional = word.endswith(".toml") or (word == "run" and "run" not in ours)
        value = wants_value and not (word.startswith("--") or positional)
        (theirs if option or value else ours).append(word)
        wants_value = option
    if theirs:
        os.environ["PETSC_OPTIONS"] = " ".join([os.environ.get("PETSC_OPTIONS", ""), *theirs])
    # --set takes several values, and would swallow a case file that follows them.
    cases = [word for word in ours[2:] if word.endswith(".toml") and "=" not in word][-1:]
    if cases and "=" in ours[ours.index(cases[0]) - 1]:
        ours.insert(1, ours.pop(ours.index(cases[0])))
    return ours


def _init(arguments: argparse.Namespace) -> int:
    if not launcher.leads():
        return 0
    examples = _examples()
    width = max(map(len, examples))
    listing = "\n".join(f"  {key:{width}}  {templates.title(examples[key])}" for key in examples)
    if arguments.list:
        print(listing)
        return 0
    try:
        name = checks.choice("--example", Path(arguments.example).stem, examples)
    except InputError:
        raise InputError(
            f"there is no example {arguments.example!r}."
            f"{checks.suggestion(arguments.example, examples)} Choose one of:\n{listing}"
        ) from None
    written = " and ".join(map(str, templates.copy(examples[name], arguments.case)))
    print(f"Wrote {written}. Run it with: cahnhilliard-fx run {arguments.case}")
    return 0


def _examples() -> dict[str, Path]:
    """A wheel carries demos/ and meshes/ inside examples/, and a clone beside the package."""
    shipped = Path(__file__).parent / "examples"
    demos = shipped / "demos" if (shipped / "demos").is_dir() else shipped.parents[1] / "demos"
    return {path.stem: path for path in [shipped / "starter.toml", *sorted(demos.glob("*.toml"))]}


def _plot(arguments: argparse.Namespace) -> int:
    if launcher.leads():
        from cahnhilliard_fx.plotting import plot

        print(*plot(arguments.directory, movie=arguments.movie), sep="\n")
    return 0


def _run(arguments: argparse.Namespace) -> int:
    began = time.monotonic()
    signals.exit_on_stops()
    runtime.load()
    from mpi4py import MPI

    from cahnhilliard_fx.case import Case
    from cahnhilliard_fx.output.folder import check_folder
    from cahnhilliard_fx.support.compiling.jit import first_run_notice
    from cahnhilliard_fx.support.ranks.parallel import collectively

    warnings.simplefilter("always", MeshWarning)
    comm = MPI.COMM_WORLD
    directory = arguments.output or Path("results", arguments.case.stem)
    if fault := launcher.lone_copies(comm.size):
        raise InputError(fault)
    with collectively(comm):
        case = Case(arguments.case, arguments.set, directory)
        check_folder(Path(case.output.directory), arguments.resume, arguments.overwrite)

    talk = comm.rank == 0 and not arguments.quiet
    if comm.rank == 0 and (notice := first_run_notice()) and talk:
        print(notice, flush=True)
    try:
        simulation = case.simulation(arguments.resume, arguments.overwrite)
        if talk and arguments.resume:
            print(f"Continuing from step {simulation.state.step}, t = {simulation.state.time:g}.")
        simulation.run(case.end, progress=talk)
    except (KeyboardInterrupt, SystemExit) as stop:
        _say(f"Stopped, with a checkpoint in {directory}. Continue with --resume.")
        return int(getattr(stop, "code", 130))
    except (MemoryError, OSError) as error:  # perhaps on this rank alone
        problem = f"{error}: make room, or check the permissions, and continue with --resume."
        if isinstance(error, MemoryError):
            problem = "out of memory: use fewer cells, or more machines."
        print(f"error: {problem}", file=sys.stderr, flush=True)
        return 2 if comm.size == 1 else comm.Abort(2)
    if talk:
        print(simulation.summary())
        print(f"wall time   {time.monotonic() - began:.1f} s on {comm.size} rank(s)")
        print(f"results     {directory}    (see them with: cahnhilliard-fx plot {directory})")
    return 0


def _say(message: str) -> None:
    if launcher.leads():
        with suppress(OSError):  # after SIGHUP there is no terminal
            print(message, file=sys.stderr, flush=True)
