"""The equations of several fields, linearised in those fields and nu together."""

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.coupled.exchange import Drains
from cahnhilliard_fx.solvers.coupled.residual import CoupledResidual
from cahnhilliard_fx.solvers.linear.coupled.system import BlockSystem, Coefficients
from cahnhilliard_fx.solvers.newton.parts import Derivatives
from cahnhilliard_fx.solvers.penalties import SINGLE_PENALTY, RowSizes, penalise
from cahnhilliard_fx.solvers.step import LEAST_STORAGE
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.ranks.parallel import reduce

_FASTEST_IN_SINGLES = 1e4
"""A reaction's rate times the step. What a fast reaction conserves is governed by the mass alone,
which single precision loses beside terms that are much larger than this."""


class Constants:
    """What every Jacobian shares."""

    def __init__(self, equations: CoupledEquations) -> None:
        units = equations.units
        self.weights = equations.weights / (units.mass * units.bending)
        self.kappa = (equations.kappa * units.bending / units.nu).astype(np.float32)
        self.concavity = _concavity(equations) / units.bending
        identity = np.eye(equations.count, equations.width)
        self.storage = (units.owned_masses[:, None, None] * identity).astype(np.float32)
        """Once a reaction has been too fast for singles, this is in doubles, as all systems are."""


def _concavity(equations: CoupledEquations) -> float:
    """A k^2 that makes F'' + k^2 kappa semi-definite."""
    equation = equations.equation
    convexity = equation.potential.convexity(equations.present)
    if not equation.lone:
        return convexity.concavity(equation.kappa)
    concave = convexity.splits > 0.0
    kappas = np.diag(equation.kappa)[concave]
    if equation.mixed or not kappas.all():
        return np.inf
    return float((convexity.splits[concave] / kappas).max(initial=0.0))


