"""The Jacobian of further fields against their residual, and multigrid against LU."""

import numpy as np
import pytest
from linearising import Rough
from zoo import ETA, MESHES

import cahnhilliard_fx as ch

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
FIELDS = {
    "nutrient": ch.Field(
        kappa=0.0, mobility="n*(1 + phi^2)*(1 + y)", source="-n*phi", wells=(0, 2)
    ),
    "order": ch.Field(conserved=False, kappa=ETA**2, mobility="(1 + phi)*n*(2 - n)", wells=(0, 2)),
    "constant": ch.Field(kappa=ETA**2, mobility=0.3, source="sqrt(n)*x", wells=(0, 2)),
}


def rough(kind, field, dt, split=True, boundary=None, **keys):
    """A rough iterate of phi and that field."""
    potential = "0.2*(phi*ln(phi) + (1 - phi)*ln(1 - phi)) + phi*(1 - phi) + n^2/2 - phi^2*n/5"
    model = ch.Model(potential=potential, kappa=ETA**2, mobility="phi*(1 - phi)*(1 + n)", **keys)
    given = {"fields": {"n": FIELDS[field]}, "initial": {"phi": 0.5, "n": 1.0}}
    simulation = ch.Simulation(MESHES[kind](), model, dt=dt, boundary=boundary, **given)
    shape = (3, simulation._problem.graph.size, 2)
    base, s, nu = np.random.default_rng(1).uniform(0.05, 0.95, shape).transpose(0, 2, 1).copy()
    return Rough(simulation, base, s, 0.1 * nu, dt, split)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(
    ("kind", "split", "keys"),
    [("right", True, {}), ("channel", False, {"velocity": [0.3, 0.0]})],
    ids=["split", "in a flow"],
)
def test_the_jacobian_is_the_residuals_derivative(field, kind, split, keys):
    assert rough(kind, field, 0.05, split, **keys).mismatch().max() <= 1e-5


@pytest.mark.parametrize("field", FIELDS)
def test_multigrid_agrees_with_scipy_beside_walls(field):
    walls = {"left": {"phi": ch.Boundary(mu=0.0), "n": ch.Boundary(phi=0.5)}}
    rough("unstructured", field, 3.0, boundary=walls).check_against_scipy(most_cycles=15)
