"""Thermal noise with the laws, with resuming and ranks, and with bad input."""

import warnings

import numpy as np
import pytest
from driving import accounted_run, assert_refused, cli, command, run_case
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch
from demos.cases import run

slow = pytest.mark.slow
CASE = """
[mesh]
cells = [14, 12]
size = [14.0, 12.0]
[model]
eta = 1.0
thermal_noise = 1e-3
thermal_seed = 5
[initial]
mean = 0.4
[time]
dt = 0.5
end = 3
[solver]
tolerance = 1e-10
"""
ADAPTIVE = ("time.tolerance=0.05",)
MIXTURE = (
    *("model.eta=", "model.components=['a', 'b', 'c']", "model.potential=flory-huggins"),
    *("model.chi=3.0", "initial.mean=", "initial.a.mean=0.3", "initial.b.mean=0.3"),
)
FIELD = (
    *("model.eta=", "model.potential=phi^2*(1 - phi)^2 + (e - phi)^2", "initial.e.mean=0.4"),
    *("field.e.conserved=false", "field.e.mobility=degenerate"),
)


@pytest.fixture
def noisy(tmp_path):
    path = tmp_path / "noisy.toml"
    path.write_text(CASE)
    return path


@pytest.mark.parametrize("timing", [{}, {"tolerance": 0.1}], ids=["fixed", "adaptive"])
@pytest.mark.parametrize(
    ("kind", "mobility"),
    [
        ("right", "degenerate"),
        *(pytest.param(kind, "degenerate", marks=slow) for kind in MESHES | OBTUSE),
        *(pytest.param(kind, "(phi*(1 - phi))^2", marks=slow) for kind in ("interval", *OBTUSE)),
    ],
)
def test_strong_noise_beside_pure_phases_keeps_the_mass_and_the_bounds(kind, mobility, timing):
    mesh = (MESHES | OBTUSE)[kind]()
    fields = []
    for kt in (0.0, 0.1**mesh.topology.dim):
        model = ch.Model(eta=ETA, mobility=mobility, thermal_noise=kt)
        given = {"initial": "0.98*(x > 0.4)", "dt": ETA**4, **timing}
        simulation = ch.Simulation(mesh, model, ch.Scheme("U"), **given)
        assert accounted_run(simulation, 6 * ETA**4)[-1].supplied == 0
        fields.append(simulation.phi.x.array)
    assert np.abs(fields[1] - fields[0]).max() > 0.01


def test_it_selects_u_and_the_seed_decides_the_run(noisy, tmp_path):
    first, again, other = (
        run_case(noisy, tmp_path / name, f"model.thermal_seed={seed}")
        for name, seed in (("first", 5), ("again", 5), ("other", 6))
    )
    assert first.case["scheme"]["name"] == "U"
    np.testing.assert_equal(first.phi[-1], again.phi[-1])
    assert abs(np.corrcoef(first.phi[-1], other.phi[-1])[0, 1]) < 0.4


def test_rejected_and_shorter_steps_follow_the_same_noise(noisy, tmp_path):
    loose, tight = (run_case(noisy, tmp_path / t, f"time.tolerance={t}") for t in ("0.03", "0.003"))
    assert len(tight.history["time"]) > 2 * len(loose.history["time"]) > 24
    assert set(0.5 * np.arange(7)) <= set(loose.history["time"])
    assert np.std(loose.phi[-1] - tight.phi[-1]) < 0.02 * np.std(tight.phi[-1])


@pytest.mark.parametrize(
    "settings",
    [(), ADAPTIVE, pytest.param(MIXTURE, marks=slow), pytest.param(FIELD + ADAPTIVE, marks=slow)],
)
def test_resuming_within_an_interval_gives_the_unbroken_run(noisy, tmp_path, settings):
    settings = (*settings, "output.times=[1.2]")
    whole = run_case(noisy, tmp_path / "whole", *settings)
    run_case(noisy, tmp_path / "parts", *settings, "time.end=1.2")
    parts = run_case(noisy, tmp_path / "parts", *settings, flags=["--resume"])
    np.testing.assert_allclose(parts.phi[-1], whole.phi[-1], atol=1e-8)


