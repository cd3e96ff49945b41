"""This tree's speed and results beside those of any commit.

    python -m benchmarks.commits COMMIT [CASE ...]

Each tree has a process of its own, and they take turns, so that the machine's drift hits both.
The energies at the end are compared in units of how far the run has moved that energy.
"""

import argparse
import itertools
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from benchmarks.cases import CASES, ROOT, Case, box
from benchmarks.tables import table
from benchmarks.worker import ONE_THREAD

SECONDS = 12.0
TURNS = range(1, 9)
"""A case takes about so long, within these counts of turns."""

type Server = tuple[IO[str], IO[str]]


class Run(NamedTuple):
    seconds: float
    steps: float
    first_energy: float
    energy: float


def compare(commit: str, names: list[str]) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", commit, "cahnhilliard_fx"], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", old], input=archive, check=True)
        shutil.copytree(ROOT / "benchmarks", Path(old, "benchmarks"))
        Path(old, "meshes").symlink_to(ROOT / "meshes")
        for ranks, group in itertools.groupby(names, lambda name: CASES[name].ranks):
            with _server(Path(old), ranks) as theirs, _server(ROOT, ranks) as ours:
                for name in group:
                    rows.append(_row(name, theirs, ours))
                    print(*rows[-1], file=sys.stderr, flush=True)
    times = [f"{commit} (s)", "this tree (s)", "times faster", "range"]
    return table(["case", *times, "steps", "gap in energy"], rows)


def _row(name: str, theirs: Server, ours: Server) -> list[object]:
    then, now = _ask(theirs, name), _ask(ours, name)
    wanted = min(max(round(SECONDS / (then.seconds + now.seconds)), TURNS.start), TURNS.stop - 1)
    turns = [(then.seconds, now.seconds)]
    turns += [(_ask(theirs, name).seconds, _ask(ours, name).seconds) for _ in range(wanted - 1)]
    ratios = [before / after for before, after in turns]
    times = map(statistics.median, zip(*turns, strict=True))
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    gap = abs((now.energy - then.energy) / (then.energy - then.first_energy))
    steps = f"{then.steps:.0f}, {now.steps:.0f}"
    return [name, *times, statistics.median(ratios), spread, steps, gap]


@contextmanager
def _server(tree: Path, ranks: int) -> Iterator[Server]:
    launcher = [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)] * (ranks > 1)
    command = [*launcher, sys.executable, "-c", f"from {__spec__.name} import serve; serve()"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tree, env=os.environ | ONE_THREAD, **pipes) as process:
        assert process.stdin and process.stdout
        yield process.stdin, process.stdout


def _ask(server: Server, name: str) -> Run:
    print(name, file=server[0], flush=True)
    return Run(*map(float, server[1].readline().split()))


def serve() -> None:
    """Run each case that is named on standard input, once its kernels are compiled."""
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    compiled = set()
    while name := _next_name(comm):
        case = CASES[name]
        if name not in compiled:
            compiled.add(name)
            _run(_shrunk(case), comm)
        run = _run(case, comm)
        if comm.rank == 0:
            print(*run, flush=True)


def _next_name(comm: Any) -> str:
    """The other ranks sleep meanwhile. MPI's own waiting would take a core from the other tree."""
    name = sys.stdin.readline().strip() if comm.rank == 0 else None
    arrived = comm.Ibarrier()
    while not arrived.Test():
        time.sleep(0.01)
    return str(comm.bcast(name))


def _shrunk(case: Case) -> Case:
    cells = case.mesh.get("cells")
    if not isinstance(cells, tuple) or len(cells) == 1:
        return case
    most = 128 if len(cells) == 2 else 24
    fewer = box(*(min(n, most) for n in cells), periodic=case.mesh["periodic"])
    return case._replace(mesh=case.mesh | fewer)


def _run(case: Case, comm: Any) -> Run:
    """The time is that of the run itself, with its output."""
    import cahnhilliard_fx as ch

    mesh = ch.read_mesh(case.mesh["file"]) if "file" in case.mesh else ch.grid(**case.mesh)
    more = {"initial": ch.Noise(0.5, 0.05)} | (case.more or {"tolerance": 1e-2})
    if case.initial:
        each = case.initial.items()
        more["initial"] = {k: ch.Noise(*v) if isinstance(v, tuple) else v for k, v in each}
    if case.fields:
        more["fields"] = {name: ch.Field(**keys) for name, keys in case.fields.items()}
    if case.wall:
        more["boundary"] = {"bottom": ch.Boundary(**case.wall)}
    with tempfile.TemporaryDirectory() as own:
        model = ch.Model(**case.model or {"eta": 1})
        folder = comm.bcast(own)
        simulation = ch.Simulation(mesh, model, ch.Scheme(*case.scheme), output=folder, **more)
        first = simulation.run(0.0, progress=False)
        began = time.perf_counter()
        last = simulation.run(case.until, progress=False)
        seconds = time.perf_counter() - began
        comm.Barrier()
    return Run(seconds, last.step, first.energy, last.energy)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case {', '.join(unknown)}: choose from {', '.join(CASES)}")
    print(compare(arguments.commit, arguments.cases or [*CASES]))
