"""The sources of several fields. Those of a mixture's components turn one into another."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled.domain import Domain
from cahnhilliard_fx.physics.coupled.evaluation import (
    Environment,
    Evaluator,
    Named,
    gradient,
    jacobian,
)
from cahnhilliard_fx.physics.coupled.singularities import with_plain_gaps, without_steep_roots
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.tree import ZERO, Node
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError

_CANCELLED = 1e-10
"""Beside the greatest rate: a sum that is round-off."""
_LOOKS = 20


class Reactions:
    """`given` has a formula or None for each field. `roots` holds the rate of each field's s."""

    def __init__(
        self, given: Sequence[Formula | None], domain: Domain, inputs: Inputs, epsilon: float
    ) -> None:
        self.keys = [formula.key if formula else "" for formula in given]
        each = zip(given, domain.wells, strict=True)
        rates = [rate.root / tree.number(wells.span) if rate else ZERO for rate, wells in each]
        title = " or ".join(filter(None, self.keys))
        self._around = around = Environment(title, rates, domain, inputs)
        self.uses = around.uses
        plain = [with_plain_gaps(root, domain) for root in around.roots]
        self.roots = [without_steep_roots(root, domain, epsilon) for root in plain]
        self.involved = np.array([root is not ZERO for root in self.roots])
        named = [
            tree.names(root) - {name} for root, name in zip(self.roots, domain.names, strict=True)
        ]
        self.drivers = {
            k for k, name in enumerate(domain.names) if any(name in each for each in named)
        }
        """The columns of the fields on which another's rate depends."""
        self._rates = Evaluator(around, [self.roots])
        columns = jacobian(self.roots, domain.fields)
        self.slopes = Evaluator(around, columns)
        jet: dict[tuple[int, int | None], Node] = {
            (k, None): rate for k, rate in enumerate(self.roots)
        }
        jet |= {(k, b): slope for b, column in enumerate(columns) for k, slope in enumerate(column)}
        self.jet = Named(around, {key: root for key, root in jet.items() if root is not ZERO})
        """It gives the rate of field k under (k, None), and its slope in field b under (k, b)."""
        self.vanishes = np.zeros((domain.count, 2), bool)
        """For each field and each end, whether it has a rate, which is 0 there."""
        self.multiplies = self.vanishes.copy()
        """Whether, besides, the field is lone and that rate makes a trace grow."""
        self._is_checked = False

    def refresh(self, comm: MPI.Comm) -> None:
        if self._around.refresh(comm) or not self._is_checked:
            self._check()
        if not self._is_checked:
            self._examine_ends()
            self._is_checked = True

    def typical_slopes(self, point: Floats) -> Floats:
        """The Jacobian, by rows, for the middle of the inputs' ranges."""
        return self.slopes(point[None], self._around.middle)[0, :, : len(self.roots)].T

    def driving_terms(self, column: int) -> list[Node]:
        """That field's rate and its derivatives, in the inputs themselves."""
        around = self._around
        rate = around.in_inputs(around.roots[column])
        return [rate, *gradient(rate, around.domain.fields)]

    def _examine_ends(self) -> None:
        domain = self._around.domain
        for k in np.flatnonzero(self.involved):
            for end in range(2):
                points = domain.scatter(_LOOKS)
                points[:, k] = end
                self.vanishes[k, end] = not self._rates.at_extremes(points)[:, :, 0, k].any()
                grows = (self.slopes.at_extremes(points)[:, :, k, k] > 0).any()
                self.multiplies[k, end] = self.vanishes[k, end] and grows and k in domain.lone

    def _check(self) -> None:
        around = self._around
        domain = around.domain
        rates = self._rates.at_extremes(domain.points)[:, :, 0]
        for k, key in enumerate(self.keys):
            around.check_finite(rates[..., k], key)
        traded = rates[..., : domain.mixed]
        sums = traded.sum(axis=2)
        column, worst = np.unravel_index(np.abs(sums).argmax(), sums.shape)
        if abs(sums[column, worst]) > _CANCELLED * np.abs(traded).max(initial=0.0):
            raise InputError(
                f"the rates of model.source sum to {sums[column, worst]:.4g}, not 0, at "
                f"{domain.spelled(domain.points[worst])}{around.when()}. The fractions must keep "
                "their sum: give what one component loses to another."
            )
