"""The truncated functions and the edge mobilities, against their definitions in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import check_identity
from zoo import MESHES

import cahnhilliard_fx as ch
from cahnhilliard_fx.meshes.graphs.edges import loose
from cahnhilliard_fx.schemes.mobility.rule import conduction
from cahnhilliard_fx.schemes.settings import RECIPES

mp.mp.dps = 120
EDGE = np.array([[0, 1]], dtype=np.uint32)
CORE = {
    "G": (lambda s: s * mp.log(s) + (1 - s) * mp.log(1 - s) + 1, lambda s: mp.log(s / (1 - s)), 1),
    "J": (
        lambda s: (1 - 2 * s) * mp.asin(mp.sqrt(1 - s)) + mp.sqrt(s * (1 - s)) + mp.pi / 2 * s,
        lambda s: 2 * mp.asin(mp.sqrt(s)) - mp.pi / 2,
        2,
    ),
}


def exact(name, s, epsilon):
    """H_eps, its slope and its curvature: the Taylor parabola past epsilon."""
    value, slope, power = CORE[name]
    at = min(max(s, mp.mpf(epsilon)), 1 - mp.mpf(epsilon))
    curvature = (at * (1 - at)) ** (-mp.mpf(1) / power)
    gap = s - at
    return (
        value(at) + slope(at) * gap + curvature * gap**2 / 2,
        slope(at) + curvature * gap,
        curvature,
    )


def exact_mobility(name, a, b, epsilon):
    (_, slope_a, curvature), (_, slope_b, _) = exact(name, a, epsilon), exact(name, b, epsilon)
    return ((a - b) / (slope_a - slope_b) if a != b else 1 / curvature) ** CORE[name][2]


def node(near, upper):
    """The exact s, and its two-sided pair."""
    return (1 - mp.mpf(near), (1 - near, near)) if upper else (mp.mpf(near), (near, 1 - near))


names = st.sampled_from("GJ")
epsilons = st.floats(-20, np.log10(0.25)).map(lambda e: 10.0**e)
nears = st.just(0.0) | st.builds(
    lambda sign, e: sign * 10.0**e, st.sampled_from([1, 1, -1]), st.floats(-24, -0.302)
)


@given(names, epsilons, nears, st.booleans())
def test_entropies_and_their_derivatives(name, epsilon, near, upper):
    entropy, (s, pair) = RECIPES[name].entropy(epsilon), node(near, upper)
    phase, (value, slope, curvature) = np.array([pair]), map(float, exact(name, s, epsilon))
    assert entropy.values(phase)[0] == pytest.approx(value, rel=1e-13, abs=0)
    assert entropy.slopes(phase)[0] == pytest.approx(slope, rel=1e-13, abs=1e-15)
    assert entropy.curvatures(phase)[0] == pytest.approx(curvature, rel=1e-13, abs=0)


@given(names, epsilons, nears, nears, st.booleans(), st.booleans(), st.none() | st.floats(-17, -1))
def test_edge_mobility_loses_no_digits(name, epsilon, near, other, upper, other_upper, closeness):
    if closeness is not None:
        other, other_upper = min(near * (1 + 10.0**closeness), 0.5), upper
    (a, pair_a), (b, pair_b) = node(near, upper), node(other, other_upper)
    phase = np.array([pair_a, pair_b])
    mobility = RECIPES[name].entropy(epsilon).mobility(loose(EDGE), phase, np.zeros(2))
    assert mobility[0] == pytest.approx(
        float(exact_mobility(name, a, b, epsilon)), rel=1e-13, abs=0
    )


@given(names, epsilons, nears, st.floats(0.3, 0.49), st.booleans())
def test_edge_mobility_derivative(name, epsilon, near, other, upper):
    (a, pair_a), (b, pair_b) = node(near, upper), node(other, not upper)
    out = conduction(np.ones(1), least_drain=-np.inf)
    phase, unit_drop = np.array([pair_a, pair_b]), np.array([1.0, 0.0])
    RECIPES[name].entropy(epsilon).conduct(loose(EDGE), phase, unit_drop, out)
    slope = mp.diff(lambda s: exact_mobility(name, s, b, epsilon), a, h=mp.mpf(10) ** -50)
    assert out.drains[0] == pytest.approx(float(slope), rel=1e-7, abs=1e-9 * out.conductance[0])


@pytest.mark.parametrize("name", "GJ")
@pytest.mark.parametrize("kind", MESHES)
def test_identity(kind, name):
    check_identity(MESHES[kind](), name, seed=1)


@pytest.mark.parametrize("name", "GJ")
@pytest.mark.parametrize("kind", ["right", "left", "graded right", "tetrahedron"])
def test_on_the_papers_meshes_the_tensor_is_the_papers(kind, name):
    """Diagonal, with the divided difference along the cell's edge on each axis."""
    mesh = MESHES[kind]()
    simulation = ch.Simulation(
        mesh, ch.Model(eta=1), ch.Scheme(name, 1e-2), initial=ch.Noise(0.5, 0.5), dt=1
    )
    dim, space = mesh.topology.dim, simulation.phi.function_space
    x, tensors = (
        space.tabulate_dof_coordinates()[:, :dim],
        simulation.mobility.x.array.reshape(-1, dim, dim),
    )
    for cell in range(0, len(tensors), 37):
        expected = np.zeros((dim, dim))
        for i in space.dofmap.list[cell]:
            for j in space.dofmap.list[cell]:
                axes = np.flatnonzero(np.abs(x[i] - x[j]) > 1e-12)
                if len(axes) == 1:
                    a, b = map(mp.mpf, simulation.phi.x.array[[i, j]])
                    expected[axes[0], axes[0]] = exact_mobility(name, a, b, 1e-2)
        at = simulation.mobility.function_space.dofmap.list[cell, 0]
        np.testing.assert_allclose(tensors[at], expected, rtol=1e-12, atol=1e-16)
