"""A problem's residual and Jacobian at a rough iterate, for any fields."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from cahnhilliard_fx.solvers.linear.block.building import BlockBuilder
from cahnhilliard_fx.solvers.newton.jacobian import Jacobian
from cahnhilliard_fx.solvers.newton.parts import Allowance, Derivatives, Iterate
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.process.work import work


def phase_of(s):
    return np.stack([s, 1 - s], axis=2)


class Rough:
    """`base`, `s` and `nu` have a row for each field."""

    def __init__(self, simulation, base, s, nu, dt, split):
        self.problem = simulation._problem
        self.equations = self.problem.equations
        self.corrector = simulation._solver._corrector
        self.s, self.nu = s, nu
        self.step = Step(phase_of(base), dt, dt, split)
        self.units = np.array([[scales.nu] for scales in self.equations.scales])

    def residual(self, dx=0.0, dy=0.0):
        nu = np.ascontiguousarray(self.nu + self.units * dy)
        iterate = Iterate(np.ascontiguousarray(phase_of(self.s + dx)), nu, False)
        return Residual(self.equations, self.step, iterate, Allowance(1.0, 1.0, 1.0))

    def mismatch(self):
        """Of the Jacobian's product against central differences, by equation and field. The blocks
        must give that same product."""
        direction = np.random.default_rng(2).normal(size=(2, *self.s.shape))
        sides = (self.residual(*(step * direction)) for step in (1e-7, -1e-7))
        ahead, behind = (np.array([at.lacks, at.lags]) for at in sides)
        expected = (behind - ahead) / 2e-7
        system = Jacobian(self.residual(), Derivatives.EXACT).system
        found = system.times(direction)

        builder = BlockBuilder(self.problem.graph, len(self.s))
        padded = np.array([builder.padded(part) for part in direction])
        blocks = builder.build(system).times_fields(self.problem.graph.halo, padded)
        by_blocks = np.transpose(blocks, (0, 2, 1))[:, : len(self.s)]
        np.testing.assert_allclose(by_blocks, found, atol=1e-10 * np.abs(found).max())
        return np.abs(found - expected).max(axis=2) / np.abs(expected).max(axis=2)

    def check_against_scipy(self, most_cycles):
        """That bounds the multigrid cycles for each field."""
        at = self.residual()
        jacobian = Jacobian(at, Derivatives.DRAINING)
        builder = BlockBuilder(self.problem.graph, len(self.s))
        system = builder.build(jacobian.system)
        rows, columns, values = system.entries()
        rhs = system.flattened([builder.padded(at.lacks), builder.padded(at.lags)])
        rhs[system.replaced] = 0
        exact = system.fields(spsolve(coo_array((values, (rows, columns))).tocsc(), rhs))
        exact = exact[0].T[: len(self.s)]
        self.corrector.use(jacobian)
        work.clear()
        found = self.corrector.linear.solve(at.lacks, at.lags, at.norm, 1e-4, patient=True)[0]
        assert work["multigrid_cycles"] < most_cycles * len(self.s)
        assert work["linear_solves"] == 1
        assert bool(work["factorisations"]) == (self.problem.mesh.topology.dim == 1)
        np.testing.assert_allclose(found, exact, atol=2e-3 * np.abs(exact).max())
