"""Contact angles, fluxes, fixed values and axisymmetry."""

import dolfinx
import numpy as np
import pytest
from driving import (
    ROOT,
    accounted_run,
    assert_energy_falls,
    assert_refused,
    cli,
    order,
    positions,
    run_case,
)
from zoo import ETA, MESHES, OBTUSE, jittered

import cahnhilliard_fx as ch

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
U = ch.Scheme("U")
DROP = "0.5 - 0.5*tanh((sqrt(x^2 + y^2 + z^2) - {radius})/sqrt(8))"


def resting_drop(folder, mesh, angle, radius, **model):
    """With h = eta = 1. The corner at the origin cuts the drop by its planes of symmetry."""
    walls = {"bottom": ch.Boundary(contact_angle=angle)}
    model, initial = ch.Model(**(model or {"eta": 1})), DROP.format(radius=radius)
    simulation = ch.Simulation(
        mesh, model, U, initial=initial, boundary=walls, tolerance=3e-2, output=folder
    )
    assert_energy_falls(accounted_run(simulation, 1e8))
    return ch.load_results(folder)


@pytest.mark.parametrize("angle", [45, 120])
def test_a_drop_comes_to_rest_at_its_angle(tmp_path, angle):
    results = resting_drop(tmp_path, ch.grid((56, 42), (56, 42)), angle, 26)
    assert results.contact_angle(wall="bottom") == pytest.approx(angle, abs=1.5)


@pytest.mark.parametrize("name", ["G", "J", "M0", "U"])
def test_the_walls_energy_is_youngs_and_the_energy_law_holds_at_any_step(name):
    model, mesh = ch.Model(eta=ETA), MESHES["right"]()
    walls = {"bottom": ch.Boundary(contact_angle="60 + 90*(x > 0.55)")}
    pure = ch.Simulation(mesh, model, ch.Scheme(name), initial=1.0, dt=1e-6, boundary=walls)
    cosines = 0.55 * np.cos(np.radians([60])) + 0.45 * np.cos(np.radians([150]))
    assert pure.state.energy == pytest.approx(-cosines[0] / (6 * np.sqrt(2) * ETA), rel=1e-9)
    dt = (1 if name == "M0" else 20) * ETA**4
    simulation = ch.Simulation(
        mesh, model, ch.Scheme(name), initial=ch.Noise(0.5, 0.2), dt=dt, boundary=walls
    )
    assert_energy_falls(accounted_run(simulation, 8 * dt, bounded=name == "U"))


def exact_error(key, cells, scheme="G", mesh=None):
    """phi = 2 + exp(-t) cos(a x) g(y) with F = phi^2 / 2 and M = 1, held at the right wall.

    The other condition there is the natural one, so the wave is a sum of two that meets it.
    """
    # Both waves decay at the rate 1: k^2 (1 + kappa k^2) = 1 has one real and one imaginary root.
    kappa = 0.1
    roots = np.roots([kappa, 1, -1])
    a, b = np.sqrt(roots.max()), np.sqrt(-roots.min())
    ma, mb = 1 + kappa * a * a, 1 - kappa * b * b
    c = a * np.sin(a) / (b * np.sinh(b)) * (ma / mb if key == "phi" else 1)
    numbers = {"a": a, "b": b, "c": c, "ma": ma, "mb": mb}
    phi = "2 + exp(-t)*(cos(a*x) + c*cosh(b*x))"
    value = {
        "phi": phi,
        "mu": "2 + exp(-t)*(ma*cos(a*x) + mb*c*cosh(b*x))",
        "flux": "exp(-t)*(-a*ma*sin(a*x) + b*mb*c*sinh(b*x))",
    }[key]
    model = ch.Model(potential="phi^2/2", mobility="constant", kappa=kappa, parameters=numbers)
    simulation = ch.Simulation(
        mesh(cells) if mesh else ch.grid(cells),
        model,
        ch.Scheme(scheme),
        initial=phi,
        tolerance=1e-5,
        boundary={"right": ch.Boundary(**{key: value})},
    )
    states = accounted_run(simulation, 0.1, bounded=False)
    gained = (np.exp(-0.1) - 1) * (np.sin(a) / a + c * np.sinh(b) / b)
    assert states[-1].supplied == pytest.approx(gained, abs=1e-3)
    x = positions(simulation)[0]
    error = simulation.phi.x.array - 2 - np.exp(-0.1) * (np.cos(a * x) + c * np.cosh(b * x))
    return np.sqrt(np.mean(error**2))


