"""Sources, flows, and coupling to a user's own Functions."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from driving import ROOT, accounted_run, assert_refused, assert_same_run, cli, order, positions
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch
from cahnhilliard_fx.support.process.work import work
from demos import flows
from demos.flows import CELL

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
U = ch.Scheme("U")
TIMINGS = pytest.mark.parametrize(
    "timing", [{"dt": 0.02}, {"tolerance": 1e-2}], ids=["fixed", "adaptive"]
)


@pytest.mark.slow
def test_a_manufactured_solution_converges_at_second_order_in_space():
    errors = [np.std(flows.manufactured(n, run=accounted_run)) for n in (8, 32)]
    assert order(errors, refinement=4) == pytest.approx(2, abs=0.2)


@pytest.mark.slow
def test_and_in_time():
    fields = [flows.manufactured(12, steps, accounted_run) for steps in (10, 20, 40, 80)]
    assert order(np.std(np.diff(fields, axis=0), axis=1)) == pytest.approx(2, abs=0.2)


def test_the_reversed_vortex_brings_a_drop_back():
    away, back = flows.reversed_vortex(accounted_run)
    assert away > 0.8
    assert back < 0.04


def test_a_drop_carried_round_a_periodic_box_returns(tmp_path):
    assert flows.periodic_drop(tmp_path, accounted_run) < 0.5
    assert ch.load_results(tmp_path).case["scheme"]["name"] == "U"


@pytest.mark.parametrize("courant", [0.5, 5, 500])
@pytest.mark.parametrize("diffusion", [1e-12, 1e-3])
def test_exact_bounds_at_any_peclet_number_and_any_step(courant, diffusion):
    model, dt = ch.Model(eta=0.05, mobility_scale=diffusion, velocity=CELL), courant / 20
    simulation = ch.Simulation(
        ch.grid((20, 20)), model, initial="hypot(x - 0.5, y - 0.7) < 0.2", dt=dt
    )
    assert len(accounted_run(simulation, 4 * dt)) == 5


def test_multigrid_holds_up_when_the_flow_dominates():
    counts = []
    for cells in (32, 128):
        model = ch.Model(eta=1 / 32, mobility_scale=1e-6, velocity=CELL)
        initial = "0.5 - 0.5*tanh(11*(hypot(x - 0.5, y - 0.7) - 0.2))"
        simulation = ch.Simulation(ch.grid((cells, cells)), model, initial=initial, tolerance=1e-2)
        work.clear()
        accounted_run(simulation, 0.1)
        counts.append(work["multigrid_cycles"] / work["linear_solves"])
    assert max(counts) < 4


@pytest.mark.parametrize(
    "kind", ["periodic interval", "unstructured", "channel", "obtuse tetrahedra"]
)
def test_picard_and_newton_agree(kind):
    mesh, runs, dt = (MESHES | OBTUSE)[kind](), [], 0.01 * ETA**4
    velocity = ["1e4", "0", "0"][: mesh.topology.dim]
    walls = (
        {}
        if kind in ("periodic interval", "channel")
        else {"all": ch.Boundary(), "left": ch.Boundary(phi=0.8)}
    )
    model = ch.Model(eta=ETA, velocity=velocity, source="1e6*phi*(1 - phi)*(y - phi)")
    for method in ("picard", "newton"):
        solver = ch.Solver(method, 1e-11)
        runs.append(
            ch.Simulation(
                mesh, model, initial=ch.Noise(0.5, 0.2), dt=dt, boundary=walls, solver=solver
            )
        )
        accounted_run(runs[-1], 3 * dt)
    np.testing.assert_allclose(runs[0].phi.x.array, runs[1].phi.x.array, rtol=0, atol=1e-8)
    assert runs[0].state.supplied == pytest.approx(runs[1].state.supplied, rel=1e-6)


@TIMINGS
@pytest.mark.parametrize(
    ("value", "diffusion"),
    [(1, 1e-12), (1, 1e-5), (0.6, 1e-5), pytest.param(0.6, 1e-12, marks=pytest.mark.slow)],
)
def test_a_flow_brings_the_inlets_phi_and_takes_what_is_at_the_outlet(value, diffusion, timing):
    model = ch.Model(eta=0.1, mobility_scale=diffusion, velocity=[1, 0])
    mesh, walls = (
        ch.grid((30, 4), (1, 0.2)),
        {"left": ch.Boundary(phi=value), "right": ch.Boundary(phi=0)},
    )
    simulation = ch.Simulation(mesh, model, initial=0.0, boundary=walls, **timing)
    assert accounted_run(simulation, 0.3)[-1].supplied == pytest.approx(0.3 * 0.2 * value, rel=1e-4)
    assert accounted_run(simulation, 3)[-1].mass == pytest.approx(0.2 * value, rel=0.01)


def test_a_disc_that_turns_is_closed():
    model = ch.Model(eta=0.03, mobility_scale=1e-4, velocity=["y - 0.5", "0.5 - x"])
    mesh = ch.read_mesh(ROOT / "meshes/disc.msh")
    simulation = ch.Simulation(mesh, model, initial="0.5 + 0.5*tanh(12*(x - 0.5))", tolerance=1e-2)
    assert accounted_run(simulation, np.pi / 2)[-1].supplied == 0
    assert np.abs(simulation.phi.x.array - (positions(simulation)[1] < 0.5)).mean() < 0.12


def test_an_axisymmetric_pipe_carries_its_volume():
    model = ch.Model(eta=0.1, mobility_scale=1e-6, velocity=[0, "1 - x^2"], axisymmetric=True)
    walls = {"bottom": ch.Boundary(phi=1)}
    simulation = ch.Simulation(ch.grid((16, 16)), model, initial=0, tolerance=1e-2, boundary=walls)
    assert accounted_run(simulation, 0.3)[-1].supplied == pytest.approx(0.15 * np.pi, rel=2e-3)


def test_a_cap_turns_with_a_sphere():
    model = ch.Model(eta=4, mobility_scale=1e-6, velocity=["-y", "x", 0])
    mesh, cap = ch.read_mesh(ROOT / "meshes/sphere.msh"), "0.5 + 0.5*tanh((x - 85)/6)"
    simulation = ch.Simulation(mesh, model, initial=cap, tolerance=1e-2)
    accounted_run(simulation, np.pi / 2)
    x, y, _ = positions(simulation) @ simulation.phi.x.array
    assert np.arctan2(y, x) == pytest.approx(np.pi / 2, rel=0.02)


BROKEN = pytest.mark.parametrize("element", [("RT", 1), ("DG", 0, (2,))], ids=["RT", "DG"])


def carried_by(mesh, element, field, **more):
    velocity = fem.Function(fem.functionspace(mesh, element))
    velocity.interpolate(lambda x: np.array(field(*x[:2])))
    model = ch.Model(eta=0.05, mobility_scale=1e-6, velocity=velocity)
    return ch.Simulation(mesh, model, tolerance=1e-2, **more)


@BROKEN
@pytest.mark.parametrize("diagonal", ["right", "crossed"])
def test_a_discontinuous_velocity_that_keeps_to_the_walls_leaves_them_closed(element, diagonal):
    def cell(x, y):
        return np.sin(np.pi * x) * np.cos(np.pi * y), -np.cos(np.pi * x) * np.sin(np.pi * y)

    mesh, initial = ch.grid((20, 20), diagonal=diagonal), "0.3 + 0.4*x"
    runs = [carried_by(mesh, kind, cell, initial=initial) for kind in (element, ("P", 1, (2,)))]
    assert [accounted_run(run, 0.3)[-1].supplied for run in runs] == [0, 0]
    assert flows.distance(*(run.phi.x.array for run in runs)) < 0.01


@pytest.mark.filterwarnings("ignore:model.velocity is not solenoidal")
def test_even_where_it_shears_across_irregular_tetrahedra():
    def vortex(x, y):
        x, y = np.pi * x, np.pi * y
        return np.sin(x) ** 2 * np.sin(2 * y), -np.sin(2 * x) * np.sin(y) ** 2, 0 * x

    mesh = ch.read_mesh(ROOT / "meshes/cube.msh")
    simulation = carried_by(mesh, ("RT", 1), vortex, initial="0.3 + 0.4*x")
    assert accounted_run(simulation, 0.01)[-1].supplied == 0


@BROKEN
def test_and_one_that_crosses_a_wall_opens_it(element):
    channel = ch.grid((20, 20)), element, lambda x, y: (4 * y * (1 - y), 0 * x)
    with pytest.raises(ch.InputError, match=r"wall 'left', at \(0, "):
        carried_by(*channel, initial=0)
    simulation = carried_by(*channel, initial=0, boundary={"left": ch.Boundary(phi=1)})
    assert accounted_run(simulation, 0.3)[-1].supplied == pytest.approx(0.2, rel=2e-3)


def test_a_refusal_points_to_a_place_on_the_wall_that_it_names():
    with pytest.raises(ch.InputError, match=r"wall 'left', at \(0, "):
        ch.Simulation(ch.grid((8, 8)), ch.Model(eta=1, velocity=[1, 1]), initial=0.5, dt=1e-3)


def test_a_field_with_a_divergence_gets_a_warning():
    with pytest.warns(UserWarning, match="not solenoidal"):
        ch.Simulation(
            ch.grid((8, 8)), ch.Model(eta=1, velocity=["sin(pi*x)", 0]), initial=0.5, dt=1e-3
        )


@pytest.mark.parametrize("waves", [3, 5])
def test_a_block_copolymers_waves_grow_as_theory_says(waves):
    k2, alpha = (np.pi * waves) ** 2, 4e3
    rate = 0.25 * k2 * (625 - k2) - alpha
    model = ch.Model(eta=0.02, source="-alpha*(phi - 0.5)", parameters={"alpha": alpha})
    simulation = ch.Simulation(
        ch.grid(200), model, initial=f"0.5 + 1e-4*cos({waves}*pi*x)", tolerance=1e-3
    )
    state = accounted_run(simulation, 2 / rate)[-1]
    assert np.log((state.max - 0.5) / 1e-4) == pytest.approx(2, rel=0.01)
    assert abs(state.supplied) < 1e-13


@pytest.mark.parametrize("cells", [(6,), (5, 5)])
def test_a_uniform_field_follows_its_reaction_and_a_stiff_one_does_not_limit_the_step(cells):
    def solve(source, initial, end):
        model = ch.Model(eta=1, source=source)
        return accounted_run(
            ch.Simulation(ch.grid(cells), model, U, initial=initial, tolerance=1e-3), end
        )

    logistic = solve("phi*(1 - phi)", 0.01, 5)
    assert logistic[-1].mass == pytest.approx(1 / (1 + 99 * np.exp(-5)), rel=1e-3)
    stiff = solve("-1e9*(phi - 0.5 - 0.2*sin(t))", 0.9, 1)
    assert stiff[-1].mass == pytest.approx(0.5 + 0.2 * np.sin(1), rel=1e-6)
    assert max(len(logistic), len(stiff)) < 300


@pytest.mark.parametrize(
    "more", [["scheme.name=U"], ["time.tolerance=1e-2"], ["scheme.name=U", "time.tolerance=1e-2"]]
)
def test_a_source_that_overfills_stops_the_run(case, tmp_path, more):
    settings = ["model.source=1e4", "initial.amplitude=0", *more]
    outcome = cli("run", case, "--quiet", "--output", tmp_path / "out", "--set", *settings)
    assert_refused(outcome, "model.source pushes phi above", "at (", "vanish", status=3)
    assert ch.load_results(tmp_path / "out").history["time"][-1] == pytest.approx(5e-5, rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["model.velocity=[1, 0]"], ["'left'", "boundary.left.phi"]),
        (["model.velocity=[1]"], ["1 component", "2 axes"]),
        (['model.velocity=["1 - x", 0]', "boundary.left.phi=1"], ["outlet"]),
        (["model.velocity=[0, 0]", "scheme.name=G"], ['scheme.name = "U"']),
        (["model.mobility=phi^2", "scheme.name=J"], ["s(1 - s)", 'scheme.name = "U"']),
        (["scheme.name=U", "scheme.mu_degree=2"], ["mu_degree"]),
    ],
)
def test_bad_flows_and_pairings_are_named(case, tmp_path, settings, words):
    assert_refused(cli("run", case, "--output", tmp_path / "out", "--set", *settings), *words)


def coupled(folder, resume=False):
    """A simulation whose flow, source and parameters are a user's, and how to set them."""
    mesh = ch.grid((12, 12))
    velocity = fem.Function(fem.functionspace(mesh, ("Lagrange", 2, (2,))))
    heat, feed = (
        fem.Function(fem.functionspace(mesh, kind)) for kind in (("Lagrange", 1), ("DG", 0))
    )
    height = fem.Constant(mesh, 25.0)

    def update(k):
        velocity.interpolate(
            lambda x: (
                10
                * k
                * np.array(
                    [
                        np.sin(np.pi * x[0]) * np.cos(np.pi * x[1]),
                        -np.cos(np.pi * x[0]) * np.sin(np.pi * x[1]),
                    ]
                )
            )
        )
        heat.interpolate(lambda x: k * x[0])
        feed.x.array[:], height.value = k, 25 + k

    update(0)
    parameters = {"T": heat, "W": height}
    model = ch.Model(
        potential="(W + T)*phi^2*(1 - phi)^2", velocity=velocity, source=feed, parameters=parameters
    )
    return ch.Simulation(
        mesh, model, initial="0.3 + 0.4*x", dt=1e-4, output=folder, resume=resume
    ), update


