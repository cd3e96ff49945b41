"""Further fields from a case file to their results and pictures, resumed, and on several ranks."""

import shutil

import numpy as np
import pytest
import pyvista
from driving import ROOT, assert_refused, cli, command, run_case

import cahnhilliard_fx as ch
from cahnhilliard_fx.plotting import fields
from demos import fields as demo
from demos import spectral

SPECIMEN = ROOT / "tests/specimens/format5"
CASE = SPECIMEN / "case.toml"
ANY_AXES = ("mesh.cell=", "mesh.diagonal=", "mesh.periodic=", "mesh.origin=")
slow = pytest.mark.slow


def both(results):
    return np.array([results.phi, np.array(results.field("T")) / 100])


def test_the_specimen_opens_and_resumes(tmp_path):
    folder = shutil.copytree(SPECIMEN, tmp_path / "old")
    old = ch.load_results(folder)
    assert (old.fields, old.components) == (["T"], [])
    assert old.field("T")[-1].max() == pytest.approx(old.history["max_T"][-1], rel=1e-14)
    fresh = run_case(CASE, tmp_path / "fresh", "time.end=20")
    resumed = run_case(CASE, folder, "time.end=20", flags=["--resume"])
    np.testing.assert_allclose(both(resumed), both(fresh), atol=1e-3)
    kept = resumed.history["mass_T"] - resumed.history["supplied_T"]
    assert np.ptp(kept) < 1e-12 * kept[0] < abs(resumed.history["supplied_T"][-1])


@pytest.mark.parametrize(
    "timing", [(), ("time.tolerance=", "time.dt=2.5")], ids=["adaptive", "fixed"]
)
def test_resuming_gives_the_unbroken_run(tmp_path, timing):
    settings = (*timing, "solver.tolerance=1e-11")
    whole = run_case(CASE, tmp_path / "whole", *settings, "time.end=20")
    run_case(CASE, tmp_path / "parts", *settings)
    again = tmp_path / "parts/case.toml"
    parts = run_case(again, tmp_path / "parts", "time.end=20", flags=["--resume"])
    assert parts.history["time"].tolist() == whole.history["time"].tolist()
    np.testing.assert_allclose(both(parts), both(whole), atol=1e-9)


@pytest.mark.parametrize(
    "change",
    ["field.T.mobility=3", "model.conserved=true", "initial.T.mean=301", "boundary.left.T.phi=290"],
)
def test_a_changed_field_is_not_resumed(tmp_path, change):
    folder = shutil.copytree(SPECIMEN, tmp_path / "old")
    words = ["run", CASE, "--output", folder, "--resume", "--set", change]
    assert_refused(cli(*words), "was run with other settings")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("field.T.kapa=1", "unknown key field.T.kapa"),
        ("field.T.kappa=-1", "field.T.kappa must be 0 or more"),
        ("field.kappa=1", "needs a field's name"),
        ("field.S.kappa=0", "nothing uses the field S"),
        ("initial.T=", "no initial condition for T"),
        ("initial.phi.mean=0.5", "are both for phi"),
        ("boundary.left.T.contact_angle=60", "boundary.left.T.contact_angle is for one"),
        ("boundary.left.T.flux=[1]", "boundary.left.T.flux must be a finite number"),
    ],
)
def test_a_bad_case_is_refused_before_its_folder_is_made(tmp_path, change, message):
    assert_refused(cli("run", CASE, "--output", tmp_path / "out", "--set", change), message)
    assert not (tmp_path / "out").exists()


def test_results_and_pictures_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(fields, "can_render", lambda: False)
    results = ch.load_results(shutil.copytree(SPECIMEN, tmp_path / "run"))
    saved = pyvista.read(SPECIMEN / "fields/fields_000000.vtu").point_data
    assert set(saved) == {"phi", "mu", "T", "mu_T"}
    np.testing.assert_equal(results.history["mass"], results.history["mass_phi"])
    (line,) = results.contour(0, field="T")
    assert np.ptp(line[:, 0]) < 1e-9 < line[0, 0] < 1
    names = {path.name for path in ch.plot(results)}
    assert {"phi_0001.png", "T_0001.png", "history.png"} <= names


