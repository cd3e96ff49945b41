"""A mixture's tuned residual against its UFL forms, and its Jacobian and multigrid against that."""

import numpy as np
import pytest
from dolfinx import fem
from linearising import Rough, phase_of
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch
from cahnhilliard_fx.schemes.variational.mixture_forms import MixtureForms
from cahnhilliard_fx.stepping.waves.dispersion import Waves
from cahnhilliard_fx.support.compiling.jit import compile_form
from demos.mixtures import CHI, KAPPA, MOBILITIES

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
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


def rough(kind, model, dt=DT, split=True):
    """An iterate that is rough enough for the caps to act on many edges."""
    model = ch.Model(components=list("abc"), mobility_scale=MOBILITIES, **MODELS[model])
    mesh = (MESHES | OBTUSE)[kind]()
    simulation = ch.Simulation(mesh, model, initial={"a": 0.3, "b": 0.3}, dt=DT)
    generator = np.random.default_rng(1)
    nodes = simulation._problem.graph.size
    base, s = generator.dirichlet([2, 2, 2], (2, nodes)).transpose(0, 2, 1).copy()
    return Rough(simulation, base, s, generator.uniform(-1, 1, (nodes, 3)).T, dt, split)


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("obtuse triangles", "reactions"),
        *(pytest.param("right", model, marks=slow) for model in MODELS),
        *(pytest.param(kind, "flory-huggins", marks=slow) for kind in MESHES | OBTUSE),
    ],
)
def test_the_residual_is_that_of_the_forms(kind, model):
    at = rough(kind, model)
    forms = MixtureForms(at.problem)
    residual = at.residual()
    splits = at.equations.bulk.splits(DT)
    for a in range(3):
        both = [forms.balance(a, DT), forms.chemical_potential(a, splits[a])]
        forms.load(phase_of(at.s), at.step.base, at.nu)
        first, second = (fem.assemble_vector(compile_form(f, at.problem.mesh.comm)) for f in both)
        for expected, found in (
            (first.array, -residual.lacks[a]),
            (second.array, at.units[a] * residual.lags[a]),
        ):
            miss = at.equations.masses.unit * found - expected
            assert np.abs(miss).max() < 1e-11 * np.abs(expected).max()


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
    assert rough(kind, model, split=split).mismatch().max() < limit


@pytest.mark.parametrize(
    "kind", ["periodic right", "unstructured", "hexahedron", "graded interval"]
)
def test_the_linear_solver_agrees_with_scipy(kind):
    at = rough(kind, "flory-huggins", dt=10.0)
    at.nu *= 1e-2
    at.check_against_scipy(most_cycles=15)


def test_each_nodes_fastest_long_wave_is_an_eigenvalue():
    at = rough("right", "flory-huggins")
    mixture = at.problem.equation
    points = at.s.T.copy()
    hessians = CHI + np.eye(3) / points[:, None]
    least = np.linalg.eigvals(mixture.onsager(points) @ hessians).real.min(axis=1)
    assert (least < -1e-3).sum() > 10
    np.testing.assert_allclose(
        Waves(at.problem).of_conserved(phase_of(at.s)).second, least, atol=1e-7
    )