def test_functions_are_read_afresh_at_every_step_and_a_coupled_run_resumes(tmp_path):
    k = "ceil(t/1e-4 - 1e-6)"
    model = ch.Model(
        potential=f"(25 + {k}*(1 + x))*phi^2*(1 - phi)^2",
        velocity=[f"10*{k}*({u})" for u in CELL],
        source=k,
    )
    typed = ch.Simulation(ch.grid((12, 12)), model, initial="0.3 + 0.4*x", dt=1e-4)
    simulation, update = coupled(tmp_path / "whole")
    mass = fem.form(simulation.phi * ufl.dx)
    for step in range(1, 5):
        update(step)
        state = simulation.run(step * 1e-4, progress=False)
        assert fem.assemble_scalar(mass) == pytest.approx(state.mass, rel=1e-13)
        resumed, update_resumed = coupled(tmp_path / "parts", resume=True)
        update_resumed(step)
        resumed.run(step * 1e-4, progress=False)
    assert state.supplied == pytest.approx(10e-4)
    typed.run(4e-4, progress=False)
    np.testing.assert_allclose(simulation.phi.x.array, typed.phi.x.array, rtol=0, atol=1e-7)
    assert_same_run(ch.load_results(tmp_path / "whole"), ch.load_results(tmp_path / "parts"))
    assert "[model] came from Python" in (tmp_path / "parts/case.toml").read_text()


@pytest.mark.parametrize("timing", [{"dt": 1e-6}, {"tolerance": 1e-2}], ids=["fixed", "adaptive"])
def test_setting_phi_counts_in_supplied(tmp_path, timing):
    simulation = ch.Simulation(
        ch.grid((20, 20)), ch.Model(eta=0.05), U, initial=0.1, output=tmp_path, **timing
    )
    simulation.run(1e-5, progress=False)
    simulation.set_phi("max(phi, hypot(x - 0.5, y - 0.5) < 0.21)")
    assert simulation.phi.x.array.max() == 1
    with pytest.raises(ch.InputError, match="outside the bounds"):
        simulation.set_phi("phi + 0.1")
    simulation.run(2e-5, progress=False)
    history = ch.load_results(tmp_path).history
    assert history["supplied"][-1] == pytest.approx(0.9 * 57 / 400)
    np.testing.assert_allclose(history["mass"] - history["supplied"], 0.1, rtol=1e-13)
