"""Real mpirun. Three ranks may share fewer cores, so the cases are tiny."""

import sys

import on_ranks
import pytest
from driving import assert_refused, assert_same_run, command, finish, run_case, spawn

import cahnhilliard_fx as ch


@pytest.mark.parametrize("many", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_laws_hold_and_results_agree_on_1_and_more_ranks(tmp_path, many):
    on_ranks.main(tmp_path / "1")
    script = spawn(sys.executable, on_ranks.__file__, tmp_path / str(many), ranks=many)
    status, said = finish(script)
    assert status == 0, said
    folders = list((tmp_path / "1").iterdir())
    assert len(folders) > 20
    for folder in folders:
        serial = ch.load_results(folder)
        parallel = ch.load_results(tmp_path / str(many) / folder.name)
        assert (parallel.phi[0] == serial.phi[0]).all(), folder.name
        assert (parallel.points == serial.points).all()
        assert sorted(map(sorted, parallel.cells.tolist())) == sorted(
            map(sorted, serial.cells.tolist())
        )
        assert_same_run(serial, parallel)


@pytest.mark.slow
def test_a_rank_with_no_cells(case, tmp_path):
    settings = ["mesh.cells=2", "model.eta=0.4", "time.end=3e-5"]
    status, said = command("run", case, "--output", tmp_path / "3", "--set", *settings, ranks=3)
    assert status == 0, said
    assert_same_run(run_case(case, tmp_path / "1", *settings), ch.load_results(tmp_path / "3"))


@pytest.mark.parametrize(
    ("settings", "status", "word"),
    [
        pytest.param(["time.dt=-1"], 2, "time.dt", marks=pytest.mark.slow),
        pytest.param(["mesh.file=nowhere.msh"], 2, "nowhere.msh", marks=pytest.mark.slow),
        (["initial.expression=0.5 + (x > 0.95)*(y > 0.95)"], 2, "outside the bounds"),
        (
            ["solver.method=picard", "time.dt=1", "time.end=2", "output.every=", "model.eta=0.01"],
            3,
            "residual",
        ),
    ],
)
def test_a_failure_ends_every_rank_with_one_message(case, tmp_path, settings, status, word):
    outcome = command(
        "run", case, "--quiet", "--output", tmp_path / "out", "--set", *settings, ranks=2
    )
    assert_refused(outcome, word, status=status)


def test_an_exception_on_one_rank_does_not_hang_the_others():
    script = """
import cahnhilliard_fx as ch
mesh = ch.grid(40)
for state in ch.Simulation(mesh, ch.Model(eta=0.05), initial=ch.Noise(), dt=1e-7).steps(1.0):
    assert mesh.comm.rank == 0, "rank 1 gave up"
"""
    status, said = finish(spawn(sys.executable, "-c", script, ranks=2), timeout=200)
    assert status != 0
    assert "rank 1 gave up" in said