class CoupledJacobian:
    """No conductance is weaker than in `least`."""

    diagonal = None

    def __init__(
        self,
        at: CoupledResidual,
        constants: Constants,
        derivatives: Derivatives,
        least: Singles | None = None,
    ) -> None:
        self._at = at
        self._equations = equations = at.equations
        self._scale = at.step.dt / equations.units.mass
        upwinded = at.blocks(is_exact=False)
        exact = upwinded
        if derivatives is not Derivatives.DRAINING and equations.has_drains:
            exact = at.blocks(is_exact=True)
        conductance = upwinded.conductance
        if least is not None:
            conductance = _at_least(conductance, least, equations.mixed)

        self._supplies = {
            each.column: each.supply(*each.own(at.phase, at.nu))
            for each in equations.forcing.supplied
        }
        storage = self._storage(constants)
        drains, smoothed = self._with_flow(exact.drains, upwinded.drains, storage)
        amounts = (at.phase[: len(storage)] * equations.is_mixed).astype(np.float32)
        given = Coefficients(amounts, storage, at.curvature, self._leak(), conductance, drains)
        summable = given
        if equations.forcing.held or equations.forcing.reacts:
            given, summable = self._held(given)
        self.system = BlockSystem(
            size=equations.size,
            mixed=equations.mixed,
            edges=equations.edges,
            mass=equations.units.masses,
            weights=constants.weights,
            kappa=constants.kappa,
            concavity=constants.concavity,
            counts_y=not (equations.degenerate or equations.equation.lone),
            exact=given,
            upwinded=smoothed,
            summable=summable,
        )
        if storage.dtype == np.float64:
            self.system = self.system.in_doubles()
        del self._at, self._supplies  # so that its memory can serve the next

    def _storage(self, constants: Constants) -> np.ndarray:
        """The masses, less the derivatives of all that a node gains by itself."""
        at = self._at
        equations = self._equations
        forcing = equations.forcing
        reactions = equations.equation.reactions
        if not (reactions or forcing.supplied or equations.transport.varies_at_nodes):
            return constants.storage
        masses = equations.units.owned_masses
        storage = constants.storage.copy()
        if reactions:
            weights = at.step.dt * masses
            slopes = reactions.slopes.weighted(
                at.phase[: len(masses)], weights, precision=np.float64
            )
            forcing.seal(slopes)
            if storage.dtype == np.float32 and _is_too_fast(equations, slopes):
                constants.storage = constants.storage.astype(np.float64)
                storage = constants.storage.copy()
            storage -= slopes
        equations.transport.add_relaxation_slopes(at.phase, at.nu, self._scale, storage)
        if equations.noise:
            equations.noise.add_slopes(at.phase, self._scale, storage)
        for k, supply in self._supplies.items():
            if supply and supply.slopes is not None:
                storage[:, k, k] -= self._scale * supply.slopes
        for k in equations.size:
            np.maximum(storage[:, k, k], LEAST_STORAGE * masses, out=storage[:, k, k])
        return storage

    def _leak(self) -> Singles:
        equations = self._equations
        if not (equations.transport.relaxes or equations.forcing.reacts):
            return np.empty((0, 0), np.float32)
        leak = np.zeros((equations.graph.owned, equations.width))
        if equations.transport.relaxes:
            leak += equations.transport.relaxation(self._at.phase)
        for k, supply in self._supplies.items():
            if supply and (leaks := supply.leaks) is not None:
                leak[:, k] += leaks
        return (self._scale * equations.units.nu * leak).astype(np.float32)

    def _with_flow(
        self, exact: Drains, upwinded: Drains, storage: Singles
    ) -> tuple[Drains, Drains]:
        equations = self._equations
        if not equations.forcing.has_flow:
            return exact, upwinded
        exact, upwinded = (each._replace(values=each.values.copy()) for each in (exact, upwinded))
        kept = equations.kept.numbers
        for each in equations.forcing.supplied:
            k = each.column
            for more in each.drains(each.pairs(self._at.phase)):
                exact.values[:, :, k, k] += self._scale * more.exact[kept]
                upwinded.values[:, :, k, k] += self._scale * more.upwinded[kept]
                storage[:, k, k] += np.maximum(self._scale * more.to_walls, 0.0)
        return exact, upwinded

    def _held(self, given: Coefficients) -> tuple[Coefficients, Coefficients]:
        """With the walls' penalties, and with what ties an aggregate to a wall: its edges alone."""
        equations = self._equations
        graph = equations.graph
        units = equations.units
        masses = units.owned_masses
        leak = given.leak if given.leak.shape[1] else np.zeros_like(given.amounts)
        stiff, mild = (
            given._replace(curvature=given.curvature.copy(), leak=leak.copy()) for _ in range(2)
        )
        stiff = stiff._replace(storage=given.storage.copy())
        conductances = equations.summed_at_nodes(given.conductance)
        for k in (each.column for each in equations.forcing.lone if each.reacts):
            mild.leak[:, k] = np.minimum(leak[:, k], conductances[:, k])
        for each in equations.forcing.held:
            k = each.column
            held = each.held
            size: Floats = self._scale * units.mobilities[k] * units.nu[k] * graph.diagonal
            sizes = RowSizes(masses, size[: len(masses)], given.storage[:, k, k])
            penalise(
                held,
                SINGLE_PENALTY,
                sizes,
                stiff.curvature[:, k, k],
                stiff.leak[:, k],
                conductances[:, k],
            )
            mild.leak[each.without_rate, k] += conductances[each.without_rate, k]
            mild.curvature[held.phase.owned, k, k] += masses[held.phase.owned]
            if each.is_open:  # its s is fixed by the first row, and the second still gives nu
                nodes = held.phase.owned
                stiff.curvature[nodes, k, k] = given.curvature[nodes, k, k]
                whole = sizes.storage + conductances[:, k] + leak[:, k]
                stiff.storage[nodes, k, k] = SINGLE_PENALTY * whole[nodes]
        return stiff, mild


def _is_too_fast(equations: CoupledEquations, slopes: Floats) -> bool:
    """Collective."""
    limits = _FASTEST_IN_SINGLES * equations.units.owned_masses[:, None, None]
    return bool(reduce(equations.graph.comm, maxima=[(np.abs(slopes) > limits).any()])[0])


def _at_least(conductance: Singles, least: Singles, mixed: int) -> Singles:
    """Off its diagonal, a mixture's block has minus the pairs' conductances, and its columns sum
    to 0."""
    blocks = np.where(np.abs(least) > np.abs(conductance), least, conductance)
    if mixed:
        own = np.arange(mixed)
        blocks[:, own, own] = 0.0
        blocks[:, own, own] = -blocks[:, :mixed].sum(axis=2)
    return blocks
