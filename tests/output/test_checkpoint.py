"""Checkpoints, signals, kills, full disks and rival runs."""

import errno
import os
import resource
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from driving import (
    COMMAND,
    IS_OPEN_MPI,
    ROOT,
    assert_refused,
    assert_same_run,
    cli,
    finish,
    run_case,
    spawn,
)

import cahnhilliard_fx as ch
from cahnhilliard_fx.output import checkpoint

LONG = ["time.dt=1e-6", "time.end=6e-3", "output.every=1e-4"]
EVERYTHING = [
    "model.eta=",
    "model.potential=w*phi^2*(1 - phi)^2",
    "model.parameters.w=70",
    "model.mobility=(phi*(1 - phi))^2",
    "model.source=1e3*sin(1e4*t)*phi*(1 - phi)",
    'model.velocity=["100*(1 + 1e2*t)", 0]',
    "boundary.left.phi=0.6",
    "boundary.top.contact_angle=70",
    "boundary.bottom.flux=1",
]


def wait_for(condition, process):
    deadline = time.monotonic() + 250
    while not condition():
        assert process.poll() is None, finish(process)
        assert time.monotonic() < deadline
        time.sleep(0.005)


def start(case, folder, *settings, **options):
    return spawn(
        *COMMAND,
        "run",
        case,
        "--output",
        folder,
        "--resume",
        "--quiet",
        "--set",
        *settings,
        **options,
    )


def saved(folder):
    return len(list(folder.glob("fields/*.vtu")))


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["time.tolerance=1e-3", "mesh.periodic=true"],
        ["mesh.cells=20", "scheme.mu_degree=2", "time.dt=1e-6"],
        [*EVERYTHING, "time.tolerance=1e-2"],
    ],
    ids=["fixed", "adaptive", "P2", "everything"],
)
def test_resuming_to_a_later_end_matches_the_unbroken_run(case, tmp_path, settings):
    whole = run_case(case, tmp_path / "whole", *settings)
    for end in ("1e-4", "2e-4", "2e-4"):
        parts = run_case(case, tmp_path / "parts", *settings, f"time.end={end}", flags=["--resume"])
    assert_same_run(whole, parts)


@pytest.mark.parametrize("counts", [(2,), pytest.param((2, 3), marks=pytest.mark.slow)], ids=str)
def test_resuming_on_other_rank_counts(case, tmp_path, counts):
    """One rank begins the run and ends it, and the others take a leg each in between."""
    settings = ["time.tolerance=1e-3", "output.every=2e-3", "initial.amplitude=0.4"]
    settings.append("solver.tolerance=1e-9")
    whole = run_case(case, tmp_path / "whole", *settings, "time.end=8e-3")
    run_case(case, tmp_path / "parts", *settings, "time.end=2e-3")
    for ranks, end in zip(counts, (4e-3, 6e-3), strict=False):
        assert finish(
            start(case, tmp_path / "parts", *settings, f"time.end={end}", ranks=ranks)
        ) == (0, "")
    assert_same_run(
        whole, run_case(case, tmp_path / "parts", *settings, "time.end=8e-3", flags=["--resume"])
    )


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("model.eta=0.07", ["model.eta was 0.06 and is now 0.07"]),
        ("scheme.name=J", ["scheme.name"]),
        ("mesh.cells=[12, 13]", ["mesh.cells"]),
        ("mesh.diagonal=left", ["mesh.diagonal"]),
        (f"mesh.file={ROOT / 'meshes/disc.msh'}", ["the mesh's number of points"]),
        ("initial.seed=1", ["initial.seed"]),
        ("initial.expression=0.4 + 0.2*x", ["initial"]),
        ("time.end=1e-4", ["later end"]),
    ],
)
def test_resuming_something_else_is_refused(case, tmp_path, setting, words):
    before = run_case(case, tmp_path / "out")
    assert_refused(
        cli("run", case, "--output", tmp_path / "out", "--resume", "--set", setting), *words
    )
    assert_same_run(before, ch.load_results(tmp_path / "out"), tolerance=0)


@pytest.mark.parametrize(
    ("damage", "word"),
    [
        (lambda data: data[:-9], "damaged"),
        (lambda data: data[:40], "damaged"),
        (lambda data: data[:-20] + bytes([data[-20] ^ 1]) + data[-19:], "damaged"),
        (lambda data: data.replace(b'"step": 20', b'"step": 21'), "damaged"),
        (lambda data: data.replace(b'"format": 6', b'"format": 9'), "upgrade"),
    ],
)
def test_a_damaged_checkpoint_is_refused(case, tmp_path, damage, word):
    run_case(case, tmp_path / "out")
    path = tmp_path / "out/checkpoint.bin"
    path.write_bytes(damage(path.read_bytes()))
    assert_refused(cli("run", case, "--output", tmp_path / "out", "--resume"), word)


