"""The edge equations, linearised in s and nu together."""

from functools import cached_property

import numpy as np

from cahnhilliard_fx.meshes.edges import ends_at
from cahnhilliard_fx.meshes.sums import summed_at_ends
from cahnhilliard_fx.schemes.forcing.terms.term import Drains
from cahnhilliard_fx.solvers.linear.system import Nodal, System
from cahnhilliard_fx.solvers.newton.parts import Derivatives
from cahnhilliard_fx.solvers.penalties import SINGLE_PENALTY, RowSizes, penalise
from cahnhilliard_fx.solvers.single.residual import Residual
from cahnhilliard_fx.solvers.step import storage
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.parallel import reduce

_ILL_CONDITIONED = 1e8
"""A step's stiffness, past which round-off in the fluxes begins to drown the storage. That alone
determines the mass."""
_LEAST_STORAGE = 1e-14
"""Of a row's diagonal, so that the system is never singular. Round-off hides any slower mode."""
_NEARLY_PURE = 1e-3
_NEARLY_DIAGONAL = 1.5
"""A node this near a pure phase, whose diagonal is under this, is all but on its own."""
_MOST_FILLING = 0.9
"""Times the root of the diagonal: the net filling that a node's row can bear."""


class Jacobian:
    """The conductances are no less than `least`."""

    def __init__(self, at: Residual, derivatives: Derivatives, least: Floats | None = None) -> None:
        step = at.step
        self._equations = equations = at.equations
        self._units = units = equations.units
        self._graph = graph = equations.graph
        self._rate = step.dt * equations.equation.diffusivity / units.mass
        self._phase = at.phase
        self._nu = at.nu
        self._mass = units.owned_masses

        curvature, couplings = equations.bulk.curvature(at.phase, whole=not step.split)
        _weigh(curvature, self._mass, 1.0 / units.nu)
        self._curvature = curvature
        nodal = Nodal(self._mass, units.zeros, curvature)
        if couplings is not None:
            couplings = (*couplings[:2], couplings[2] / (units.mass * units.nu))

        conduction = at.linearised(derivatives.least_drain)
        self._drains = conduction.drains.reshape(-1, 2)
        self._conductance = conduction.conductance
        if least is not None:
            self._conductance = np.maximum(self._conductance, least)
        drains = self._drains
        if derivatives is Derivatives.DAMPED:
            drains = _scaled(graph.edges, self._shares(), drains)
        fixed = (graph.edges, units.masses, graph.weights, units.kappa)
        if at.gains and at.gains.slopes is not None:
            stored = storage(self._mass, at.gains.slopes, step.dt / units.mass)
            nodal = nodal._replace(storage=stored)
        if at.gains and (leaks := at.gains.leaks) is not None:
            nodal = nodal._replace(leak=step.dt * units.nu / units.mass * leaks)
        self._leak = nodal.leak
        self.system = System(
            *fixed,
            nodal,
            self._conductance,
            drains,
            upwinded=drains,
            is_upwinded=derivatives is Derivatives.DRAINING,
            couplings=couplings,
            diffusion_number=self._diffusion_number(),
        )
        if equations.forcing.held or equations.forcing.reacts:
            self._hold()
        for more in equations.forcing.drains(at.phase):
            self._add(more, step.dt / units.mass)
        self.storage: Floats | None = None
        """The true one, if the system is too ill-conditioned to keep the mass of an update."""
        if equations.forcing.driven and equations.stiffness(step.dt) > _ILL_CONDITIONED:
            self.storage = self.system.nodal.storage
            least_storage = _LEAST_STORAGE * self._mass * self._stiffness[0]
            self._store(np.maximum(self.storage, least_storage))

    def _diffusion_number(self) -> float:
        """By the least F''. A logarithm's only pins its own node, and misleads coarse levels."""
        if not (convexity := self._equations.convexity):
            return 0.0
        graph = self._graph
        rates = graph.sum_at_nodes(self._conductance)[: graph.owned] / self._mass
        (fastest,) = reduce(graph.comm, maxima=[rates.max(initial=0.0)])
        return fastest * convexity / self._units.nu

    def _hold(self) -> None:
        graph = self._graph
        nodal = Nodal(*map(np.copy, self.system.nodal))
        held = self._equations.forcing.held
        conductances = graph.sum_at_nodes(self._conductance)
        # An aggregate is tied to a wall by its edges alone.
        summable = Nodal(*map(np.copy, nodal))
        np.minimum(summable.leak, np.abs(conductances[: graph.owned]), out=summable.leak)
        summable.curvature[held.phase.owned] += self._mass[held.phase.owned]
        summable.leak[held.nu.owned] = conductances[held.nu.owned]
        self.system = self.system._replace(nodal=nodal, summable=summable)
        sizes = RowSizes(
            curvature=self._mass,
            conductance=self._rate * self._units.nu * graph.diagonal,
            storage=nodal.storage,
        )
        penalise(held, SINGLE_PENALTY, sizes, nodal.curvature, nodal.leak, conductances)

    def _store(self, storage: Floats) -> None:
        self.system = self.system._replace(nodal=self.system.nodal._replace(storage=storage))

    def _add(self, drains: Drains, scale: float) -> None:
        self._store(self.system.nodal.storage + np.maximum(scale * drains.to_walls, 0.0))
        system = self.system
        self.system = system._replace(
            drains=_plus(system.drains, scale, drains.exact),
            upwinded=_plus(np.maximum(system.upwinded, 0.0), scale, drains.upwinded),
            is_upwinded=False,
        )

    def flows_at(self, nodes: Indices) -> Floats:
        """Each node's drain and fill, which sum the positive and the negative derivatives of its
        outflows, and its reach: the draining flux over its derivative."""
        if not len(nodes):
            return np.empty((0, 3))
        graph = self._graph
        ends = ends_at(graph.packed, nodes, graph.size)
        given = (self._conductance, self._nu, self._drains, 1.0 / self._units.nu, self._mass)
        return _flows(graph.edges, ends, nodes, *given)

    @cached_property
    def _net_drain(self) -> Floats:
        """Each node's drain less its fill."""
        return (
            summed_at_ends(self._graph.packed, self._drains.ravel(), self._graph.size)[
                : self._graph.owned
            ]
            / self._mass
        )

    @cached_property
    def diagonal(self) -> Floats:
        """About how much a row of the residual changes with its own s; never under 1."""
        plain, logarithmic = self._stiffness
        stored = self.system.nodal.storage / self._mass - 1.0
        if self._equations.forcing.reacts:
            response = self._equations.response[: len(stored)] / self._units.nu
            stored += self._leak * response / self._mass
        return (
            plain
            + logarithmic
            + np.maximum(stored, 0.0)
            + np.maximum(self._net_drain, -logarithmic)
        )

    @cached_property
    def pure(self) -> np.ndarray:
        """The nodes so near a pure phase that their rows are all but diagonal."""
        near = np.minimum(*np.abs(self._phase[: self._graph.owned].T)) < _NEARLY_PURE
        return near & (np.add(*self._stiffness) < _NEARLY_DIAGONAL)

    @cached_property
    def _stiffness(self) -> tuple[Floats, Floats]:
        """The diagonal for a frozen mobility, and what a steep logarithm adds to it."""
        equations = self._equations
        graph = self._graph
        total = graph.sum_at_nodes(self._conductance)
        given = (self._mass, equations.response, self._curvature)
        return _stiffnesses(total, *given, self._units.nu, equations.curvature)

    def _shares(self) -> Floats:
        """How much of its mobility's derivative each node keeps.

        Where filling outweighs draining and diffusion, Newton's step can point the wrong way.
        But a logarithm's steepness is there to be cancelled by just that derivative.
        """
        plain, logarithmic = self._stiffness
        limit = _MOST_FILLING * np.sqrt(plain) + logarithmic
        # Past the limit the share falls as a cube, so fast that even the net filling falls.
        bearable = limit / np.maximum(-self._net_drain, limit)
        return self._graph.extend(bearable * bearable * bearable)


