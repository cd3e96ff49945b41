"""Count what a step communicates, on 2 ranks: the package's own calls, and PETSc's from its log."""

import sys
from collections import Counter
from types import FrameType

from mpi4py import MPI

from petsc4py import PETSc

import cahnhilliard_fx as ch
from benchmarks.codes import ETA
from benchmarks.tables import table

_EVENTS = ("VecScatterBegin", "VecNorm", "VecDot", "VecMDot", "VecDotNorm2")
_KINDS = {"reduce": "reductions", "update_ghosts": "halos", "add_ghosts": "halos"}


def count(simulation: ch.Simulation, until: float) -> tuple[int, float, float]:
    """The steps taken, and the halo exchanges and global reductions in each."""
    calls: Counter[str] = Counter()

    def note(frame: FrameType, event: str, _: object) -> None:
        if event == "call" and "cahnhilliard_fx" in frame.f_code.co_filename:
            calls[_KINDS.get(frame.f_code.co_name, "")] += 1

    def petsc() -> tuple[float, float]:
        counts = [PETSc.Log.Event(name).getPerfInfo()["count"] for name in _EVENTS]
        return counts[0], sum(counts[1:])

    first, before = simulation.state.step, petsc()
    sys.setprofile(note)
    steps = simulation.run(until, progress=False).step - first
    sys.setprofile(None)
    halos, reductions = (after - start for after, start in zip(petsc(), before, strict=True))
    return steps, (calls["halos"] + halos) / steps, (calls["reductions"] + reductions) / steps


def main() -> None:
    PETSc.Log.begin()
    rows = []
    for name, tolerance in (("fixed", None), ("adaptive", 1e-2)):
        simulation = ch.Simulation(
            ch.grid((100, 100)), ch.Model(eta=ETA), initial=ch.Noise(), dt=1e-9, tolerance=tolerance
        )
        rows.append((name, *count(simulation, 5e-5 if tolerance else 1e-5)))
    if MPI.COMM_WORLD.rank == 0:
        print(
            table(
                ["Example IV", "steps counted", "halo exchanges a step", "reductions a step"], rows
            ),
            end="",
        )


if __name__ == "__main__":
    main()