def test_the_specimen_of_format_1_opens_and_resumes(tmp_path):
    folder = Path(shutil.copytree(ROOT / "tests/specimens/format1", tmp_path / "old"))
    old = ch.load_results(folder)
    assert old.times.tolist() == [0, 1e-3, 2e-3]
    assert old.points.shape == (63, 3)
    assert (old.phi[-1].min(), old.phi[-1].max()) == (
        old.history["min"][-1],
        old.history["max"][-1],
    )
    fresh = run_case(folder / "case.toml", tmp_path / "fresh", "time.end=4e-3")
    resumed = run_case(folder / "case.toml", folder, "time.end=4e-3", flags=["--resume"])
    assert (resumed.history["energy"][: len(old.history["step"])] == old.history["energy"]).all()
    np.testing.assert_allclose(resumed.phi, fresh.phi, atol=1e-3)  # the step control may be retuned


def test_a_format_1_history_may_be_upgraded_twice_and_its_physics_may_not_change(tmp_path):
    folder = Path(shutil.copytree(ROOT / "tests/specimens/format1", tmp_path / "old"))
    words = ["run", folder / "case.toml", "--output", folder, "--resume", "--set"]
    assert_refused(cli(*words, "model.source=1"), "model.source was not set")
    checkpoint = (folder / "checkpoint.bin").read_bytes()
    first = run_case(folder / "case.toml", folder, "time.end=3e-3", flags=["--resume"]).history
    (folder / "checkpoint.bin").write_bytes(checkpoint)  # as if killed before the next one
    again = run_case(folder / "case.toml", folder, "time.end=3e-3", flags=["--resume"]).history
    np.testing.assert_equal(again, first)
    assert not again["supplied"].any()


