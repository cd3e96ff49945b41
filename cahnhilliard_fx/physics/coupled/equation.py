"""A mixture as the schemes and solvers see it."""

import math
from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled import energies, tables
from cahnhilliard_fx.physics.coupled.potential import MixturePotential
from cahnhilliard_fx.physics.coupled.reactions import Reactions
from cahnhilliard_fx.physics.coupled.settings import Settings
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.support.arrays import Floats


class Mixture:
    """a_t = div(sum_b D_ab a b grad(nu_a - nu_b)) + R_a,  nu_a = dF/da - sum_b kappa_ab laplace(b).

    Unless the mobility is `degenerate`, the factor a b is left out. `formulas` are the model's,
    as they were typed, by their keys.
    """

    def __init__(
        self, settings: Settings, formulas: Mapping[str, Formula], inputs: Inputs, epsilon: float
    ) -> None:
        self.names: tuple[str, ...] = settings["components"]
        self.fields = [tree.name(name) for name in self.names]
        self.formulas = formulas
        self.inputs = inputs
        self.axisymmetric: bool = settings["axisymmetric"]
        self.degenerate: bool = settings["mobility"] == "degenerate"
        self.mobilities = tables.of_pairs(settings["mobility_scale"], len(self.names))
        """D."""
        root, self.kappa = self._free_energy(settings)
        self.potential = MixturePotential(root, self.fields, inputs, epsilon)
        self.reactions = None
        if settings["source"]:
            rates = (formulas.get(f"source.{name}") for name in self.names)
            roots = [rate.root if rate else tree.ZERO for rate in rates]
            self.reactions = Reactions(roots, self.fields, inputs, epsilon)
        if not self.uses:
            self.refresh(MPI.COMM_SELF)

    @property
    def uses(self) -> frozenset[str]:
        """The varying inputs that the potential or the reactions depend on."""
        return self.potential.uses | (self.reactions.uses if self.reactions else frozenset())

    def refresh(self, comm: MPI.Comm) -> None:
        """Follow `inputs.update`. Collective."""
        self.potential.refresh(comm)
        if self.reactions:
            self.reactions.refresh(comm)

    @property
    def confined(self) -> np.ndarray:
        """For each component, whether the mobility or the potential holds it above 0."""
        return self.potential.singular | self.degenerate

    def may_appear(self, amounts: Floats) -> np.ndarray:
        """Which components can be met with, if there are these `amounts` of them now."""
        made = self.reactions.involved if self.reactions else False
        return (amounts > 0.0) | made | (not self.degenerate)

    def onsager(self, points: Floats) -> Floats:
        """The matrix M at each composition, by which the fluxes are -M grad nu."""
        factors = np.maximum(points, 0.0) if self.degenerate else np.ones_like(points)
        pairs = self.mobilities * factors[:, :, None] * factors[:, None, :]
        return pairs.sum(axis=2)[:, :, None] * np.eye(len(self.names)) - pairs

    def interface_width(self, present: np.ndarray) -> float:
        """The counterpart of eta, for the thinnest interface between those components."""
        concavity = self.potential.concavity(present, self.kappa)
        return 0.5 / math.sqrt(concavity) if concavity else math.inf

    def _free_energy(self, settings: Settings) -> tuple[tree.Node, Floats]:
        """F, and the matrix kappa."""
        count = len(self.names)
        if settings["potential"] == "immiscible":
            liquids = (tables.of_pairs(settings["tensions"], count), settings["eta"])
            return energies.immiscible(self.fields, *liquids), energies.immiscible_kappa(*liquids)
        kappa = tables.of_gradients(settings["kappa"], count)
        if settings["potential"] == "flory-huggins":
            chi = tables.of_pairs(settings["chi"], count)
            return energies.flory_huggins(self.fields, chi), kappa
        return self.formulas["potential"].root, kappa
