"""Thermal noise against equilibrium's statistics."""

import numba
import numpy as np
import pytest
from driving import in_order
from scipy import stats
from scipy.sparse import coo_array
from zoo import MESHES, OBTUSE

import cahnhilliard_fx as ch
from cahnhilliard_fx.schemes.noise.philox import key_of, normals, philox
from demos import noise

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
slow = pytest.mark.slow


def test_philox_gives_the_published_answers():
    """Two of those in Random123's kat_vectors."""
    once = numba.njit(lambda counter, key: philox(counter, key))
    zero, full = np.uint64(0), np.uint64(0xFFFFFFFF)
    assert once((zero,) * 4, (zero,) * 2) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert once((full,) * 4, (full,) * 2) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


def test_the_numbers_are_normal_and_independent():
    labels = np.arange(200_000, dtype=np.uint32).reshape(-1, 2)
    each = [(0, 0, 1), (1, 0, 1), (0, 1, 1), (0, 0, 2)]
    draws = np.array([normals(labels, k, stream, key_of(seed)) for k, stream, seed in each])
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef([*draws, np.roll(draws[0], 1)]) - np.eye(5)).max() < 0.015


@pytest.mark.parametrize("kind", ["periodic right", "unstructured", *OBTUSE])
def test_what_the_nodes_gain_has_the_stiffness_as_its_covariance(kind):
    model = ch.Model(potential="phi^2", thermal_noise=0.5)
    problem = ch.Simulation((MESHES | OBTUSE)[kind](), model, initial=0.5, dt=1.0)._problem
    graph, thermal = problem.graph, problem.forcing.thermal
    count = len(graph.edges)
    ends = (np.repeat(np.arange(count), 2), graph.edges.ravel())
    differences = coo_array((np.tile([1.0, -1.0], count), ends)).tocsr()
    stiffness = (differences.T @ (graph.weights[:, None] * differences)).toarray()
    gains = []
    for time in range(3000):
        thermal.enter(time)
        gains.append(differences.T @ (thermal.weights * thermal.on_edges(0)))
    values, modes = np.linalg.eigh(stiffness)
    ratios = np.mean((gains @ modes[:, 1:]) ** 2, axis=0) / values[1:]
    assert np.abs(ratios - 1).max() < 0.12
    assert abs(ratios[: len(ratios) // 4].mean() - 1) < 0.02


@slow
@pytest.mark.parametrize("mobility", ["degenerate", "constant", "phi^3*(2 + cos(pi*x/16))"])
def test_the_structure_factor_is_equilibriums(mobility):
    assert noise.structure_ratio(mobility, intervals=3000) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "kind", ["unstructured", *(pytest.param(k, marks=slow) for k in ["gmsh disc", *OBTUSE])]
)
def test_each_mode_holds_half_of_kt(kind):
    ratio = noise.equipartition((MESHES | OBTUSE)[kind](), intervals=1500)
    assert ratio == pytest.approx(1, abs=0.05)


def variances(simulation, names, until, after):
    samples = [
        [simulation.field(name).x.array.copy() for name in names]
        for state in simulation.steps(until)
        if state.time > after
    ]
    return np.var(samples, axis=(0, 2))


@slow
@pytest.mark.parametrize("mobility", ["degenerate", "constant"])
def test_a_mixture_fluctuates_as_an_ideal_one(mobility):
    """Each fraction's variance is kT a (1 - a) / m."""
    means = {"a": 0.2, "b": 0.3, "c": 0.5}
    scale = np.array([[0, 1, 2], [1, 0, 0.5], [2, 0.5, 0]]) * (0.1 if mobility == "constant" else 1)
    model = ch.Model(
        components=list(means),
        potential="flory-huggins",
        chi=0.0,
        kappa=1e-6,
        mobility=mobility,
        mobility_scale=scale,
        thermal_noise=1e-3,
    )
    mesh = ch.grid((24, 24), 24.0, periodic=True)
    found = variances(ch.Simulation(mesh, model, initial=means, dt=0.005), means, 12.0, 6.0)
    np.testing.assert_allclose(found, [1e-3 * a * (1 - a) for a in means.values()], rtol=0.05)


@pytest.mark.parametrize(
    "field",
    [
        {"conserved": False, "mobility": 2.0},
        pytest.param({"mobility": 0.5}, marks=slow),
        pytest.param({"mobility": "n*phi/10"}, marks=slow),
    ],
)
def test_a_further_field_fluctuates_in_its_own_units(field):
    simulation = ch.Simulation(
        ch.grid((24, 24), 24.0, periodic=True),
        ch.Model(potential="phi^2/2 + (n - 10)^2/2", mobility="constant", thermal_noise=0.01),
        fields={"n": ch.Field(kappa=0.0, wells=(0, 50), **field)},
        initial={"phi": 0.5, "n": 10.0},
        dt=0.015,
    )
    until = 12.0 if field.get("conserved", True) else 4.0
    assert variances(simulation, ["n"], until, until / 2) == pytest.approx(0.01, rel=0.06)


@slow
@pytest.mark.parametrize("timing", [{}, {"tolerance": 0.5}], ids=["fixed", "adaptive"])
def test_a_mobility_that_varies_does_not_bias_a_field_that_is_not_conserved(timing):
    """With no drift, or with twice the drift, the mean would be off by kT = 0.04 or more."""
    simulation = ch.Simulation(
        ch.grid((24, 24), 24.0, periodic=True),
        ch.Model(potential="phi^2/2 + e^2/2", mobility="constant", thermal_noise=0.04),
        fields={"e": ch.Field(conserved=False, kappa=0.0, mobility="exp(2*e)", wells=(-1, 1))},
        initial={"phi": 0.0, "e": 0.0},
        dt=0.02,
        **timing,
    )
    means = [state.mass_e / 24**2 for state in simulation.steps(25.0) if state.time > 5]
    assert abs(np.mean(means)) < 0.012


def test_the_temperature_may_vary_in_space_and_time():
    model = ch.Model(potential="phi^2/2", kappa=1e-6, thermal_noise="1e-4*(x > 100)*(t > 50)")
    simulation = ch.Simulation(ch.grid(200, 200.0), model, initial=0.5, dt=1.0, tolerance=0.1)
    state = simulation.run(50.0, progress=False)
    assert state.min == state.max == 0.5
    simulation.run(60.0, progress=False)
    phi = in_order(simulation)
    assert np.ptp(phi[:60]) < 1e-6 < 0.007 < phi[100:].std() < 0.013
