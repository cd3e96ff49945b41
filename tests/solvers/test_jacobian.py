"""The Jacobian is the residual's derivative, for each scheme and each term."""

import numpy as np
import pytest
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch
from cahnhilliard_fx.physics.phase import shifted, two_sided
from cahnhilliard_fx.solvers.newton.jacobian import Jacobian
from cahnhilliard_fx.solvers.newton.parts import Allowance, Derivatives, Iterate
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.solvers.step import Step

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DT = 10 * ETA**4
WELL = {"eta": ETA}
TERMS = {
    "double well": (WELL, {}),
    "constant mobility": (WELL | {"mobility": "constant"}, {}),
    "flory-huggins": ({"potential": "flory-huggins", "theta": 30, "theta_c": 100}, {}),
    "typed potential": ({"potential": "20*(1 + x)*cos(5*phi) + phi*ln(phi) + 99*phi^4"}, {}),
    "axisymmetry": (WELL | {"axisymmetric": True}, {}),
    "source": (WELL | {"source": "-300*(1 + y)*phi^3"}, {}),
    "contact angle": (WELL, {"bottom": ch.Boundary(contact_angle=40)}),
    "flux": (WELL, {"top": ch.Boundary(flux="50*x")}),
    "held phi": (WELL, {"left": ch.Boundary(phi="0.3 + 10*t")}),
    "reservoir": (WELL, {"right": ch.Boundary(mu=0.5)}),
}
UPWIND_TERMS = {
    "typed mobility": (WELL | {"mobility": "(1 + x)*phi^3*(1 - phi)^1.5"}, {}),
    "flow": (WELL | {"velocity": ["300*y*(1 - y)", 0]}, {"left": ch.Boundary(phi=0.6)}),
}


def mismatch(mesh, name, model, walls, split):
    """Of the product with a random vector, against central differences, in each equation."""
    simulation = ch.Simulation(
        mesh, ch.Model(**model), ch.Scheme(name), initial=0.5, dt=DT, boundary=walls
    )
    equations, forcing = simulation._problem.equations, simulation._problem.forcing
    unit, generator = equations.scales[0].nu, np.random.default_rng(1)
    held = forcing.fields[0].held
    # Rough enough for U's caps and the flow's limiter to act on many edges.
    base, phase = map(two_sided, generator.uniform(0.03, 0.97, (2, equations.graph.size)))
    nu = unit * generator.uniform(-0.1, 0.1, len(phase))
    step = Step(base[None], DT, DT, split)
    forcing.over(step.start, DT)
    held.impose(phase)
    direction = generator.normal(size=phase.shape)
    direction[held.phase.nodes, 0] = direction[held.nu.nodes, 1] = 0

    def residual(distance):
        ds, dnu = distance * direction.T
        iterate = Iterate(shifted(phase, ds)[None], (nu + unit * dnu)[None], nu_from_phase=False)
        return Residual(equations, step, iterate, Allowance(1.0, 1.0, 1.0))

    ahead, behind = (np.column_stack(at.lacks + at.lags) for at in map(residual, (1e-7, -1e-7)))
    expected = (behind - ahead) / 2e-7
    found = np.zeros_like(direction)
    Jacobian(residual(0), Derivatives.EXACT).fields[0].system.times(direction, found)
    found[held.nu.nodes, 0] = found[held.phase.nodes, 1] = 0  # the walls replace those rows
    return np.abs(found - expected).max(axis=0) / np.abs(expected).max(axis=0)


@pytest.mark.parametrize("split", [True, False], ids=["split", "whole"])
@pytest.mark.parametrize(
    ("name", "term"),
    [*((name, term) for name in "GJU" for term in TERMS), *(("U", term) for term in UPWIND_TERMS)],
)
def test_each_term(name, term, split):
    assert mismatch(MESHES["right"](), name, *(TERMS | UPWIND_TERMS)[term], split).max() < 1e-6


@pytest.mark.parametrize("name", "GJU")
@pytest.mark.parametrize("kind", ["periodic interval", "unstructured", "hexahedron"])
def test_each_kind_of_mesh(kind, name):
    assert mismatch(MESHES[kind](), name, WELL, {}, split=True).max() < 1e-6


def test_obtuse_cells_nearly():
    """An edge's row leaves out what a cell's mobility owes to the cell's other vertices."""
    assert mismatch(OBTUSE["obtuse tetrahedra"](), "U", WELL, {}, split=True).max() < 0.02
