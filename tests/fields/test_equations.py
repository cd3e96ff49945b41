"""The Jacobian of further fields against their residual, and multigrid against LU."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from zoo import ETA, MESHES

import cahnhilliard_fx as ch
from cahnhilliard_fx.solvers.coupled.residual import CoupledResidual
from cahnhilliard_fx.solvers.newton.parts import Allowance, Derivatives, Iterate
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.compiling.vectors import padded
from cahnhilliard_fx.support.work import work

pytestmark = pytest.mark.filterwarnings("ignore")
FIELDS = {
    "nutrient": ch.Field(
        kappa=0.0, mobility="n*(1 + phi^2)*(1 + y)", source="-n*phi", wells=(0, 2)
    ),
    "order": ch.Field(conserved=False, kappa=ETA**2, mobility="(1 + phi)*n*(2 - n)", wells=(0, 2)),
    "constant": ch.Field(kappa=ETA**2, mobility=0.3, source="sqrt(n)*x", wells=(0, 2)),
}


def rough(kind, field, dt, split=True, boundary=None, **keys):
    """A simulation, and its residual at a rough iterate, moved by dx and dy."""
    potential = "0.2*(phi*ln(phi) + (1 - phi)*ln(1 - phi)) + phi*(1 - phi) + n^2/2 - phi^2*n/5"
    model = ch.Model(potential=potential, kappa=ETA**2, mobility="phi*(1 - phi)*(1 + n)", **keys)
    given = {"fields": {"n": FIELDS[field]}, "initial": {"phi": 0.5, "n": 1.0}}
    simulation = ch.Simulation(MESHES[kind](), model, dt=dt, boundary=boundary, **given)
    equations = simulation._problem.equations
    base, phase, nu = padded(
        np.random.default_rng(1).uniform(0.05, 0.95, (3, equations.graph.size, 2))
    )
    step = Step(base, dt, dt, split)

    def residual(dx=0.0, dy=0.0):
        iterate = Iterate(phase + dx, 0.1 * nu + equations.units.nu * dy, False)
        return CoupledResidual(equations, step, iterate, Allowance(1.0, 1.0, 1.0))

    return simulation, residual


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(
    ("kind", "split", "keys"),
    [("right", True, {}), ("channel", False, {"velocity": [0.3, 0.0]})],
    ids=["split", "in a flow"],
)
def test_the_jacobian_is_the_residuals_derivative(field, kind, split, keys):
    simulation, residual = rough(kind, field, 0.05, split, **keys)
    graph = simulation._problem.graph
    direction = padded(np.random.default_rng(2).normal(size=(2, graph.size, 2)))
    ahead, behind = (residual(*(step * direction)).right_side for step in (1e-7, -1e-7))
    system = simulation._solver._corrector.linearised(residual(), Derivatives.EXACT).system
    product = system.times_fields(graph.halo, direction)
    for found, high, low in zip(product, behind, ahead, strict=True):
        expected = (high - low) / 2e-7
        assert (np.abs(found - expected).max(axis=0) <= 1e-5 * np.abs(expected).max(axis=0)).all()


@pytest.mark.parametrize("field", FIELDS)
def test_multigrid_agrees_with_scipy_beside_walls(field):
    walls = {"left": {"phi": ch.Boundary(mu=0.0), "n": ch.Boundary(phi=0.5)}}
    simulation, residual = rough("unstructured", field, 3.0, boundary=walls)
    at = residual()
    corrector = simulation._solver._corrector
    jacobian = corrector.linearised(at, Derivatives.DRAINING)
    rows, columns, values = jacobian.system.entries()
    matrix = coo_array((values, (rows, columns))).tocsc()
    exact = jacobian.system.fields(spsolve(matrix, jacobian.system.flattened(at.right_side)))[0]
    corrector.use(jacobian)
    work.clear()
    found = corrector.linear.solve(at.right_side, at.norm, 1e-4, patient=True)[0]
    assert work["multigrid_cycles"] < 15
    assert work["factorisations"] == 0
    np.testing.assert_allclose(found, exact, atol=2e-3 * np.abs(exact).max())
