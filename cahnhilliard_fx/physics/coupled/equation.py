"""Several fields as the schemes and solvers see them."""

import math
from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled import energies, tables
from cahnhilliard_fx.physics.coupled.domain import Domain
from cahnhilliard_fx.physics.coupled.lone import LoneField, Statement
from cahnhilliard_fx.physics.coupled.mobility import CoupledMobility
from cahnhilliard_fx.physics.coupled.potential import CoupledPotential
from cahnhilliard_fx.physics.coupled.reactions import Reactions
from cahnhilliard_fx.physics.coupled.settings import Settings
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.symmetry import Symmetry


class CoupledEquation:
    """The fractions of a mixture, if there is one, and then the `lone` fields. For a fraction a,

    a_t = div(sum_b D_ab a b grad(nu_a - nu_b)) + R_a,  nu_a = dF/da - sum_b kappa_ab laplace(b).

    Unless the mixture is `degenerate`, the factor a b is left out. `settings` are the model's, and
    `formulas` are as they were typed, by their keys.
    """

    def __init__(
        self,
        settings: Settings,
        lone: Mapping[str, Statement],
        formulas: Mapping[str, Formula],
        inputs: Inputs,
        epsilon: float,
    ) -> None:
        components = settings["components"] or ()
        self.mixed = mixed = len(components)
        wells = [Wells(0.0, 1.0)] * mixed + [given.wells for given in lone.values()]
        self.domain = domain = Domain([*components, *lone], wells, mixed)
        self.names = domain.names
        self.formulas = formulas
        self.inputs = inputs
        self.symmetry = Symmetry.of(settings)
        each = zip(domain.lone, lone.values(), strict=True)
        self.lone = [LoneField(k, given, formulas, domain, inputs, epsilon) for k, given in each]
        self.conserved = np.array([True] * mixed + [field.conserved for field in self.lone])

        self.degenerate = bool(mixed) and settings["mobility"] == "degenerate"
        self.mobilities = np.zeros((domain.count, domain.count))
        """D."""
        self.mobilities[:mixed, :mixed] = tables.of_pairs(settings["mobility_scale"], mixed)
        self.kappa = np.diag([0.0] * mixed + [field.kappa for field in self.lone])
        root, self.kappa[:mixed, :mixed] = self._free_energy(settings)
        self.potential = CoupledPotential(root, domain, inputs, epsilon)

        keys = [f"model.source.{name}" for name in components]
        keys += [f"{field.section}.source" for field in self.lone]
        reactions = Reactions([*map(formulas.get, keys)], domain, inputs, epsilon)
        self.reactions = reactions if reactions.involved.any() else None
        used = reactions.drivers.union(*(field.mobility.others for field in self.lone))
        self.drivers = sorted(used.intersection(domain.lone))
        """The lone fields on which another's source or mobility depends."""
        self._parts: list[CoupledPotential | Reactions | CoupledMobility] = [
            self.potential,
            reactions,
        ]
        self._parts += [field.mobility for field in self.lone]
        self.uses = frozenset[str]().union(*(part.uses for part in self._parts))
        """The varying inputs that any formula depends on."""
        if not self.uses:
            self.refresh(MPI.COMM_SELF)

    def refresh(self, comm: MPI.Comm) -> None:
        """Follow `inputs.update`. Collective."""
        for part in self._parts:
            part.refresh(comm)

    @property
    def immobile(self) -> np.ndarray:
        """For each field and each end, whether the mobility vanishes there. The others' lower ends
        keep a fraction under 1."""
        mixture = [(self.degenerate, False)] * self.mixed
        return np.array(mixture + [field.immobile for field in self.lone])

    @property
    def ends(self) -> np.ndarray:
        """Likewise, whether the mobility or the potential confines it."""
        return self.potential.singular | self.immobile

    def may_appear(self, amounts: Floats) -> np.ndarray:
        """Which fields can be met with, if there are these `amounts` of them now."""
        made = self.reactions.involved if self.reactions else False
        is_free = (np.arange(len(amounts)) >= self.mixed) | (not self.degenerate)
        return (amounts > 0.0) | made | is_free

    def onsager(self, points: Floats) -> Floats:
        """The matrix M at each point, by which the fluxes are -M grad nu. For a field that is not
        conserved, it holds the factor of -nu in its rate."""
        factors = np.maximum(points, 0.0) if self.degenerate else np.ones_like(points)
        pairs = self.mobilities * factors[:, :, None] * factors[:, None, :]
        own = pairs.sum(axis=2)
        for field in self.lone:
            own[:, field.column] = field.mobility.typical(points)
        return own[:, :, None] * np.eye(len(self.names)) - pairs

    def interface_width(self, present: np.ndarray) -> float:
        """The counterpart of eta, for the thinnest interface that one of those fields has alone."""
        convexity = self.potential.convexity(present)
        own = convexity.own_concavities
        lone = [own[field.column] / field.kappa for field in self.lone if field.kappa]
        concavity = max([convexity.concavity(self.kappa), *lone])
        return 0.5 / math.sqrt(concavity) if concavity else math.inf

    def splits(self, present: np.ndarray, dt: float) -> Floats:
        """Each field's L. A fixed step adds L s^2 / 2 to F, and takes the same away at the last
        step's s. Half of what makes F convex would keep the energy law, which leaves room for what
        the search may miss.

        L slows a field down, and that of coupled fields is large. So a lone field's is lowered by
        what the step's own dissipation gives, though never below that of a single conserved field.
        """
        convexity = self.potential.convexity(present)
        splits = convexity.splits.copy()
        for field in self.lone:
            k = field.column
            inertia = 1.0 / (dt * field.mobility.size) if field.mobility.size else math.inf
            if field.conserved and math.isfinite(inertia):
                given = 2.0 * math.sqrt(inertia * field.kappa)
                splits[k] = max(splits[k] - given, convexity.own_concavities[k])
            else:
                splits[k] = max(splits[k] - inertia, 0.0)
        return splits

    def _free_energy(self, settings: Settings) -> tuple[tree.Node, Floats]:
        """F, and the mixture's matrix kappa."""
        fractions = self.domain.fields[: self.mixed]
        if settings["potential"] == "immiscible":
            liquids = (tables.of_pairs(settings["tensions"], self.mixed), settings["eta"])
            return energies.immiscible(fractions, *liquids), energies.immiscible_kappa(*liquids)
        kappa = tables.of_gradients(settings["kappa"], self.mixed)
        if "model.potential" in self.formulas:
            return self.formulas["model.potential"].root, kappa
        chi = tables.of_pairs(settings["chi"], self.mixed)
        return energies.flory_huggins(fractions, chi), kappa
