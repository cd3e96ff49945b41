"""The scheme U for a mixture in UFL. This is its definition; the tuned solver is tested against it.

Given the fractions a_old, find each (a, nu_a) in P1 x P1 such that, for all (v, w) in P1 x P1,

    (a - a_old - dt R_a, w)_h + dt sum_b D_ab (M_ab grad(nu_a - nu_b), grad w) = 0
    sum_b kappa_ab (grad b, grad v) + (dF/da + L (a - a_old), v)_h = (nu_a, v)_h

where (.,.)_h is lumped. M_ab is one field's M^U, with a and b in place of s and 1 - s, and with
nu_a - nu_b as its nu. For a constant mobility it is 1. A stage of an adaptive step has L = 0.
"""

import itertools

import numpy as np
import ufl
from dolfinx import fem
from ufl import grad, inner

from cahnhilliard_fx.physics.formulas.symbolic import to_ufl
from cahnhilliard_fx.physics.formulas.tree import Node
from cahnhilliard_fx.physics.inputs import Expr
from cahnhilliard_fx.schemes.mobility.tensor import MobilityTensor
from cahnhilliard_fx.schemes.mobility.upwind import Upwind
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.schemes.variational.symbols import MeshSymbols
from cahnhilliard_fx.support.arrays import Floats


class MixtureForms:
    """`load` sets the coefficients that the forms are evaluated with."""

    def __init__(self, problem: Problem) -> None:
        self._mixture = mixture = problem.equation
        self._rules = rules = problem.rules
        self._symbols = MeshSymbols(rules.space, mixture.inputs)
        self._test = ufl.TestFunction(rules.space)
        self._now, self._old, self._nu = (
            [fem.Function(rules.space) for _ in mixture.names] for _ in range(3)
        )
        by_cells = Upwind() if rules.graph.obtuse else None
        pairs = itertools.combinations(range(len(mixture.names)), 2)
        self._tensors = {
            pair: MobilityTensor(rules.graph, Upwind(), definite=False, by_cells=by_cells)
            for pair in (pairs if mixture.degenerate else ())
        }

    def load(self, phase: Floats, old: Floats, nu: Floats) -> None:
        for functions, values in (
            (self._now, phase[..., 0]),
            (self._old, old[..., 0]),
            (self._nu, nu),
        ):
            for k, function in enumerate(functions):
                function.x.array[:] = values[k, : len(function.x.array)]
        for (a, b), tensor in self._tensors.items():
            tensor.update(np.column_stack([phase[a, :, 0], phase[b, :, 0]]), nu[a] - nu[b])
        self._symbols.load()

    def balance(self, a: int, dt: float) -> ufl.Form:
        """The first equation, for component number `a`."""
        mixture = self._mixture
        constant = self._symbols.constant
        w = self._test
        change = self._now[a] - self._old[a]
        if mixture.reactions:
            change -= constant(dt) * self._expression(mixture.reactions.roots[a], self._now)
        form = change * w * self._rules.vertex
        for b in sorted(set(range(len(mixture.names))) - {a}):
            mobility = self._tensors[min(a, b), max(a, b)].expression if self._tensors else 1
            flux = constant(mixture.mobilities[a, b]) * mobility * grad(self._nu[a] - self._nu[b])
            form += constant(dt) * inner(flux, grad(w)) * self._rules.gradient
        return form

    def chemical_potential(self, a: int, split: float) -> ufl.Form:
        """The second equation, with L = `split`."""
        constant = self._symbols.constant
        v = self._test
        variables = [ufl.variable(function) for function in self._now]
        slope = ufl.diff(self._expression(self._mixture.potential.root, variables), variables[a])
        lag = constant(split) * (self._now[a] - self._old[a])
        form = (slope + lag - self._nu[a]) * v * self._rules.vertex
        for kappa, b in zip(self._mixture.kappa[a], self._now, strict=True):
            form += constant(kappa) * inner(grad(b), grad(v)) * self._rules.gradient
        return form

    def _expression(self, root: Node, fractions: list[Expr]) -> Expr:
        given = dict(zip(self._mixture.domain.fields, fractions, strict=True))
        return to_ufl(root, {}, given, self._symbols)
