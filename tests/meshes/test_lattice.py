"""A grid's lattice, its edges in bands, and the DOLFINx mesh that is built on it."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from hypothesis import given
from hypothesis import strategies as st
from laws import integrator
from scipy.sparse import coo_array, csgraph
from zoo import graded

import cahnhilliard_fx as ch
from cahnhilliard_fx.meshes.graphs.distances import depths
from cahnhilliard_fx.meshes.graphs.edges import banded, ends_at, loose
from cahnhilliard_fx.meshes.graphs.lattice import Lattice
from cahnhilliard_fx.meshes.graphs.spaces import nodes_of
from cahnhilliard_fx.meshes.graphs.sums import laplacian, summed_at_ends
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.schemes.mobility.upwind import Upwind

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
shapes = st.lists(st.integers(2, 11), min_size=1, max_size=3).map(tuple)


@given(st.lists(st.integers(2, 300), min_size=1, max_size=3).map(tuple), st.integers(1, 24))
def test_the_boxes_hold_every_node_once(shape, ranks):
    lattice = Lattice.shared_out(shape, (False,) * len(shape), ranks)
    if lattice is None:
        assert max(shape) < 2 * ranks
        return
    assert lattice.firsts[-1] == np.prod(shape)
    assert len(lattice.firsts) == ranks + 1
    for cuts in lattice.cuts:
        assert 2 <= np.diff(cuts).min() <= np.diff(cuts).max() <= 1.15 * np.diff(cuts).mean() + 1
    numbers = np.random.default_rng(0).integers(lattice.firsts[-1], size=50)
    indices = lattice.indices(numbers)
    np.testing.assert_array_equal(lattice.numbers(indices), numbers)
    box = lattice.box(np.searchsorted(lattice.firsts, numbers[0], side="right") - 1)
    assert all(index[0] in along for index, along in zip(indices, box, strict=True))


def ring_edges(shape):
    """Every node to the next along each axis, and round the ends of the first."""
    nodes = np.arange(np.prod(shape)).reshape(shape, order="F")
    ends = [(np.delete(nodes, -1, axis), np.delete(nodes, 0, axis)) for axis in range(len(shape))]
    ends += [(nodes[:1], nodes[-1:])] * (shape[0] > 2)
    return np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in ends])


@given(shapes)
def test_bands_and_loose_edges_give_the_same_sums(shape):
    rng, pairs, count = np.random.default_rng(0), ring_edges(shape), np.prod(shape)
    weights, values = rng.random(len(pairs)), rng.random(count)
    matrix = coo_array((weights, tuple(pairs.T)), shape=(count, count))
    expected = csgraph.laplacian(matrix + matrix.T) @ values
    for edges, spread in (banded(pairs, weights, shape), (loose(pairs), weights)):
        np.testing.assert_allclose(laplacian(edges, spread, values), expected, atol=1e-13)
        at_ends = (spread[:, None] * rng.random((len(spread), 2))).astype(np.float32).ravel()
        sums = np.bincount(edges.pairs.ravel(), at_ends, count)
        np.testing.assert_allclose(summed_at_ends(edges, at_ends, count), sums, atol=1e-13)

        some = np.flatnonzero(values < 0.3)
        real = np.isin(edges.pairs, some) & (spread > 0)[:, None]
        assert sorted(ends_at(edges, some, count).tolist()) == np.argwhere(real).tolist()

        nu = np.cos(np.arange(count))
        i, j = edges.pairs.T
        donor, receiver = np.where(nu[i] < nu[j], [j, i], [i, j])
        mean = (values[i] + values[j]) / 2
        caps = np.minimum(mean, 2 * values[donor]) * np.minimum(1 - mean, 2 - 2 * values[receiver])
        found = Upwind().mobility(edges, two_sided(values), nu)
        np.testing.assert_allclose(found[spread > 0], caps[spread > 0], rtol=1e-12)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("cells", [(17,), (3, 9), (13, 10), (5, 6, 7)])
def test_depths_are_the_shortest_paths(cells, periodic):
    grid = ch.grid(cells, periodic=periodic)
    graph = ch.Simulation(grid, ch.Model(eta=1), initial=0.5, dt=1)._problem.graph
    inside = np.arange(graph.size) % 37 != 4
    real = graph.weights > 0
    paths = coo_array((graph.lengths[real], tuple(graph.edges[real].T)), shape=[graph.size] * 2)
    outside = np.flatnonzero(~inside)
    expected = csgraph.dijkstra(paths, directed=False, indices=outside, min_only=True)
    np.testing.assert_allclose(depths(graph, inside), expected, rtol=1e-6)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_users_own_space_is_numbered_as_phi_is(cell):
    grid = ch.grid((5, 4), cell=cell)
    own = fem.Function(fem.functionspace(grid, ("Lagrange", 1)))
    x = own.function_space.tabulate_dof_coordinates()
    own.x.array[:] = 0.1 + 0.5 * x[:, 0] + 0.3 * x[:, 1] ** 2
    model = ch.Model(eta=1, source=own)
    simulation = ch.Simulation(grid, model, ch.Scheme("U"), initial=own, dt=1e-12)
    np.testing.assert_allclose(simulation.phi.x.array, own.x.array, atol=1e-15)
    simulation.run(1e-12, progress=False)
    np.testing.assert_allclose(simulation.phi.x.array, own.x.array, atol=1e-6)
    assert simulation.state.supplied == pytest.approx(1e-12 * simulation.state.mass, rel=1e-3)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_dolfinx_finds_the_mesh_sound(cell):
    """Cubic elements need every edge and face to be oriented alike from both its sides."""
    dim = 2 if cell in ("triangle", "quadrilateral") else 3
    grid = ch.grid((3, 2, 2)[:dim], (3, 2, 1)[:dim], cell)
    cubic = fem.Function(fem.functionspace(grid, ("Lagrange", 3)))
    cubic.interpolate(lambda x: x[0] ** 2 * x[1])
    assert integrator(cubic * ufl.dx, grid)() == pytest.approx(18)
    grid.topology.create_connectivity(dim - 1, dim)
    walls = len(mesh.exterior_facet_indices(grid.topology))
    assert walls == {"triangle": 10, "quadrilateral": 10, "tetrahedron": 64, "hexahedron": 32}[cell]


def test_a_grid_whose_points_have_moved_is_no_lattice():
    stretched = ch.grid((4, 4))
    stretched.geometry.x[:] = 2 + stretched.geometry.x * (3, 1, 1) - (0, 0, 2)
    assert nodes_of(stretched).spacings == pytest.approx((0.75, 0.25))
    assert nodes_of(graded(ch.grid((4, 4)))).lattice is None
    assert nodes_of(ch.grid((4, 4), diagonal="crossed")).lattice is None