@pytest.mark.parametrize("name", ["format2", "format3", "format6"])
def test_the_later_specimens_open_and_resume(tmp_path, name):
    folder = Path(shutil.copytree(ROOT / "tests/specimens" / name, tmp_path / "old"))
    old = ch.load_results(folder)
    assert old.history["supplied"][-1] == pytest.approx(5 * 2e-3)
    assert old.physics["phases"] == pytest.approx([0, 1], abs=1e-9)
    fresh = run_case(folder / "case.toml", tmp_path / "fresh", "time.end=4e-3")
    resumed = run_case(folder / "case.toml", folder, "time.end=4e-3", flags=["--resume"])
    assert resumed.history["supplied"][-1] == pytest.approx(5 * 4e-3)
    np.testing.assert_allclose(resumed.phi, fresh.phi, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kills", [1, 3])
def test_signals_kills_and_a_rival_leave_a_run_that_resumes(case, tmp_path, kills):
    folder, rng = tmp_path / "out", np.random.default_rng(0)
    # Open MPI's mpirun leaves time for an orderly stop only after SIGUSR1.
    warning = signal.SIGUSR1 if IS_OPEN_MPI else signal.SIGTERM
    for number, ranks in [(signal.SIGINT, None), (warning, 2)]:
        already, process = saved(folder), start(case, folder, *LONG, "time.end=10", ranks=ranks)
        wait_for(lambda: saved(folder) > already + 1, process)  # noqa: B023
        assert_refused(cli("run", case, "--output", folder, "--overwrite"), "another run")
        process.send_signal(number)
        status, said = finish(process)
        assert (status, "--resume" in said) == (128 + number, True), said
        step = ch.load_results(folder).history["step"][-1]
        assert f'"step": {step},'.encode() in (folder / "checkpoint.bin").read_bytes()

    # With a checkpoint after every step, most moments fall within a write.
    for _ in range(kills):
        already = saved(folder)
        process = start(case, folder, *LONG, "time.end=10", "output.checkpoint_interval=0")
        wait_for(lambda: saved(folder) > already, process)  # noqa: B023
        time.sleep(rng.uniform(0, 0.05))
        process.kill()
        finish(process)
        killed = ch.load_results(folder)
        assert np.isfinite(killed.phi).all()
        assert (np.diff(killed.history["step"]) == 1).all()
    settings = [*LONG, f"time.end={killed.times[-1] + 2e-4:.4f}"]
    resumed = run_case(case, folder, *settings, flags=["--resume"])
    assert_same_run(run_case(case, tmp_path / "whole", *settings), resumed, tolerance=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_checkpoint_survives_a_signal_to_mpirun_however_soon_it_kills(case, tmp_path, number):
    """Open MPI's kills the ranks a moment after it has warned them, wherever they have got to."""
    folder = tmp_path / "out"
    process = start(case, folder, *LONG, "time.end=10", "output.checkpoint_interval=0", ranks=2)
    wait_for(lambda: saved(folder) > 2, process)
    process.send_signal(number)
    finish(process)
    stopped = ch.load_results(folder)
    kept = checkpoint.read_header(folder / "checkpoint.bin")["state"]["step"]
    assert kept >= stopped.history["step"][-1] - 1 > 0
    settings = [*LONG, f"time.end={stopped.times[-1] + 2e-4:.4f}"]
    resumed = run_case(case, folder, *settings, flags=["--resume"])
    assert_same_run(run_case(case, tmp_path / "whole", *settings), resumed, tolerance=1e-6)


@pytest.mark.slow
def test_a_kill_with_every_feature_in_use(case, tmp_path):
    settings = [*EVERYTHING, "time.tolerance=1e-3", "output.every=2e-4"]
    process = start(
        case, tmp_path / "out", *settings, "time.end=10", "output.checkpoint_interval=0"
    )
    wait_for(lambda: saved(tmp_path / "out") > 2, process)
    process.kill()
    finish(process)
    settings.append(f"time.end={ch.load_results(tmp_path / 'out').times[-1] + 4e-4:.4f}")
    resumed = run_case(case, tmp_path / "out", *settings, flags=["--resume"])
    whole = run_case(case, tmp_path / "whole", *settings)
    assert_same_run(whole, resumed)
    np.testing.assert_allclose(resumed.history["supplied"], whole.history["supplied"], atol=1e-12)


@pytest.mark.slow
def test_a_kill_during_compilation(case, tmp_path):
    from cahnhilliard_fx.support.compiling.jit import cache_directory

    cache, env = tmp_path / "cache/cahnhilliard_fx", {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    whole = run_case(case, tmp_path / "whole")
    for kernels in cache_directory().glob("kernels-*"):  # only the forms need be cold
        shutil.copytree(kernels, cache / kernels.name, ignore=shutil.ignore_patterns("*.tmp*"))
    compiler = tmp_path / "compiler"  # it kills the job, which so cannot finish the form first
    compiler.write_text("#!/bin/sh\nkill -KILL $PPID\n")
    compiler.chmod(0o700)
    doomed = start(case, tmp_path / "out", "time.end=2e-4", env=env | {"CC": str(compiler)})
    assert finish(doomed)[0] == -signal.SIGKILL
    assert any(cache.glob("forms/**/*.c"))
    assert not any(cache.glob("forms/**/*.cached"))
    assert finish(start(case, tmp_path / "out", "time.end=2e-4", env=env)) == (0, "")
    assert_same_run(whole, ch.load_results(tmp_path / "out"))


def test_a_disk_that_fills_at_any_write(case, tmp_path, monkeypatch):
    whole, fsync, failures = run_case(case, tmp_path / "whole"), os.fsync, 0
    while True:
        folder, room = tmp_path / str(failures), iter(range(failures))

        def filling(file, room=room):
            if next(room, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            fsync(file)

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", filling)
            outcome = cli("run", case, "--output", folder, "--quiet")
        if outcome[0] == 0:
            break
        assert_refused(outcome, "No space left", "--resume")
        assert not list(folder.rglob("*.partial"))
        if (folder / "run.json").exists():
            partial = ch.load_results(folder)
            np.testing.assert_array_equal(list(partial.phi), list(whole.phi[: len(partial.times)]))
        assert_same_run(whole, run_case(case, folder, flags=["--resume"]))
        failures += 1
    assert failures > 10


@pytest.mark.slow
def test_a_history_that_outgrows_the_disk_keeps_whole_rows(case, tmp_path):
    settings = ["time.dt=1e-6", "time.end=3e-3", "output.every=1e-3"]
    whole = run_case(case, tmp_path / "whole", *settings)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        outcome = cli("run", case, "--output", tmp_path / "out", "--quiet", "--set", *settings)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_refused(outcome, "history.csv")
    assert (tmp_path / "out/history.csv").read_text().endswith("\n")
    assert len(ch.load_results(tmp_path / "out").times) == 2
    assert_same_run(whole, run_case(case, tmp_path / "out", *settings, flags=["--resume"]), 1e-6)


def test_a_notebook_may_run_a_cell_again_but_the_old_simulation_is_shut_out(tmp_path):
    def cell():
        return ch.Simulation(
            ch.grid(9), ch.Model(eta=0.2), initial="x", dt=1e-5, output=tmp_path, overwrite=True
        )

    old = cell()
    old.run(2e-5, progress=False)
    cell().run(1e-5, progress=False)
    with pytest.raises(ch.InputError, match="another run"):
        old.run(3e-5, progress=False)
    assert ch.load_results(tmp_path).history["step"].tolist() == [0, 1]


MILLION_STEPS = """
import pathlib, resource, sys
import cahnhilliard_fx as ch

def resident():
    return int(pathlib.Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()

output = ch.Output(sys.argv[1], every=1e-4, checkpoint_interval=2)
simulation = ch.Simulation(
    ch.grid((12, 12)), ch.Model(eta=0.06), initial=ch.Noise(), dt=2e-8, output=output
)
simulation.run(4e-3, progress=False)
before = resident()
assert simulation.run(2e-2, progress=False).step == 1_000_000
assert simulation._tally.drift < 1e-13
print("grown by", resident() - before)
"""


@pytest.mark.slow
def test_memory_stays_level_over_a_million_steps(tmp_path):
    """In a process of its own, whose heap owes nothing to other tests."""
    status, said = finish(spawn(sys.executable, "-c", MILLION_STEPS, tmp_path), timeout=1800)
    assert status == 0, said
    assert int(said.partition("grown by")[2].split()[0]) < 10e6
