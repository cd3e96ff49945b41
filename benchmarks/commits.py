"""This tree's speed beside that of any commit.

    python -m benchmarks.commits COMMIT [CASE ...]

Each tree has a process of its own, and they take turns, so that the machine's drift hits both.
"""

import argparse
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

from benchmarks.tables import table
from benchmarks.worker import ONE_THREAD

ROOT = Path(__file__).parents[1]
SECONDS = 12.0
TURNS = range(1, 9)
"""A case takes about so long, within these counts of turns."""


class Case(NamedTuple):
    """From noise, at h = eta = 1 and a tolerance of 1e-2, unless `more` has other arguments."""

    mesh: dict[str, Any]
    until: float
    scheme: tuple[Any, ...] = ("U",)
    model: dict[str, Any] | None = None
    more: dict[str, Any] | None = None
    wall: dict[str, Any] | None = None


def _box(*cells: int, periodic: bool = True) -> dict[str, Any]:
    return {"cells": cells, "size": cells, "periodic": periodic}


_LOGARITHMS = "0.04*(phi*ln(phi) + (1 - phi)*ln(1 - phi)) + phi*(1 - phi)/8"
_DROPS = """1 - (tanh((abs(x - 0.3) - 0.08) / (sqrt(2)*eta))
               + tanh((abs(x - 0.72) - 0.15) / (sqrt(2)*eta))) / 2"""
_WALLED = _box(128, 128, periodic=False)
CASES = {
    "128": Case(_box(128, 128), 1e5),
    "256": Case(_box(256, 256), 1e5),
    "512": Case(_box(512, 512), 5e3),
    "1024": Case(_box(1024, 1024), 1500),
    "cube": Case(_box(48, 48, 48) | {"cell": "hexahedron"}, 5e3),
    "wetting": Case(_box(201, 150, periodic=False), 2e4, wall={"contact_angle": 60}),
    "G": Case(_box(128, 128), 1e5, ("G",)),
    "J": Case(_box(128, 128), 1e4, ("J",)),
    "logarithms": Case(_box(128, 128), 2e4, model={"potential": _LOGARITHMS}),
    "flux": Case(_WALLED, 1e4, wall={"flux": 1e-7}),
    "held": Case(_WALLED, 1e4, wall={"phi": 0.7}),
    "reservoir": Case(_WALLED, 1e4, wall={"mu": 0.0}),
    "source": Case(_box(128, 128), 1e4, model={"eta": 1, "source": "1e-4*(0.5 - phi)"}),
    "flow": Case(_box(128, 128), 2e3, model={"eta": 1, "velocity": ["0.02*sin(pi*y/64)", 0]}),
    "gmsh": Case({"file": ROOT / "meshes/unit_disc.msh"}, 1.6e-2, model={"eta": 0.03}),
    "line": Case(
        {"cells": 10_000}, 1e-7, ("J", 1e-6), {"eta": 0.0025}, {"dt": 1e-10, "initial": _DROPS}
    ),
    "example4": Case(_box(100, 100, periodic=False), 500, ("G",), more={"dt": 0.1}),
}


def compare(commit: str, names: list[str]) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", commit, "cahnhilliard_fx"], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", old], input=archive, check=True)
        shutil.copytree(ROOT / "benchmarks", Path(old, "benchmarks"))
        Path(old, "meshes").symlink_to(ROOT / "meshes")
        with _server(Path(old)) as theirs, _server(ROOT) as ours:
            for name in names:
                turns = [(_ask(theirs, name), _ask(ours, name))]
                wanted = min(max(round(SECONDS / sum(turns[0])), TURNS.start), TURNS.stop - 1)
                turns += [(_ask(theirs, name), _ask(ours, name)) for _ in range(wanted - 1)]
                ratios = [before / now for before, now in turns]
                times = map(statistics.median, zip(*turns, strict=True))
                spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
                rows.append([name, *times, statistics.median(ratios), spread])
                print(*rows[-1], file=sys.stderr, flush=True)
    return table(["case", f"{commit} (s)", "this tree (s)", "times faster", "range"], rows)


@contextmanager
def _server(tree: Path) -> Iterator[tuple[IO[str], IO[str]]]:
    command = [sys.executable, "-c", f"from {__spec__.name} import serve; serve()"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tree, env=os.environ | ONE_THREAD, **pipes) as process:
        assert process.stdin and process.stdout
        yield process.stdin, process.stdout


def _ask(server: tuple[IO[str], IO[str]], name: str) -> float:
    print(name, file=server[0], flush=True)
    return float(server[1].readline())


def serve() -> None:
    """Time each case that is named on standard input, once its kernels are compiled."""
    compiled = set()
    for name in map(str.strip, sys.stdin):
        case = CASES[name]
        if name not in compiled:
            compiled.add(name)
            _seconds(_shrunk(case))
        print(_seconds(case), flush=True)


def _shrunk(case: Case) -> Case:
    cells = case.mesh.get("cells")
    if not isinstance(cells, tuple):
        return case
    most = 128 if len(cells) == 2 else 24
    fewer = _box(*(min(n, most) for n in cells), periodic=case.mesh["periodic"])
    return case._replace(mesh=case.mesh | fewer)


def _seconds(case: Case) -> float:
    """Of the run itself, with its output."""
    import cahnhilliard_fx as ch

    mesh = ch.read_mesh(case.mesh["file"]) if "file" in case.mesh else ch.grid(**case.mesh)
    more = {"initial": ch.Noise(0.5, 0.05)} | (case.more or {"tolerance": 1e-2})
    if case.wall:
        more["boundary"] = {"bottom": ch.Boundary(**case.wall)}
    with tempfile.TemporaryDirectory() as folder:
        model = ch.Model(**case.model or {"eta": 1})
        simulation = ch.Simulation(mesh, model, ch.Scheme(*case.scheme), output=folder, **more)
        simulation.run(0.0, progress=False)
        began = time.perf_counter()
        simulation.run(case.until, progress=False)
        return time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case {', '.join(unknown)}: choose from {', '.join(CASES)}")
    print(compare(arguments.commit, arguments.cases or [*CASES]))
