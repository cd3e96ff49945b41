"""The material and wall cases against theory: small by default, and at full size when slow."""

import numpy as np
import pytest
from driving import ROOT

import cahnhilliard_fx as ch
from demos import alloy, films, formulas, particle, pfhub, surface_diffusion, wetting
from demos.cases import box

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


SIZES = pytest.mark.parametrize("quick", [True, slow(False)], ids=["small", "full"])


@SIZES
def test_fe_cr_approaches_the_common_tangent(tmp_path, quick):
    found = alloy.main(tmp_path, quick)
    assert ch.load_results(tmp_path / "fe_cr").physics["phases"] == pytest.approx(
        alloy.PHASES, abs=1e-6
    )
    gaps = np.abs(np.array([found["low"], found["high"]]).T - alloy.PHASES)
    assert (np.diff(gaps, axis=0) < 0).all()
    assert gaps[-1].max() < (0.05 if quick else 0.01)  # after a week, or a year
    assert found["share"][-1] == pytest.approx(0.394, abs=0.02)


@pytest.mark.parametrize(("cells", "solved_to"), [(12, 1e-12), slow(64, 1e-12)])
@pytest.mark.parametrize("name", formulas.TWINS)
def test_a_typed_potential_takes_the_built_in_ones_adaptive_steps(
    monkeypatch, name, cells, solved_to
):
    """Round-off may stop one run's solver an iteration before the other's, which parts them by
    about its tolerance. So each case is solved far more closely than it is compared."""
    allowed = formulas.SOLVER_TOLERANCE
    monkeypatch.setattr(formulas, "SOLVER_TOLERANCE", solved_to)
    steps, typed_steps, gap = formulas.twins(name, cells)
    assert steps == typed_steps > 20
    assert gap < allowed


@pytest.mark.parametrize("name", ["solution", slow("blend")])
def test_a_polymer_separates_alike_as_a_formula_and_as_a_potential(tmp_path, name):
    typed, own = formulas.polymer(tmp_path, name).values()
    for steps, _, low, high in (typed, own):
        assert steps < 200 and 0 <= low < 1e-8 and 0.6 < high <= 1
    assert typed[1] == pytest.approx(own[1], rel=1e-5)


@pytest.mark.parametrize("ratio", [slow(0.5), 1.0, slow(1.2)])
def test_a_films_wave_grows_at_the_linear_rate(tmp_path, ratio):
    assert films.growth(tmp_path, ratio * films.FASTEST) == pytest.approx(1, abs=0.01)


@SIZES
def test_a_film_ruptures_into_drops_on_its_precursor(tmp_path, quick):
    results = films.rupture(tmp_path, quick)
    assert 0.9 < results.history["min"].min() < 1.1
    assert results.history["max"][-1] > 2 * films.THICKNESS
    assert len(results.drops(level=films.THICKNESS)) >= (1 if quick else 4)


@pytest.mark.parametrize("half_waves", [(40,), slow((40, 80, 160))], ids=["small", "full"])
def test_mullinss_decay_is_closer_as_the_wave_lengthens(tmp_path, half_waves):
    misses = [abs(surface_diffusion.mullins(tmp_path, n) - 1) for n in half_waves]
    assert (np.diff([0.05, *misses]) < 0).all()


@pytest.mark.slow
def test_surface_diffusion_coarsens_with_an_exponent_near_a_quarter(tmp_path):
    assert surface_diffusion.coarsening(tmp_path, 384) == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize("half_wave", [slow(40), 46, 52, slow(71)])
def test_a_cylinder_breaks_up_only_above_its_circumference(tmp_path, half_wave):
    length, rate, broken = surface_diffusion.cylinder(tmp_path, half_wave)
    assert broken == (rate > 0) == (length > 1) == (half_wave > 50)


@SIZES
def test_a_solid_film_pinches_off_into_islands(tmp_path, quick):
    results = surface_diffusion.dewetting(tmp_path, quick)
    assert len(results.drops(0)) == 1
    assert len(results.drops()) >= (2 if quick else 6)
    assert results.history["min"].min() >= 0 and results.history["max"].max() <= 1
    surface_diffusion.draw_dewetting(results, tmp_path / "dewetting.png")


@pytest.mark.slow
@pytest.mark.parametrize("angle", wetting.ANGLES)
def test_a_drop_rests_at_its_angle_on_a_box(tmp_path, angle):
    assert wetting.settle(tmp_path, angle).contact_angle() == pytest.approx(angle, abs=1)


@pytest.mark.parametrize("angle", [*map(slow, wetting.ANGLES[:-1]), 150])
def test_a_drop_rests_at_its_angle_on_a_gmsh_mesh(tmp_path, angle):
    results = wetting.settle(tmp_path, angle, *wetting.GMSH, wall="substrate")
    assert results.contact_angle() == pytest.approx(angle, abs=1)


@pytest.mark.parametrize("cells", [(48, 34), slow((80, 60))], ids=["small", "full"])
def test_a_drop_rests_at_its_angle_with_flory_huggins(tmp_path, cells):
    results = wetting.settle(tmp_path, 60, *box(*cells), *wetting.FLORY_HUGGINS)
    assert results.contact_angle() == pytest.approx(60, abs=1.5)


@pytest.mark.slow
def test_an_axisymmetric_drop_against_3d_and_laplace(tmp_path):
    assert wetting.spread(tmp_path, 30, 2) == pytest.approx(wetting.spread(tmp_path, 30, 3), 0.01)
    assert wetting.laplace(tmp_path, 40) == pytest.approx(1, abs=0.005)


@pytest.mark.slow
def test_the_wetting_phase_gathers_on_a_particles_substrate(tmp_path):
    below, above = particle.main(tmp_path)
    assert below > 0.9 and above < 0.1


def test_refining_the_sphere_keeps_it_round_and_closed(tmp_path):
    coarse = ch.read_mesh(ROOT / "meshes/sphere.msh").geometry.x
    fine = ch.read_mesh(pfhub.refined_sphere(tmp_path / "fine.vtu", 1)).geometry.x
    assert len(fine) == 4 * len(coarse) - 6  # Euler's formula
    np.testing.assert_allclose(np.linalg.norm(fine, axis=1), 100, rtol=1e-6)


@pytest.mark.slow
def test_pfhub_1d_at_a_spacing_of_2(tmp_path):
    assert pfhub.sphere(tmp_path, 1, 1000) == pytest.approx([*pfhub.SPHERE.values()][:5], rel=0.05)
