"""A mixture from a case file to its results and pictures, resumed, and on several ranks."""

import shutil

import numpy as np
import pytest
import pyvista
from driving import ROOT, assert_refused, cli, command, run_case
from PIL import Image

import cahnhilliard_fx as ch
from cahnhilliard_fx.plotting import fields
from cahnhilliard_fx.plotting.palette import component_colours

SPECIMEN = ROOT / "tests/specimens/format4"
ANY_AXES = ("mesh.cell=", "mesh.diagonal=", "mesh.periodic=", "mesh.origin=")
CASE = SPECIMEN / "case.toml"
NAMES = ["water", "oil", "air"]
slow = pytest.mark.slow


def fractions(results):
    return np.array([results.field(name) for name in NAMES])


def test_the_specimen_opens_and_resumes(tmp_path):
    folder = shutil.copytree(SPECIMEN, tmp_path / "old")
    old = ch.load_results(folder)
    assert old.components == NAMES
    assert old.field("oil")[-1].max() == old.history["max_oil"][-1]
    fresh = run_case(CASE, tmp_path / "fresh", "time.end=20")
    resumed = run_case(CASE, folder, "time.end=20", flags=["--resume"])
    np.testing.assert_allclose(fractions(resumed), fractions(fresh), atol=1e-3)
    kept = resumed.history["mass_air"] - resumed.history["supplied_air"]
    assert np.ptp(kept) < 1e-12 * kept[0] < resumed.history["supplied_air"][-1]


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
    np.testing.assert_allclose(fractions(parts), fractions(whole), atol=1e-9)


@pytest.mark.parametrize(
    "change",
    [
        "model.tensions=1.1",
        "model.source.air=0.002*oil model.source.oil=-0.002*oil",
        "initial.water.amplitude=0",
    ],
)
def test_a_changed_mixture_is_not_resumed(tmp_path, change):
    folder = shutil.copytree(SPECIMEN, tmp_path / "old")
    words = ["run", CASE, "--output", folder, "--resume", "--set", *change.split()]
    assert_refused(cli(*words), "was run with other settings")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("initial.mean=0.3", "each component has its own initial"),
        ("initial.oil.meen=0.3", "unknown key initial.oil.meen"),
        ("initial.air.seed=3", "needs initial.air.mean or"),
        ("initial.oil.amplitude=-1", "initial.oil.amplitude must be 0 or more"),
        ("initial.oil=", "no initial condition for oil and air"),
        ("boundary.all.contact_angle=60", "contact_angle is for one field"),
    ],
)
def test_a_bad_case_is_refused_before_its_folder_is_made(tmp_path, change, message):
    assert_refused(cli("run", CASE, "--output", tmp_path / "out", "--set", change), message)
    assert not (tmp_path / "out").exists()


def test_an_initial_file_is_copied_for_its_component(tmp_path):
    np.save(tmp_path / "oil.npy", [[0.1, 0.2], [0.1, 0.2]])
    settings = (f"initial.oil.file={tmp_path / 'oil.npy'}", "initial.water.mean=0.3", "time.end=1")
    first = run_case(CASE, tmp_path / "first", *settings)
    (tmp_path / "oil.npy").unlink()
    second = run_case(tmp_path / "first/case.toml", tmp_path / "second")
    np.testing.assert_equal(fractions(first), fractions(second))
    assert np.ptp(first.field("oil")[0]) == pytest.approx(0.1)


def test_results_by_name():
    results = ch.load_results(SPECIMEN)
    saved = pyvista.read(SPECIMEN / "fields/fields_000000.vtu").point_data
    assert set(saved) == {"phi", "mu", *NAMES, *(f"mu_{name}" for name in NAMES)}
    np.testing.assert_equal(results.phi[1], results.field("water")[1])
    np.testing.assert_equal(results.history["mass"], results.history["mass_water"])
    (drop,) = results.drops(0, level=0.5, field="oil")
    assert drop.size == pytest.approx(np.pi * 4**2, rel=0.05)
    np.testing.assert_allclose(drop.centre[:2], [8, 7], atol=0.05)
    assert len(results.contour(0, field="oil")) == 1
    oil, water = (ch.structure_factor(results, field=name)[1] for name in ("oil", "water"))
    assert not np.allclose(oil, water)
    with pytest.raises(ch.InputError, match=r"no field 'vinegar': choose one of .*oil"):
        results.field("vinegar")


def test_set_phi_counts_what_it_changes():
    model = ch.Model(components=NAMES, potential="flory-huggins", chi=1.0)
    simulation = ch.Simulation(
        ch.grid(8, 2.0), model, initial={"oil": "0.25*x", "air": 0.0}, dt=1e-2
    )
    simulation.set_phi({"oil": "oil/2", "air": "oil/2"})
    state = simulation.run(0.1, progress=False)
    assert (state.supplied_oil, state.supplied_air) == pytest.approx((-0.25, 0.25))
    assert state.mass_air == pytest.approx(0.25)
    assert 0 < np.ptp(simulation.field("air").x.array) < 0.2
    with pytest.raises(ch.InputError, match="mobility is for one conserved field"):
        _ = simulation.mobility


@pytest.mark.parametrize("opengl", [False, pytest.param(True, marks=slow)])
def test_each_component_has_its_colour_in_one_picture(tmp_path, monkeypatch, opengl):
    monkeypatch.setattr(fields, "can_render", lambda: opengl)
    folder = shutil.copytree(SPECIMEN, tmp_path / "run")
    names = [path.name for path in ch.plot(folder)]
    assert names[-2:] == ["history.png", "triangle.png"]
    with Image.open(folder / "phi_0000.png") as picture:
        pixels = np.asarray(picture.convert("RGB")).reshape(-1, 3) / 255
    for colour in component_colours(ch.load_results(folder)):
        assert (np.abs(pixels - colour).max(axis=1) < 0.2).mean() > 0.01


@pytest.mark.parametrize(
    ("ranks", "settings"),
    [
        (2, ("mesh.cells=[72, 64]", "time.end=2")),
        pytest.param(3, ("mesh.cells=[120, 100]", "mesh.periodic=true"), marks=slow),
        pytest.param(3, ("mesh.cells=40", "mesh.size=16", *ANY_AXES), marks=slow),
        pytest.param(3, ("mesh.cells=[6, 6, 6]", "mesh.size=12", *ANY_AXES), marks=slow),
        pytest.param(2, ("time.tolerance=", "time.dt=2.5", "model.axisymmetric=true"), marks=slow),
    ],
)
def test_ranks_agree_and_another_count_resumes(tmp_path, ranks, settings):
    settings = (*settings, "solver.tolerance=1e-10", "initial.water.amplitude=0")
    alone = run_case(CASE, tmp_path / "alone", *settings)
    status, said = command(
        "run", CASE, "--output", tmp_path / "shared", "--set", *settings, ranks=ranks
    )
    assert status == 0, said
    np.testing.assert_allclose(
        fractions(ch.load_results(tmp_path / "shared")), fractions(alone), atol=1e-7
    )
    end = f"time.end={1.01 * alone.times[-1]}"
    resumed = run_case(CASE, tmp_path / "shared", *settings, end, flags=["--resume"])
    assert resumed.times[-1] > alone.times[-1]
