"""One rank leaves, under a real mpirun."""

import sys

import pytest
from driving import IS_OPEN_MPI, finish, spawn

START = """
import sys, time
from mpi4py import MPI
import cahnhilliard_fx as ch
ch.Noise
from cahnhilliard_fx.support.ranks import leaving
leaving._GRACE_SECONDS = leaving._BLIND_SECONDS = 0.3
world = MPI.COMM_WORLD
rank = world.rank
world.barrier()
"""
MET = "leaving.roll_call(world)\n"
SIMULATION = (
    "sim = ch.Simulation(ch.grid(20), ch.Model(eta=0.05), initial=ch.Noise(), dt=1e-7)\n"
    "if rank: sys.exit('my check failed')\n"
    "sim.run(1e-6)"
)


def slow(*values, id):
    return pytest.param(*values, id=id, marks=pytest.mark.slow)


def on_two_ranks(script):
    return finish(spawn(sys.executable, "-c", START + script, ranks=2), timeout=200)


@pytest.mark.parametrize(
    ("script", "status", "words"),
    [
        pytest.param(SIMULATION, 1, "my check failed", id="exit"),
        slow("if rank: open('absent')\nworld.barrier()", 1, "absent", id="early exception"),
        slow("if rank: raise SystemExit(7)\nworld.barrier()", 7, "rank 1", id="early exit"),
        slow(MET + "if rank: exit(7)\ntime.sleep(1)\nworld.barrier()", 7, "rank 1", id="own call"),
        slow(MET + "if rank: sys.exit()\n" + MET + "world.barrier()", 1, "rank 1", id="status 0"),
    ],
)
def test_the_others_do_not_wait_for_ever(script, status, words):
    code, said = on_two_ranks(script)
    assert code == status, said
    assert words in said


@pytest.mark.parametrize(
    ("before", "after", "status"),
    [
        slow(MET, "sys.exit(5)", 5, id="all fail"),
        slow(MET, "", 0, id="normal end"),
        slow("", "", 0, id="never met"),
        slow(MET + "try: sys.exit(4)\nexcept SystemExit: pass\n", "", 0, id="caught"),
    ],
)
def test_a_slower_rank_finishes(before, after, status):
    script = f"{before}if rank == 0: time.sleep(1.2); print('done')\n{after}"
    code, said = on_two_ranks(script)
    if IS_OPEN_MPI and status:  # its mpirun adds a report of its own
        assert "error: " not in said
        said = said[: len("done\n")]
    assert (code, said) == (status, "done\n")
