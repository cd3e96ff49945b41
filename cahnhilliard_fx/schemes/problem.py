"""What the step control and the time loop know of a discrete problem, whatever its fields.

A *phase* holds the fields at the nodes. For one field it has s and 1 - s, and a *change* to it has
one number a node. For coupled fields both have a column for each field, and so does nu.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.meshes.numbering import Numbering
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.phase import Ends
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.schemes.forcing.driving import Driving
from cahnhilliard_fx.schemes.measures import Measures
from cahnhilliard_fx.schemes.noise.draws import Draws
from cahnhilliard_fx.schemes.noise.thermal import Bath, Thermal
from cahnhilliard_fx.schemes.quadrature import Quadrature
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.schemes.suitability import check_axis
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.petsc import free_after
from cahnhilliard_fx.support.symmetry import Symmetry

type Amounts = Any
"""A mass of s: a number for one field, and an array for several."""
FLATTEST = 1e-3
"""Where F is flat, its curvature is taken as this share of the shortest wave's."""


class Moment(NamedTuple):
    """The solution at one time, and the step that led to it."""

    time: float
    phase: Floats
    nu: Floats
    measures: Measures
    supplied: Amounts
    """What has come from outside so far."""
    dt: float = 0.0
    order: int = 0
    splits: int = 0


class Problem(ABC):
    """The methods that take a Moment or give one are collective."""

    scheme: Scheme
    """The one in force, with its name and its epsilon settled."""
    inputs: Inputs
    forcing: Driving
    names: tuple[str, ...] = ()
    """Those of the fields, unless phi is the only one and is conserved."""
    wells: Sequence[Wells]
    ends: Sequence[Ends]
    """For each field, whether the mobility or the potential holds s above 0, and below 1."""
    mixed = 0
    """How many of the fields, the first ones, are the fractions of a mixture."""
    conserved: Sequence[bool] = (True,)
    is_nu_nodal = True

    def __init__(self, mesh: Mesh, lumped: bool, symmetry: Symmetry) -> None:
        quality.check_cells(mesh)
        if symmetry:
            check_axis(mesh, symmetry)
        self.mesh = mesh
        self._symmetry = symmetry
        self.rules = Quadrature(mesh, lumped, symmetry)
        self.graph = self.rules.graph
        self.numbering = Numbering(self.rules.space)
        free_after(self.graph.halo, mesh)
        if symmetry and self.graph.periods[0]:
            raise InputError(f"with {symmetry.key} x is the radius, and cannot be periodic.")

    def inputs_at(self, time: float) -> dict[str, float | Floats]:
        """What a formula may name, with the user's Functions as they now are, whether or not the
        equation uses them. Collective."""
        self.forcing.read_all()
        self.forcing.at(time)
        return self.inputs.visible() | {"t": time}

    @property
    def keeps_means(self) -> bool:
        return all(self.conserved) and not self.forcing.driven

    def gains_energy(self, before: Measures, after: Measures) -> bool:
        """Whether a split step has broken the energy law. For most problems, it cannot."""
        return False

    def means(self, moment: Moment) -> list[float]:
        """Of each field's s."""
        return [field.amount / self.graph.volume for field in moment.measures.fields]

    def _thermal(self, bath: Bath | None) -> Thermal | None:
        if bath is None:
            return None
        draws = Draws(self.graph, self.numbering, self._symmetry, bath.seed)
        return Thermal(bath, self.graph, draws, self.inputs)

    @abstractmethod
    def moment(self, time: float, phase: Floats) -> Moment:
        """From values at the owned nodes. nu is taken from the lumped equation, and the walls'
        fixed values are put in."""

    @abstractmethod
    def measure(self, phase: Floats) -> Measures:
        """Collective."""

    @abstractmethod
    def amounts(self, each: Sequence[float]) -> Amounts:
        """From a number for each field."""

    @abstractmethod
    def differences(self, phase: Floats, other: Floats) -> Floats:
        """The change that leads from the `other` phase to this one."""

    @abstractmethod
    def shifted(self, phase: Floats, change: Floats) -> Floats: ...

    @abstractmethod
    def extrapolated(self, phase: Floats, change: Floats) -> Floats:
        """The same as a first guess, which stops short of the `ends`."""

    @abstractmethod
    def moments(self, change: Floats) -> list[tuple[float, float]]:
        """Each field's mean, and its root mean square about that. Collective."""

    @abstractmethod
    def rates(self, phase: Floats) -> Floats:
        """ds/dt at the owned nodes, were the walls to take their values at once. Collective."""

    @abstractmethod
    def stiffness(self, dt: float) -> float:
        """A step's length, in relaxation times of the shortest wave where M is 1."""

    @abstractmethod
    def curvatures(self, phase: Floats) -> Floats:
        """For each field, about how much its nu changes with a uniform s. Collective."""

    @abstractmethod
    def physical(self, moment: Moment) -> dict[str, Floats]:
        """Each field and each chemical potential at the nodes, in the user's units, by name."""

    @abstractmethod
    def packed(self, moment: Moment, changes: Sequence[Floats]) -> list[Floats]:
        """For a checkpoint: arrays with one number for each owned node."""

    @abstractmethod
    def unpacked(self, time: float, arrays: Sequence[Floats]) -> tuple[Moment, list[Floats]]:
        """The inverse, as far as the arrays go."""
