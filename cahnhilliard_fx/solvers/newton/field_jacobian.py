"""One field's equations, linearised in its own s and nu."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import ends_at
from cahnhilliard_fx.meshes.graphs.sums import summed_at_ends
from cahnhilliard_fx.schemes.forcing.terms.term import Drains
from cahnhilliard_fx.solvers.linear.system import Nodal, System
from cahnhilliard_fx.solvers.newton.parts import Derivatives
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.solvers.penalties import SINGLE_PENALTY, RowSizes, penalise
from cahnhilliard_fx.solvers.step import storage
from cahnhilliard_fx.support.arrays import Entries, Floats, Indices, Singles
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
_LEAST_KAPPA = 1e-12
"""In the system's units. Multigrid chooses its aggregates by the stiffness, so it needs some."""


class Transport(NamedTuple):
    """A field's own conductances, and its drains at the two ends of each edge."""

    conductance: Floats
    drains: Singles


class FieldJacobian:
    """`curvature` is in the linear system's units. `kappa` and the `couplings` are not."""

    def __init__(
        self,
        at: Residual,
        column: int,
        derivatives: Derivatives,
        transport: Transport | None,
        curvature: Floats,
        kappa: float,
        couplings: Entries | None,
    ) -> None:
        equations = at.equations
        masses = equations.masses
        self._graph = graph = equations.graph
        self._field = field = equations.fields[column]
        self._outside = outside = equations.forcing.fields[column]
        self._response = equations.scales[column].response
        self._unit = unit = equations.scales[column].nu
        self._phase = at.phase[column]
        self._nu = at.nu[column]
        self._mass = masses.owned
        self._curvature = curvature
        scale = at.step.dt / masses.unit

        if transport is None:
            transport = Transport(
                np.zeros(len(graph.edges)), np.zeros(graph.edges.shape, np.float32)
            )
        self._conductance, self._drains = transport
        drains = self._drains
        if derivatives is Derivatives.DAMPED and not field.is_fraction:
            drains = _scaled(graph.edges, self._shares(), drains)
        nodal = Nodal(self._mass, masses.zeros, curvature)
        gains = at.gains.get(column)
        if gains and gains.slopes is not None:
            nodal = nodal._replace(storage=storage(self._mass, gains.slopes, scale))
        if gains and (leaks := gains.leaks) is not None:
            nodal = nodal._replace(leak=scale * unit * leaks)
        self._nodal = nodal
        if couplings is not None:
            couplings = (*couplings[:2], couplings[2] / (masses.unit * unit))
        kappa = kappa / (masses.unit * unit) or _LEAST_KAPPA
        self.system = System(
            *(graph.edges, masses.all, graph.weights, kappa),
            nodal,
            self._conductance,
            drains,
            upwinded=drains,
            is_upwinded=derivatives is Derivatives.DRAINING,
            couplings=couplings,
            diffusion_number=self._diffusion_number(kappa),
        )
        if outside.held or outside.reacts:
            self._hold(scale * field.mobility * unit)
        for more in outside.drains(self._phase):
            self._add(more, scale)

        self.storage: Floats | None = None
        """The true one, if the system is too ill-conditioned to keep the mass of an update."""
        stiffness = at.step.dt * field.mobility * equations.scales[column].fastest_rate
        if equations.forcing.driven and field.conserved and stiffness > _ILL_CONDITIONED:
            stored = self.system.nodal.storage
            self._store(np.maximum(stored, _LEAST_STORAGE * self._mass * self._stiffness[0]))
            if not (field.is_fraction or (gains and gains.others)):
                self.storage = stored

    def _diffusion_number(self, kappa: float) -> float:
        """If F is convex, go by its least curvature. A logarithm's only pins its own node, and
        misleads coarse levels."""
        graph = self._graph
        if not self._field.conserved:
            rates = kappa * self._nodal.leak * graph.diagonal[: graph.owned] / self._nodal.storage
            least = 1.0
        elif self._field.separates:
            return 0.0
        else:
            rates = graph.sum_at_nodes(self._conductance)[: graph.owned]
            least = (self._curvature / self._mass).min(initial=np.inf)
        fastest, negated = reduce(
            graph.comm, maxima=[(rates / self._mass).max(initial=0.0), -least]
        )
        return -negated * fastest

    def _hold(self, rate: float) -> None:
        """`rate` turns a weight into a conductance, where the mobility is greatest."""
        graph = self._graph
        held = self._outside.held
        nodal = Nodal(*map(np.copy, self.system.nodal))
        conductances = graph.sum_at_nodes(self._conductance)
        # An aggregate is tied to a wall by its edges alone.
        summable = Nodal(*map(np.copy, nodal))
        if self._field.conserved:
            np.minimum(summable.leak, np.abs(conductances[: graph.owned]), out=summable.leak)
            nodes = self._outside.without_rate
            summable.leak[nodes] = conductances[nodes]
        fixed = held.phase.owned
        summable.curvature[fixed] += self._mass[fixed]
        self.system = self.system._replace(nodal=nodal, summable=summable)
        sizes = RowSizes(self._mass, rate * graph.diagonal, nodal.storage)
        penalise(held, SINGLE_PENALTY, sizes, nodal.curvature, nodal.leak, conductances)
        if self._outside.is_open:  # its s is fixed by the first row, and the second still gives nu
            nodal.curvature[fixed] = self._curvature[fixed]
            whole = nodal.storage[fixed] + conductances[fixed] + self._nodal.leak[fixed]
            nodal.storage[fixed] = SINGLE_PENALTY * whole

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
        given = (self._conductance, self._nu, self._drains, 1.0 / self._unit, self._mass)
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
        if self._outside.reacts or not self._field.conserved:
            stored += self._nodal.leak * self._response[: len(stored)] / (self._unit * self._mass)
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
        total = self._graph.sum_at_nodes(self._conductance)
        given = (self._mass, self._response, self._curvature)
        return _stiffnesses(total, *given, self._unit, self._field.curvature)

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
