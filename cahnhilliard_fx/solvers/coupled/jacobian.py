"""A mixture's equations, linearised in the fractions and nu together."""

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.solvers.coupled.residual import CoupledResidual
from cahnhilliard_fx.solvers.linear.coupled.system import BlockSystem, Coefficients
from cahnhilliard_fx.solvers.newton.parts import Derivatives
from cahnhilliard_fx.solvers.step import LEAST_STORAGE
from cahnhilliard_fx.support.arrays import Singles


class Constants:
    """What every Jacobian shares."""

    def __init__(self, equations: CoupledEquations) -> None:
        units = equations.units
        self.weights = units.kappa * equations.weights
        self.kappa = (equations.kappa / equations.stiffest_kappa).astype(np.float32)
        concavity = equations.mixture.potential.concavity(
            equations.present, equations.mixture.kappa
        )
        self.concavity = concavity * equations.stiffest_kappa / units.nu
        identity = np.eye(equations.count, equations.width)
        self.storage = (units.owned_masses[:, None, None] * identity).astype(np.float32)


class CoupledJacobian:
    """Each pair's conductance is no less than in `least`."""

    diagonal = None

    def __init__(
        self,
        at: CoupledResidual,
        constants: Constants,
        derivatives: Derivatives,
        least: Singles | None = None,
    ) -> None:
        equations = at.equations
        masses = equations.units.owned_masses
        mine = at.phase[: equations.graph.owned]
        upwinded = at.blocks(is_exact=False)
        exact = upwinded
        if derivatives is not Derivatives.DRAINING and equations.degenerate:
            exact = at.blocks(is_exact=True)
        conductance = upwinded.conductance
        if least is not None:
            conductance = _at_least(conductance, least)

        storage = constants.storage
        if reactions := equations.mixture.reactions:
            storage = storage - reactions.slopes.weighted(mine, at.step.dt * masses)
            for k in equations.size:
                np.maximum(storage[:, k, k], LEAST_STORAGE * masses, out=storage[:, k, k])
        amounts = mine.astype(np.float32)
        self.system = BlockSystem(
            size=equations.size,
            edges=equations.edges,
            mass=equations.units.masses,
            weights=constants.weights,
            kappa=constants.kappa,
            concavity=constants.concavity,
            is_degenerate=equations.degenerate,
            exact=Coefficients(amounts, storage, at.curvature, conductance, exact.drains),
            upwinded=upwinded.drains,
        )


def _at_least(conductance: Singles, least: Singles) -> Singles:
    """Off its diagonal, a block has minus the pairs' conductances, and its columns sum to 0."""
    blocks = np.minimum(conductance, least)
    own = np.arange(blocks.shape[1])
    blocks[:, own, own] = 0.0
    blocks[:, own, own] = -blocks.sum(axis=2)
    return blocks
