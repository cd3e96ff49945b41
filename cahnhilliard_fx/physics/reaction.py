"""A wall's flux that depends on the field there, or on its chemical potential."""

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled.domain import Domain
from cahnhilliard_fx.physics.coupled.evaluation import Environment, gradient
from cahnhilliard_fx.physics.coupled.singularities import (
    chord,
    continued,
    rest_of,
    with_plain_gaps,
)
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.poles import short_of_poles
from cahnhilliard_fx.physics.formulas.tape import Tape
from cahnhilliard_fx.physics.formulas.tree import Node, Q
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.source import LEAST_WIDTH
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats, Indices

MU = tree.name("[mu]")


class WallReaction:
    """`root` is the flux of the `field`, in its name and in MU. Within epsilon of a well, a root
    runs straight to its limit, as a source's does."""

    def __init__(
        self, key: str, root: Node, field: str, wells: Wells, inputs: Inputs, epsilon: float
    ) -> None:
        domain = Domain([field, MU.value], [wells, Wells(0.0, 1.0 / wells.span)], mixed=0)
        self._around = around = Environment(key, [root / tree.number(wells.span)], domain, inputs)
        plain = with_plain_gaps(around.roots[0], domain)
        rate = continued(plain, domain, max(epsilon, LEAST_WIDTH), chord)
        rate = short_of_poles(rate, {field: domain.points[:, 0]})  # mu has no range
        s, nu = domain.fields
        jet = [tree.substitute(each, {rest_of(s): Q}) for each in (rate, *gradient(rate, [s, nu]))]
        self._tape = Tape(jet, list(around.parts), (s, Q, nu))

    def refresh(self, comm: MPI.Comm) -> None:
        """Follow the inputs. Collective."""
        self._around.refresh(comm)

    def rates(self, phase: Floats, nu: Floats, nodes: Indices) -> Floats:
        """The flux of s at those nodes, and its derivatives in s and in nu."""
        table = self._around.table
        table = table if table.shape[1] == 1 else table.take(nodes, axis=1)
        return self._tape(np.column_stack([phase[nodes], nu[nodes]]), table)