@kernel
def _weigh(values: Floats, mass: Floats, scale: float) -> None:
    for i in range(len(values)):
        values[i] *= scale * mass[i]


@kernel
def _stiffnesses(
    conductances: Floats, mass: Floats, response: Floats, curvature: Floats, nu: float, usual: float
) -> tuple[Floats, Floats]:
    plain = np.empty(len(mass))
    logarithmic = np.empty(len(mass))
    for i in range(len(mass)):
        per_mass = 1.0 / mass[i]
        diffusion = abs(conductances[i]) * per_mass * (1.0 / nu)
        plain[i] = 1.0 + diffusion * response[i]
        # No polynomial well is twice as steep as its bottom, within the range of s.
        logarithmic[i] = diffusion * larger(nu * per_mass * curvature[i] - 2.0 * usual, 0.0)
    return plain, logarithmic


def _plus(drains: Singles, scale: float, more: Floats) -> Singles:
    return drains + np.multiply(scale, more, dtype=np.float32)


@kernel
def _flows(
    edges: Indices,
    ends: Indices,
    nodes: Indices,
    conductance: Floats,
    nu: Floats,
    drains: Singles,
    per_unit: float,
    mass: Floats,
) -> Floats:
    flows = np.zeros((len(nodes), 3))
    rows = np.empty(len(mass), np.uint32)
    for row, i in enumerate(nodes):
        rows[i] = row
    for e, end in ends:
        row = rows[edges[e, end]]
        term = drains[e, end]
        flows[row, 0] += larger(term, 0.0)
        flows[row, 1] += larger(-term, 0.0)
        flows[row, 2] += abs(conductance[e] * (nu[edges[e, 0]] - nu[edges[e, 1]])) * (term > 0.0)
    for row, i in enumerate(nodes):
        drain, fill, flux = flows[row]
        flows[row, 0] = drain / mass[i]
        flows[row, 1] = fill / mass[i]
        flows[row, 2] = per_unit * flux / drain if drain > 0.0 else 0.0
    return flows


@kernel
def _scaled(edges: Indices, shares: Floats, drains: Singles) -> Singles:
    for e in range(len(edges)):
        drains[e, 0] *= shares[edges[e, 0]]
        drains[e, 1] *= shares[edges[e, 1]]
    return drains
