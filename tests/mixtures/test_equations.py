"""A mixture's tuned residual against its UFL forms, and its Jacobian and multigrid against that."""

import numpy as np
import pytest
from dolfinx import fem
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch
from cahnhilliard_fx.schemes.coupled.forms import MixtureForms
from cahnhilliard_fx.solvers.coupled.residual import CoupledResidual
from cahnhilliard_fx.solvers.newton.parts import Allowance, Derivatives, Iterate
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.stepping.coupled.dispersion import Dispersions
from cahnhilliard_fx.support.compiling.jit import compile_form
from cahnhilliard_fx.support.compiling.vectors import padded
from cahnhilliard_fx.support.work import work
from demos.mixtures import CHI, KAPPA, MOBILITIES

pytestmark = pytest.mark.filterwarnings("ignore")
DT = 1e-2
BLEND = {"potential": "flory-huggins", "chi": CHI, "kappa": ETA**2 * KAPPA}
MODELS = {
    "flory-huggins": BLEND,
    "constant": BLEND | {"mobility": "constant"},
    "axisymmetric": BLEND | {"axisymmetric": True},
    "immiscible": {"potential": "immiscible", "tensions": CHI / 30, "eta": ETA},
    "formula": {"potential": "a*ln(a)*(1 + x) + (1 - a)*ln(1 - a) + b^1.5 + 5*a*c/(1 + b)"},
    "reactions": BLEND
    | {"source": {"a": "-9*a*b*y", "b": "sqrt(c) - 9*a*b*y", "c": "18*a*b*y - sqrt(c)"}},
}
slow = pytest.mark.slow


class Rough:
    """An iterate that is rough enough for the caps to act on many edges."""

    def __init__(self, kind, model, dt=DT, split=True):
        model = ch.Model(components=list("abc"), mobility_scale=MOBILITIES, **MODELS[model])
        mesh = (MESHES | OBTUSE)[kind]()
        simulation = ch.Simulation(mesh, model, initial={"a": 0.3, "b": 0.3}, dt=DT)
        self.problem = simulation._problem
        self.corrector = simulation._solver._corrector
        self.equations = self.problem.equations
        self.generator = np.random.default_rng(1)
        nodes = self.problem.graph.size
        base, self.phase = padded(self.generator.dirichlet([2, 2, 2], (2, nodes)))
        self.nu = padded(self.generator.uniform(-1, 1, (nodes, 3)))
        self.step = Step(base, dt, dt, split)

    def residual(self, dx=0.0, dy=0.0):
        iterate = Iterate(self.phase + dx, self.nu + self.equations.units.nu * dy, False)
        return CoupledResidual(self.equations, self.step, iterate, Allowance(1.0, 1.0, 1.0))


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("obtuse triangles", "reactions"),
        *(pytest.param("right", model, marks=slow) for model in MODELS),
        *(pytest.param(kind, "flory-huggins", marks=slow) for kind in MESHES | OBTUSE),
    ],
)
def test_the_residual_is_that_of_the_forms(kind, model):
    at = Rough(kind, model)
    forms = MixtureForms(at.problem)
    units = at.equations.units
    lack, lag = at.residual().right_side
    for a in range(3):
        both = [forms.balance(a, DT), forms.chemical_potential(a, at.equations.splits(DT)[a])]
        forms.load(at.phase, at.step.base, at.nu)
        first, second = (fem.assemble_vector(compile_form(f, at.problem.mesh.comm)) for f in both)
        for expected, found in (
            (first.array, -lack[:, a]),
            (second.array, units.nu[a] * lag[:, a]),
        ):
            assert np.abs(units.mass * found - expected).max() < 1e-11 * np.abs(expected).max()


@pytest.mark.parametrize("split", [True, False], ids=["split", "whole"])
@pytest.mark.parametrize(
    ("kind", "model", "limit"),
    [
        *(("right", model, 1e-5) for model in MODELS),
        ("hexahedron", "immiscible", 1e-5),
        # An edge's row leaves out what a cell's mobility owes to the cell's other vertices.
        ("obtuse tetrahedra", "flory-huggins", 0.05),
    ],
)
def test_the_jacobian_is_the_residuals_derivative(kind, model, limit, split):
    at = Rough(kind, model, split=split)
    direction = padded(at.generator.normal(size=(2, len(at.phase), 3)))
    ahead, behind = (at.residual(*(step * direction)).right_side for step in (1e-7, -1e-7))
    system = at.corrector.linearised(at.residual(), Derivatives.EXACT).system
    product = system.times_fields(at.problem.graph.halo, direction)
    for found, high, low in zip(product, behind, ahead, strict=True):
        expected = (high - low) / 2e-7
        assert np.abs(found - expected).max() < limit * np.abs(expected).max()


@pytest.mark.parametrize(
    "kind", ["periodic right", "unstructured", "hexahedron", "graded interval"]
)
def test_the_linear_solver_agrees_with_scipy(kind):
    at = Rough(kind, "flory-huggins", dt=10.0)
    at.nu *= 1e-2
    residual = at.residual()
    jacobian = at.corrector.linearised(residual, Derivatives.DRAINING)
    system = jacobian.system
    rows, columns, values = system.entries()
    rhs = system.flattened(residual.right_side)
    rhs[system.replaced] = 0
    exact = system.fields(spsolve(coo_array((values, (rows, columns))).tocsc(), rhs))[0]
    at.corrector.use(jacobian)
    work.clear()
    found = at.corrector.linear.solve(residual.right_side, residual.norm, 1e-4, patient=True)[0]
    assert work["multigrid_cycles"] < 15
    assert work["factorisations"] == ("interval" in kind)
    np.testing.assert_allclose(found, exact, atol=2e-3 * np.abs(exact).max())


def test_each_nodes_fastest_long_wave_is_an_eigenvalue():
    at = Rough("right", "flory-huggins")
    mixture = at.problem.equation
    points = at.phase[:, :3]
    hessians = CHI + np.eye(3) / points[:, None]
    least = np.linalg.eigvals(mixture.onsager(points) @ hessians).real.min(axis=1)
    assert (least < -1e-3).sum() > 10
    np.testing.assert_allclose(
        Dispersions(at.equations).of_conserved(at.phase).second, least, atol=1e-7
    )