@pytest.mark.parametrize(
    ("ranks", "settings"),
    [
        (2, ("mesh.periodic=true",)),
        pytest.param(3, ADAPTIVE, marks=slow),
        pytest.param(3, MIXTURE, marks=slow),
        pytest.param(2, FIELD, marks=slow),
        pytest.param(3, ("mesh.cells=", "mesh.size=", "mesh.file={}/meshes/cube.msh"), marks=slow),
    ],
)
def test_ranks_draw_the_same_noise(noisy, tmp_path, pytestconfig, ranks, settings):
    settings = [each.format(pytestconfig.rootpath) for each in settings]
    if any("cube" in each for each in settings):
        settings.append("model.thermal_noise=1e-5")
    alone = run_case(noisy, tmp_path / "alone", *settings)
    words = ["run", noisy, "--output", tmp_path / "shared", "--set", *settings]
    status, said = command(*words, ranks=ranks)
    assert status == 0, said
    assert np.std(alone.phi[-1]) > 1e-3
    np.testing.assert_allclose(
        ch.load_results(tmp_path / "shared").phi[-1], alone.phi[-1], atol=1e-7
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("time.dt= time.tolerance=0.1", "model.thermal_noise needs time.dt"),
        ("model.thermal_noise=-1", "must be 0 or more"),
        ("model.thermal_noise=x-5", "is negative or not finite somewhere"),
        ("model.thermal_noise=phi", "cannot depend on phi"),
        ("model.thermal_seed=0.5", "model.thermal_seed"),
        ("scheme.name=G", "cannot take model.thermal_noise"),
        ("solver.method=picard", "cannot take model.thermal_noise"),
    ],
)
def test_bad_input_is_named(noisy, tmp_path, change, message):
    assert_refused(
        cli("run", noisy, "--output", tmp_path / "out", "--set", *change.split()), message
    )


@pytest.mark.filterwarnings("error")
def test_noise_that_the_bounds_shape_is_warned_of():
    def start(kt):
        ch.Simulation(ch.grid(16, 16.0), ch.Model(eta=1.0, thermal_noise=kt), initial=0.2, dt=1.0)

    start(1e-3)
    with pytest.warns(UserWarning, match="the bounds on phi shape it"):
        start(0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fields", [None, {"n": ch.Field()}], ids=["alone", "with a field"])
def test_so_is_noise_that_only_the_smallest_nodes_feel(fields):
    def start(kt):
        potential = "phi^2/2" + " + n^2/2" * bool(fields)
        model = ch.Model(potential=potential, kappa=1.0, thermal_noise=kt, spherical=True)
        initial = {"phi": 0.2, "n": 0.2} if fields else 0.2
        ch.Simulation(ch.grid(32, 32.0), model, fields=fields, initial=initial, dt=1.0)

    start(1e-2)
    with pytest.warns(UserWarning, match="the smallest node fluctuates"):
        start(1.0)


@pytest.mark.parametrize("fields", [None, {"n": ch.Field()}], ids=["alone", "with a field"])
def test_and_noise_that_becomes_too_strong_as_the_mean_drains(fields):
    potential = "phi*ln(phi) + (1 - phi)*ln(1 - phi)" + " + n^2/2" * bool(fields)
    model = ch.Model(potential=potential, kappa=1.0, thermal_noise=0.01, source="0.002 - phi")
    initial = {"phi": 0.5, "n": 0.5} if fields else 0.5
    with warnings.catch_warnings(action="error"):
        simulation = ch.Simulation(
            ch.grid(16, 16.0), model, fields=fields, initial=initial, dt=0.05
        )
        simulation.run(0.5)
    with pytest.warns(UserWarning, match="the bounds on phi shape it"):
        simulation.run(6)


@slow
def test_drops_nucleate_only_with_noise(tmp_path):
    quiet = run("nucleation", tmp_path / "quiet", "model.thermal_noise=0", "initial.amplitude=1e-3")
    assert np.ptp(quiet.phi[-1]) < 1e-3
    drops = run("nucleation", tmp_path / "noisy").drops(level=0.6)
    assert sum(drop.size > 30 for drop in drops) >= 2


def test_resuming_with_another_dt_is_refused(noisy, tmp_path):
    run_case(noisy, tmp_path / "run", "time.end=1")
    words = ["run", noisy, "--output", tmp_path / "run", "--resume", "--set", "time.dt=0.77"]
    status, said = command(*words)
    assert status == 2
    assert "numbers the noise's draws" in said
