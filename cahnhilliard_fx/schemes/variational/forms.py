"""The schemes in UFL. This is their definition; the tuned solver is tested against it.

Given s_old, find (s, nu) in P1 x Pk such that, for all (v, w) in P1 x Pk,

    (s - s_old, w)_* + dt D (M grad nu, grad w) = 0
    kappa (grad s, grad v) + (F_c'(s) + F_e'(s_old), v)_o = (nu, v)_*

           (.,.)_*    (.,.)_o    M
    G      lumped     lumped     M^G(s)
    J      lumped     exact      M^J(s)
    U      lumped     lumped     M^U(s, nu)
    M0     exact      exact      max(M(s), 0)

and M = 1 for a constant mobility. Walls, sources and flows add the lumped terms of `forcing`.
"""

from functools import cached_property, partial

import ufl
from dolfinx import fem
from ufl import grad, inner

from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.inputs import Expr
from cahnhilliard_fx.physics.phase import Ends
from cahnhilliard_fx.schemes.mobility.rule import EdgeRule, Uniform
from cahnhilliard_fx.schemes.mobility.tensor import MobilityTensor
from cahnhilliard_fx.schemes.mobility.upwind import GeneralUpwind, Upwind
from cahnhilliard_fx.schemes.settings import RECIPES, Scheme
from cahnhilliard_fx.schemes.variational.quadrature import Quadrature
from cahnhilliard_fx.schemes.variational.symbols import MeshSymbols
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import compile_form


class Forms:
    """One scheme on one mesh. `load` sets the coefficients that the terms are evaluated with."""

    def __init__(self, rules: Quadrature, equation: Equation, scheme: Scheme) -> None:
        self.mesh = rules.mesh
        self.space = rules.space
        self.graph = rules.graph
        self.equation = equation
        self.scheme = scheme
        self.recipe = recipe = RECIPES[scheme.name]
        self.entropy = recipe.entropy(scheme.epsilon)
        k = scheme.mu_degree
        self.mu_space = self.space if k == 1 else fem.functionspace(self.mesh, ("Lagrange", k))
        self.symbols = MeshSymbols(self.space, equation.inputs)

        self.dx_vertex = rules.vertex
        self.dx_gradient = rules.gradient
        self.dx_mass = rules.vertex if recipe.lumped else rules.gauss(k + 1)
        self.dx_bulk = (
            rules.vertex if recipe.lumped_potential else rules.gauss(equation.density.degree)
        )
        # The vertex rule cannot serve a nu of higher degree, which it leaves undetermined.
        self.dx_flux = (
            rules.gradient if rules.at_vertices and k == 1 else rules.gauss(self._flux_degree())
        )

        self._convex = partial(equation.density.form, "convex", symbols=self.symbols)
        self._concave = partial(equation.density.form, "concave", symbols=self.symbols)

    @cached_property
    def p(self) -> fem.Function:
        """Like `q` and `lagged`, it is made only if a form is."""
        return fem.Function(self.space)

    @cached_property
    def q(self) -> fem.Function:
        return fem.Function(self.space)

    @cached_property
    def lagged(self) -> fem.Function:
        return fem.Function(self.space)

    def mass(self, u: Expr, v: Expr) -> ufl.Form:
        return u * v * self.dx_mass

    def stiffness(self, s: Expr, v: Expr) -> ufl.Form:
        return inner(grad(s), grad(v)) * self.dx_gradient

    def flux(self, nu: Expr, w: Expr) -> ufl.Form:
        return inner(self.mobility * grad(nu), grad(w)) * self.dx_flux

    def bulk_energy(self) -> ufl.Form:
        return (self._convex(0, self.p, self.q) + self._concave(0, self.p, self.q)) * self.dx_bulk

    def bulk_force(self, v: Expr) -> ufl.Form:
        convex = self._convex(1, self.p, self.q)
        concave = self._concave(1, self.lagged, 1 - self.lagged)
        return (convex + concave) * v * self.dx_bulk

    def bulk_curvature(self, s: Expr, v: Expr, concave_share: Expr) -> ufl.Form:
        convex = self._convex(2, self.p, self.q)
        concave = self._concave(2, self.p, self.q)
        return (convex + concave_share * concave) * s * v * self.dx_bulk

    @cached_property
    def rule(self) -> EdgeRule:
        """The mobility of an edge, for the schemes with a lumped mass."""
        mobility = self.equation.mobility
        if mobility.name == "constant":
            return Uniform()
        return self.upwind or self.entropy

    @cached_property
    def upwind(self) -> Upwind | None:
        """The rule of the U scheme, unless the mobility is constant."""
        mobility = self.equation.mobility
        if mobility.name == "constant" or not self.recipe.upwind:
            return None
        return Upwind() if mobility.name == "degenerate" else GeneralUpwind(mobility)

    @cached_property
    def exact(self) -> Ends:
        """Whether the scheme keeps s >= 0 exactly, and whether s <= 1."""
        low, high = (self.recipe.upwind and order > 0 for order in self.equation.mobility.orders)
        return low, high

    @cached_property
    def tensor(self) -> MobilityTensor | None:
        """M^G, M^J or M^U."""
        if self.recipe.lumped and self.equation.mobility.name != "constant":
            upwind = self.upwind if self.graph.obtuse else None
            return MobilityTensor(self.graph, self.rule, self.scheme.mu_degree > 1, upwind)
        return None

    @cached_property
    def mobility(self) -> Expr:
        if self.tensor is not None:
            return self.tensor.expression
        return self.equation.mobility.form(self.p, self.q, self.symbols)

    def load(self, phase: Floats, lagged: Floats | None = None) -> None:
        size = len(self.p.x.array)
        self.p.x.array[:], self.q.x.array[:] = phase[:size].T
        self.lagged.x.array[:] = (phase if lagged is None else lagged)[:size, 0]
        self.symbols.load()

    def at_vertices(self, nu: Floats) -> Floats:
        """The nodal values of a function in mu's space."""
        return _convert(nu, self.mu_space, self.space)

    def from_vertices(self, nu: Floats) -> Floats:
        return _convert(nu, self.space, self.mu_space)

    def constant(self, value: float) -> fem.Constant:
        return self.symbols.constant(value)

    def compile(self, form: ufl.Form) -> fem.Form:
        return compile_form(form, self.mesh.comm)

    def _flux_degree(self) -> int:
        k = self.scheme.mu_degree
        simplex = self.mesh.ufl_cell().is_simplex
        mobility = (0 if simplex else 1) if self.recipe.lumped else 2
        return 2 * (k - 1 if simplex else k) + mobility


def _convert(values: Floats, source: fem.FunctionSpace, target: fem.FunctionSpace) -> Floats:
    if source is target:
        return values
    given = fem.Function(source)
    wanted = fem.Function(target)
    given.x.array[:] = values[: len(given.x.array)]
    wanted.interpolate(given)
    wanted.x.scatter_forward()
    return wanted.x.array.copy()
