"""A field that is no part of a mixture: phi, or a further one."""

from collections.abc import Mapping
from typing import NamedTuple

from cahnhilliard_fx.physics.coupled.domain import Domain
from cahnhilliard_fx.physics.coupled.mobility import CoupledMobility
from cahnhilliard_fx.physics.coupled.singularities import rest_of
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.phase import Ends
from cahnhilliard_fx.physics.units import Wells


class Statement(NamedTuple):
    """What the user said of it, in that `section` of the case."""

    section: str
    conserved: bool
    kappa: float
    mobility: float | str
    mobility_scale: float
    wells: Wells


class LoneField:
    """s_t = div(M grad nu) + R if it is `conserved`, and s_t = -M nu + R if not."""

    def __init__(
        self,
        column: int,
        given: Statement,
        formulas: Mapping[str, Formula],
        domain: Domain,
        inputs: Inputs,
        epsilon: float,
    ) -> None:
        self.column = column
        self.name = domain.names[column]
        self.section = given.section
        self.conserved = given.conserved
        self.wells = wells = given.wells
        self.kappa = given.kappa * wells.span**2
        self.inputs = inputs
        key = f"{given.section}.mobility"
        root = formulas[key].root if key in formulas else tree.ONE
        if given.mobility == "degenerate":
            s = (domain.fields[column] - tree.number(wells.low)) / tree.number(wells.span)
            root = s * rest_of(s)
        root = tree.number(given.mobility_scale / wells.span**2) * root
        self.mobility = CoupledMobility(key, root, column, domain, inputs, epsilon)

    @property
    def immobile(self) -> Ends:
        """Whether the mobility vanishes at each end."""
        low, high = map(bool, self.mobility.orders)
        return low, high
