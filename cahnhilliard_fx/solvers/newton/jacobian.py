"""The equations, linearised in every field's s and nu together."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cahnhilliard_fx.schemes.transport.channel import Flux
from cahnhilliard_fx.solvers.linear.fields.directions import Directions
from cahnhilliard_fx.solvers.linear.fields.system import Link, TiedSystem, Ties
from cahnhilliard_fx.solvers.newton.field_jacobian import FieldJacobian, Transport
from cahnhilliard_fx.solvers.newton.parts import Derivatives
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.nodal import NodalMatrix, stacked


class Jacobian:
    """Each field has a part of its own, and the `system` ties those together. A fraction's part is
    only a stand-in, in which it moves against the rest of the mixture.

    No channel's conductances are under its entry of `least`.
    """

    def __init__(
        self, at: Residual, derivatives: Derivatives, least: Sequence[Floats] | None = None
    ) -> None:
        equations = at.equations
        graph = equations.graph
        fluxes = at.linearised(derivatives.least_drain)
        for k, floor in enumerate(least or ()):
            own = fluxes[k].own
            fluxes[k] = fluxes[k]._replace(
                own=own._replace(conductance=np.maximum(own.conductance, floor))
            )
        self.conductances = [flux.own.conductance for flux in fluxes]
        hessian, couplings = equations.curvature(at.phase, at.step.splitting)
        curvature = _in_units(at, hessian)

        transports = {}
        links = []
        for channel, flux in zip(equations.channels, fluxes, strict=True):
            if channel.partner is None:
                drains = flux.own.drains.reshape(-1, 2)
                transports[channel.column] = Transport(flux.own.conductance, drains)
            else:
                links.append(_exchanging(channel.column, channel.partner, flux))
        diagonal = [curvature[k, k] for k in range(len(at.phase))]
        kappas = equations.kappa.diagonal().tolist()
        directions = None
        if mixed := equations.mixed:
            directions = Directions(graph, at.phase[:mixed])
            transports |= {k: Transport(*directions.transport(k, links)) for k in range(mixed)}
            diagonal[:mixed] = directions.curvatures(curvature)
            kappas[:mixed] = directions.kappas(equations.kappa)

        self.fields = [
            FieldJacobian(at, k, derivatives, transports.get(k), diagonal[k], kappas[k], couplings)
            for k in range(len(at.phase))
        ]
        ties = _ties(at, self.fields, fluxes, links, curvature) if len(diagonal) > 1 else None
        self.system = TiedSystem(graph, [each.system for each in self.fields], ties, directions)

    @cached_property
    def diagonal(self) -> Floats:
        """About how much each row of the residual changes with its own s."""
        return stacked([each.diagonal for each in self.fields])


def _in_units(at: Residual, hessian: NodalMatrix) -> NodalMatrix:
    """Equal entries still share an array."""
    equations = at.equations
    made: dict[tuple[int, float], Floats] = {}
    weighed = {}
    for (a, b), values in hessian.items():
        key = (id(values), equations.scales[a].nu)
        if key not in made:
            made[key] = _weighed(values, equations.masses.owned, 1.0 / equations.scales[a].nu)
        weighed[a, b] = made[key]
    return weighed


def _exchanging(column: int, partner: int, flux: Flux) -> Link:
    if flux.returns is None:
        return Link(column, partner, flux.own.conductance, {})
    return Link(
        column, partner, flux.own.conductance, {column: flux.own.drains, partner: flux.returns}
    )


def _ties(
    at: Residual,
    fields: list[FieldJacobian],
    fluxes: list[Flux],
    links: list[Link],
    curvature: NodalMatrix,
) -> Ties:
    equations = at.equations
    each = zip(equations.channels, fluxes, strict=True)
    others = {channel.column: flux.others for channel, flux in each}
    for k in range(equations.mixed, len(fields)):
        system = fields[k].system
        curvature[k, k] = system.nodal.curvature  # with any wall's penalty
        drains = {k: system.drains.ravel()} if system.drains.any() else {}
        if k in others or drains:
            links.append(Link(k, None, system.conductance, {**drains, **others.get(k, {})}))
    scale = -at.step.dt / equations.masses.unit
    storage = {
        (a, b): scale * slopes
        for a, gains in at.gains.items()
        for b, slopes in gains.others.items()
    }
    units = np.array([[scales.nu] for scales in equations.scales])
    return Ties(storage, curvature, equations.kappa / (equations.masses.unit * units), links)


@kernel
def _weighed(values: Floats, mass: Floats, scale: float) -> Floats:
    out = np.empty(len(mass))
    for i in range(len(out)):
        out[i] = values[i] * (scale * mass[i])
    return out