@pytest.mark.filterwarnings("ignore:no formula uses")
@pytest.mark.parametrize("key", ["flux", "mu", "phi"])
def test_second_order_against_an_exact_solution(key):
    on_a_line = order([exact_error(key, n) for n in (10, 40)], refinement=4)
    on_triangles = order([exact_error(key, n, "U", jittered) for n in (8, 32)], refinement=4)
    print(f"{key}: orders {on_a_line:.2f} and {on_triangles:.2f}")  # for docs/validation.md
    assert on_a_line == pytest.approx(2, abs=0.15)
    assert on_triangles > 1.7


WALLS = {
    "bottom": ch.Boundary(contact_angle=50, flux="30*(1 + x)"),
    "top": ch.Boundary(phi=0.9),
    "left": ch.Boundary(mu="0.3 + 1e4*t"),
}


@pytest.mark.parametrize(
    ("kind", "name"), [("right", "G"), ("graded quadrilateral", "J"), ("obtuse tetrahedra", "U")]
)
def test_picard_and_newton_agree(kind, name):
    runs, dt = [], 0.01 * ETA**4
    for method in ("picard", "newton"):
        runs.append(
            ch.Simulation(
                (MESHES | OBTUSE)[kind](),
                ch.Model(eta=ETA),
                ch.Scheme(name),
                initial=ch.Noise(0.5, 0.1),
                dt=dt,
                boundary=WALLS,
                solver=ch.Solver(method, 1e-11),
            )
        )
        accounted_run(runs[-1], 3 * dt)
    np.testing.assert_allclose(runs[0].phi.x.array, runs[1].phi.x.array, rtol=0, atol=1e-8)
    assert runs[0].state.supplied == pytest.approx(runs[1].state.supplied, rel=1e-6)
    x, y, _ = positions(runs[1])
    assert (runs[1].phi.x.array[y == 1] == 0.9).all()
    np.testing.assert_allclose(runs[1].mu.x.array[x == 0], 0.3 + 3e4 * dt)


@pytest.mark.parametrize("timing", [{"dt": 1e-4}, {"tolerance": 1e-2}], ids=["fixed", "adaptive"])
@pytest.mark.parametrize(("name", "k"), [("U", 1), ("J", 2), ("M0", 1)])
def test_a_flux_supplies_just_what_it_says(name, k, timing):
    model = ch.Model(barrier=1, wells=(-1, 3), mobility_scale=16)
    walls = {"all": ch.Boundary(flux=20), "top": ch.Boundary()}
    mesh = ch.grid((8, 6), (1, 0.5))
    simulation = ch.Simulation(
        mesh, model, ch.Scheme(name, mu_degree=k), initial=0.0, boundary=walls, **timing
    )
    assert accounted_run(simulation, 1e-3, bounded=False)[-1].supplied == pytest.approx(
        0.04, rel=1e-10
    )


@pytest.mark.parametrize("timing", [{"dt": 1e-4}, {"tolerance": 1e-2}], ids=["fixed", "adaptive"])
@pytest.mark.parametrize("value", [0, 1])
def test_a_wall_held_at_a_pure_phase_is_closed(value, timing):
    walls = {"bottom": ch.Boundary(phi=value)}
    simulation = ch.Simulation(
        ch.grid((16, 16)), ch.Model(eta=0.06), U, initial=ch.Noise(), boundary=walls, **timing
    )
    states = accounted_run(simulation, 4e-3)
    assert_energy_falls(states)
    assert states[-1].supplied == 0
    assert (simulation.phi.x.array[positions(simulation)[1] == 0] == value).all()


@pytest.mark.parametrize(
    "settings",
    [
        ["scheme.name=U", "boundary.top.flux=2e3"],
        ["scheme.name=U", "boundary.top.flux=-2e3", "time.tolerance=1e-2"],
        ["scheme.name=G", "boundary.top.flux=2e3", "time.tolerance=1e-2"],
        ["scheme.name=U", "boundary.top.mu=1e6*t"],
    ],
)
def test_a_wall_that_overfills_stops_the_run(case, tmp_path, settings):
    outcome = cli("run", case, "--quiet", "--output", tmp_path / "out", "--set", *settings)
    assert_refused(outcome, "boundary.top.", "t = ", "Weaken", status=3)
    history = ch.load_results(tmp_path / "out").history
    assert 0.495 < max(history["max"][-1] - 0.5, 0.5 - history["min"][-1]) < 0.5002


