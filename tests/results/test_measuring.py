"""Contours, drops and contact angles, of exact tanh profiles saved at t = 0."""

import json
import shutil
from math import cos, pi, radians, sin

import numpy as np
import pytest
from driving import ROOT

import cahnhilliard_fx as ch

pytestmark = pytest.mark.filterwarnings("error:the interface")


@pytest.fixture
def saved(tmp_path_factory):
    def save(mesh, depth, eta=0.02, **model):
        """`depth` is the distance from the interface, positive inside the upper phase."""
        low, high = model.get("wells", (0, 1))
        folder = tmp_path_factory.mktemp("run")
        ch.Simulation(
            mesh,
            ch.Model(eta=eta, **model),
            initial=lambda x: low + (high - low) * (0.5 + 0.5 * np.tanh(depth(x) / (8**0.5 * eta))),
            dt=1.0,
            output=folder,
        ).run(0.0, progress=False)
        return ch.load_results(folder)

    return save


def balls(*specs, period=None):
    def depth(x):
        gaps = [x[: len(centre)].T - centre for centre, _ in specs]
        if period is not None:
            gaps = [gap - period * np.rint(gap / np.maximum(period, 1e-99)) for gap in gaps]
        radii = [radius for _, radius in specs]
        return (radii - np.linalg.norm(gaps, axis=2).T).max(axis=1)

    return depth


def cap(angle, radius, *along):
    """On the bottom wall."""
    return (along[0], -radius * cos(radians(angle)), *along[1:]), radius


def amended(results, axisymmetric=False, **metadata):
    record, case = results.directory / "run.json", results.directory / "case.toml"
    record.write_text(json.dumps(json.loads(record.read_text()) | metadata))
    if axisymmetric:
        lines = [line for line in case.read_text().splitlines() if "axisymmetric" not in line]
        case.write_text("\n".join(lines).replace("[model]", "[model]\naxisymmetric = true"))
    return ch.load_results(results.directory)


def assert_drops(drops, *expected, rel=4e-3, unit=1.0):
    assert [drop.size for drop in drops] == pytest.approx([e[0] for e in expected], rel, abs=0)
    np.testing.assert_allclose([d.centre for d in drops], [e[1] for e in expected], 0, 1e-3 * unit)


def test_a_line(saved):
    depth = balls(((0.95,), 0.203), ((0.45,), 0.1), period=np.ones(1))
    results = saved(ch.grid(100, periodic=True), depth, 0.01, kappa=16, wells=(-1, 3))
    np.testing.assert_allclose(results.contour(), [0.153, 0.35, 0.55, 0.747], atol=1e-4)
    assert_drops(results.drops(), (0.406, [0.95]), (0.2, [0.45]))
    assert_drops(amended(results, physics={"phases": None}).drops()[1:], (0.2, [0.45]))
    moved = amended(results, physics={"phases": [0.0, 3.0]})
    assert moved.drops() == results.drops(level=1.5) != results.drops()
    assert len(amended(results, periodic=[False]).drops()) == 3
    with pytest.raises(ch.InputError, match="2D"):
        results.contact_angle()


@pytest.mark.parametrize(("cell", "unit"), [("triangle", 1.0), ("quadrilateral", 1e-9)])
def test_drops_across_seams(saved, cell, unit):
    specs = ((0.97 * unit, 0.05 * unit), 0.25 * unit), ((0.5 * unit, 0.53 * unit), 0.2 * unit)
    mesh = ch.grid((64, 64), unit, cell, periodic=True)
    results = saved(mesh, balls(*specs, period=np.full(2, unit)), eta=0.02 * unit)
    assert_drops(results.drops(), *[(pi * r**2, centre) for centre, r in specs], unit=unit)
    lines = results.contour()
    (loop,) = [line for line in lines if (line[0] == line[-1]).all()]
    assert len(lines) == 5
    assert np.linalg.norm(np.diff(loop, axis=0), axis=1).sum() / unit == pytest.approx(
        0.4 * pi, 2e-3
    )
    assert (results.contour(level=2), results.drops(level=2)) == ([], [])
    assert_drops(results.drops(level=-1), (unit**2, [unit / 2] * 2), unit=unit)


def test_a_band_round_the_box(saved):
    def depth(x):
        return 0.2 - abs((x[1] - 0.9 + 0.5) % 1 - 0.5)

    assert_drops(saved(ch.grid((50, 50), periodic=True), depth).drops(), (0.4, [0.5, 0.9]))


@pytest.mark.parametrize("angle", [30, 45, 90, 120, 150])
@pytest.mark.parametrize("along", [0.5, 0.0], ids=["whole", "half"])
def test_a_cap(saved, angle, along):
    radius, theta = (0.6 if angle < 90 else 0.3), radians(angle)
    results = saved(ch.grid((50, 50)), balls(cap(angle, radius, along), ((0.8, 0.85), 0.1)))
    assert results.contact_angle() == pytest.approx(angle, abs=0.3)
    area = radius**2 * (theta - sin(theta) * cos(theta)) * (1 if along else 0.5)
    assert any(drop.size == pytest.approx(area, rel=5e-3) for drop in results.drops())