def test_set_phi_replaces_the_fields_that_it_is_given():
    simulation = ch.Simulation(
        ch.grid(8, 2.0),
        ch.Model(potential="phi^2/2 + n^2/2"),
        fields={"n": ch.Field(kappa=0.0, wells=(0, 10))},
        initial={"phi": "x/2", "n": 3.0},
        dt=1.0,
    )
    simulation.set_phi({"n": "n + phi"})
    state = simulation.state
    assert (state.supplied, state.supplied_n, state.max_n) == pytest.approx((0, 1, 4))
    assert "3 <= n <= " in simulation.summary()


@pytest.mark.parametrize(
    ("ranks", "settings"),
    [
        pytest.param(2, ("mesh.cells=[72, 64]", "time.end=2"), marks=slow),
        pytest.param(
            3,
            ("mesh.cells=[120, 100]", "model.velocity=[0.3, 0]", "boundary.left.phi=1"),
            marks=slow,
        ),
        pytest.param(3, ("mesh.cells=40", "mesh.size=16", *ANY_AXES), marks=slow),
        pytest.param(3, ("mesh.cells=[6, 6, 6]", "mesh.size=12", *ANY_AXES), marks=slow),
        pytest.param(
            2,
            ("time.tolerance=", "time.dt=2.5", "model.conserved=true", "model.mobility=degenerate"),
            marks=slow,
        ),
    ],
)
def test_ranks_agree_and_another_count_resumes(tmp_path, ranks, settings):
    settings = (*settings, "solver.tolerance=1e-10")
    alone = run_case(CASE, tmp_path / "alone", *settings)
    words = ["run", CASE, "--output", tmp_path / "shared", "--set", *settings]
    status, said = command(*words, ranks=ranks)
    assert status == 0, said
    np.testing.assert_allclose(both(ch.load_results(tmp_path / "shared")), both(alone), atol=1e-7)
    end = f"time.end={1.01 * alone.times[-1]}"
    resumed = run_case(CASE, tmp_path / "shared", *settings, end, flags=["--resume"])
    assert resumed.times[-1] > alone.times[-1]


def test_the_tumour_keeps_its_bounds_and_its_sum(tmp_path):
    small = ("mesh.cells=[24, 24]", "mesh.size=24", "mesh.origin=0", "time.end=300")
    history = run_case(ROOT / "demos/tumour.toml", tmp_path, *small).history
    assert min(history["min"].min(), history["min_n"].min()) >= 0
    assert max(history["max"].max(), history["max_n"].max()) <= 1
    assert history["mass"][-1] > 1.5 * history["mass"][0]
    assert np.ptp(history["mass"] + history["mass_n"]) < 1e-9


@slow
@pytest.mark.parametrize("part", "ab")
def test_pfhub_2_has_the_spectral_energies(tmp_path, part):
    results = run_case(ROOT / f"demos/pfhub_2{part}.toml", tmp_path, "time.end=100")
    assert np.abs(demo.ripening_errors(results, demo.SPECTRAL[part])).max() < 0.015
    early = spectral.energies(part, end=1)
    assert early == pytest.approx({time: demo.SPECTRAL[part][time] for time in early}, abs=0.1)


@slow
def test_pfhub_7a_is_second_order_in_space_and_time(tmp_path):
    counts = [120, 240]
    errors = [demo.manufactured_error(demo.in_space(tmp_path, n, "time.end=1")) for n in counts]
    assert demo.order([1 / n for n in counts], errors) == pytest.approx(2, abs=0.2)
    steps = [0.125, 0.0625]
    gaps = demo.in_time(tmp_path, 100, steps, "time.end=2")
    assert demo.order(steps, gaps) == pytest.approx(2, abs=0.2)


@slow
def test_pfhub_8a_grows_only_over_the_critical_size(tmp_path):
    quarter = ("mesh.cells=[75, 75]", "mesh.size=30", "mesh.origin=0")
    under, over = (demo.nucleus(tmp_path, r, *quarter).history["mass"] for r in demo.RADII)
    assert under[-1] < 1e-3 * under[0]
    assert over[-1] > 2 * over[0]