def test_walls_by_tags_by_a_function_and_by_a_files_groups():
    mesh = ch.grid((8, 8))
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[1] == 0)

    def supplied(mesh, name, where=None):
        walls = {name: ch.Boundary(flux=1, where=where)}
        simulation = ch.Simulation(mesh, ch.Model(eta=1), U, initial=0.5, dt=1e-4, boundary=walls)
        return simulation.run(1e-4, progress=False).supplied / 1e-4

    assert supplied(mesh, "floor", facets) == pytest.approx(1)
    assert supplied(mesh, "corner", lambda x: x[0] + x[1] <= 0.25) == pytest.approx(0.5)
    particle = ch.read_mesh(ROOT / "meshes/particle.msh")
    parts = [supplied(particle, name) for name in ("substrate", "surface", "all")]
    assert parts[0] + parts[1] == pytest.approx(parts[2]) and parts[0] < parts[1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["boundary.botom.flux=1"], ["'bottom'", "left, right, bottom, top and all"]),
        (["boundary.front.flux=1"], ["no wall 'front'"]),
        (["boundary.left.flux=1", "mesh.periodic=[true, false]"], ["periodic"]),
        (["boundary.top={flux = 1, mu = 0}"], ["boundary.top.flux and mu exclude"]),
        (["boundary.top.contact_angle=190"], ["boundary.top.contact_angle", "0 to 180"]),
        (["boundary.top.contact_angle=100*x - 50"], ["0 to 180"]),
        (["boundary.top.angle=60"], ["unknown key boundary.top.angle"]),
        (["boundary.flux=1"], ["[boundary.bottom]"]),
        (["boundary.top.phi=2"], ["outside the bounds"]),
        (["boundary.top.mu=1 - phi"], ["cannot depend on phi"]),
        (["boundary.top.flux=1/x"], ["not finite"]),
        (["boundary.top.mu=0", "scheme.mu_degree=2"], ["mu_degree = 1"]),
        (["boundary.top.contact_angle=60", "model.eta=", "model.potential=phi^2"], ["two phases"]),
        (["model.axisymmetric=true", "mesh.origin=-0.5"], ["radius", "negative"]),
        (["model.axisymmetric=true", "mesh.cells=[3, 3, 3]"], ["axisymmetric"]),
        (["model.axisymmetric=true", "mesh.periodic=true"], ["cannot be periodic"]),
        (["model.axisymmetric=true", "boundary.left.phi=1"], ["axis"]),
    ],
)
def test_bad_walls_are_named(case, tmp_path, settings, words):
    assert_refused(cli("run", case, "--output", tmp_path / "out", "--set", *settings), *words)
    assert not (tmp_path / "out").exists()


def test_an_angle_in_radians_gets_a_warning():
    with pytest.warns(UserWarning, match="radians, write 60"):
        walls = {"left": ch.Boundary(contact_angle="pi/3")}
        ch.Simulation(ch.grid(9), ch.Model(eta=0.2), initial=0.5, dt=1e-6, boundary=walls)


def test_a_resumed_run_must_have_the_same_walls(case, tmp_path):
    run_case(case, tmp_path / "out", "boundary.top.flux=1")
    for setting in ("boundary.top.flux=2", "boundary.left.flux=1"):
        assert_refused(
            cli("run", case, "--output", tmp_path / "out", "--resume", "--set", setting),
            "[boundary]",
        )


@pytest.mark.parametrize(
    ("cells", "cell", "curvatures"),
    [((60,), None, 1), ((30, 30), "triangle", 2), ((30, 30), "quadrilateral", 2)],
)
def test_an_axisymmetric_drop_has_the_laplace_pressure(tmp_path, cells, cell, curvatures):
    model = ch.Model(eta=1, axisymmetric=True)
    simulation = ch.Simulation(
        ch.grid(cells, 30, cell),
        model,
        U,
        initial=DROP.format(radius=20),
        tolerance=3e-2,
        output=tmp_path,
    )
    assert_energy_falls(accounted_run(simulation, 1e9))
    contour = ch.load_results(tmp_path).contour()
    radius = np.mean(contour) if len(cells) == 1 else np.linalg.norm(contour[0], axis=1).mean()
    tension = 1 / (6 * np.sqrt(2))
    middle = np.abs(simulation.phi.x.array - 0.5) < 0.3
    assert simulation.mu.x.array[middle] == pytest.approx(curvatures * tension / radius, rel=0.02)


def test_an_axisymmetric_drop_agrees_with_the_same_drop_in_3d():
    states = []
    for mesh in (ch.grid((20, 20), 20), ch.grid((20, 20, 20), 20, "hexahedron")):
        model, walls = (
            ch.Model(eta=1, axisymmetric=mesh.topology.dim == 2),
            {"bottom": ch.Boundary(contact_angle=60)},
        )
        simulation = ch.Simulation(
            mesh, model, U, initial=DROP.format(radius=10), boundary=walls, tolerance=2e-2
        )
        states.append((simulation.state, simulation.run(3e3, progress=False)))
    (first, last), (first_quarter, last_quarter) = states
    assert last.mass == pytest.approx(4 * last_quarter.mass, rel=0.01)
    fall = 4 * (first_quarter.energy - last_quarter.energy)
    assert first.energy - last.energy == pytest.approx(fall, rel=0.03)