def test_the_choice_of_drop_and_wall(saved):
    specs = ((0.5, 0.65), 0.25), cap(60, 0.25, 0.95), cap(120, 0.1, 0.45)
    mesh = ch.grid((70, 70), periodic=(True, False))
    results = saved(mesh, balls(*specs, period=np.array([1, 0])), eta=0.015)
    assert results.contact_angle() == pytest.approx(60, abs=0.3)
    assert results.contact_angle(wall=((3, 0), (0, -2)), drop=2) == pytest.approx(120, abs=0.5)
    for arguments, words in [
        ({"wall": "top"}, "no drop"),
        ({"wall": "left"}, "seam"),
        ({"wall": "front"}, "point, normal"),
        ({"wall": ((0, 0), (0, 0))}, "not zero"),
        ({"wall": ((0, -1), (0, 1))}, "no vertex"),
        ({"drop": 0}, r"\[1, 2\]"),
        ({"index": 1}, "-1 to 0"),
        ({"level": "half"}, "level"),
        ({"level": -1}, "covers"),
    ]:
        with pytest.raises(ch.InputError, match=words):
            results.contact_angle(**arguments)


def test_a_bubble_a_flat_interface_and_a_drop_that_is_not_round(saved):
    mesh = ch.read_mesh(ROOT / "meshes/square_triangles.msh")
    bubble = saved(mesh, lambda x: -balls(((1.2, 0.5), 0.4))(x), eta=0.03)
    assert bubble.contact_angle(wall="right") == pytest.approx(120, abs=0.5)
    wedge = saved(mesh, lambda x: (0.7 - x[0]) * sin(1.2) - x[1] * cos(1.2), eta=0.03)
    assert wedge.contact_angle() == pytest.approx(np.degrees(1.2), abs=0.1)
    block = saved(mesh, lambda x: np.minimum(0.2 - abs(x[0] - 0.5), 0.8 - x[1]), eta=0.03)
    with pytest.warns(UserWarning, match="far from"):
        block.contact_angle()


def cap_volume(angle, radius):
    height = radius * (1 - cos(radians(angle)))
    return pi * height**2 * (radius - height / 3)


def test_about_an_axis(saved):
    results = saved(ch.grid((64, 64)), balls(cap(90, 0.4, 0.0), ((0.6, 0.7), 0.15)))
    results = amended(results, axisymmetric=True)
    ring = (2 * pi**2 * 0.6 * 0.15**2, [0.6 + 0.15**2 / 2.4, 0.7])
    assert_drops(results.drops(), ring, (cap_volume(90, 0.4), [0, 0.15]))
    assert results.contact_angle() == pytest.approx(90, abs=0.2)
    with pytest.raises(ch.InputError, match="axis"):
        results.contact_angle(wall="left")


@pytest.mark.parametrize(
    ("cell", "angle", "radius"), [("tetrahedron", 150, 0.5), ("hexahedron", 30, 1.7)]
)
def test_a_quarter_drop(saved, cell, angle, radius):
    results = saved(ch.grid((20,) * 3, cell=cell), balls(cap(angle, radius, 0, 0)), eta=0.05)
    assert results.contact_angle() == pytest.approx(angle, abs=0.7)
    (drop,) = results.drops()
    assert drop.size == pytest.approx(cap_volume(angle, radius) / 4, rel=1e-2)
    area = 0.5 * pi * radius**2 * (1 - cos(radians(angle)))
    assert results.contour().area == pytest.approx(area, rel=1e-2)


def test_a_curved_surface():
    import pyvista

    from cahnhilliard_fx.results.drops import Regions
    from cahnhilliard_fx.results.level_set import LevelSet
    from cahnhilliard_fx.support.symmetry import Symmetry

    sphere = pyvista.Icosphere(nsub=4).cast_to_unstructured_grid()
    sphere["phi"] = sphere.points[:, 2]
    field = LevelSet.of(sphere, 2, 0.6)
    assert_drops(Regions(field, [False] * 2, Symmetry.NONE).drops, (0.8 * pi, [0, 0, 0.8]))
    (line,) = field.contour()
    np.testing.assert_allclose(line[:, 2], 0.6, atol=1e-6)


def test_an_older_folder_reads_with_zeros_for_what_it_lacks(tmp_path):
    folder = shutil.copytree(ROOT / "tests/specimens/format1", tmp_path / "old")
    whole, path = ch.load_results(folder), folder / "history.csv"
    path.write_text("".join(row.rpartition(",")[0] + "\n" for row in path.read_text().splitlines()))
    history = ch.load_results(folder).history
    assert list(history) == list(whole.history)
    assert history["splits"].tolist() == [0] * len(history["step"])
    assert whole.physics == {}
