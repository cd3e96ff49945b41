"""From the user's arguments to a discrete problem, with a warning for whatever looks unmeant."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Protocol

from dolfinx import fem
from dolfinx.mesh import Mesh

from cahnhilliard_fx.output.earlier_runs import epsilon_as_it_began, mesh_as_it_began
from cahnhilliard_fx.output.settings import Output
from cahnhilliard_fx.physics import cautions
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Axes
from cahnhilliard_fx.results.phases import Phases
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import warn

_WARMER = 1.5
"""A temperature that has risen by this factor is looked at again."""


class Shown(Protocol):
    """The solution as DOLFINx Functions."""

    named: dict[str, fem.Function]

    def show(self, now: Moment) -> None: ...

    def mobility(self, now: Moment) -> fem.Function: ...


class Setup(ABC):
    """What differs between one field and several, on the way in and out. Collective."""

    problem: Problem
    functions: Shown
    initial_settings: Mapping[str, Any]
    introduction: str | None = None
    """What `examined` has found, if the user should hear it."""
    potential_changes = False
    """Whether `phases` should be kept with each saved field."""
    _weakest_unchecked = 0.0
    """kT."""

    @abstractmethod
    def first_phase(self) -> Floats: ...

    @abstractmethod
    def new_phase(self, given: Any, now: Moment) -> Floats:
        """Its formulas see the present fields too."""

    @abstractmethod
    def examined(self, timing: Timing, first: Moment) -> dict[str, Any]:
        """What the model implies. Warns if the mesh or a fixed step does not suit it."""

    @abstractmethod
    def check_range(self, now: Moment) -> None:
        """Warn of a field that has left a range that should hold it."""

    def check_noise(self, now: Moment) -> None:
        """Warn once of noise that is so strong, for the cells' size, that the bounds shape it."""
        problem = self.problem
        thermal = problem.forcing.thermal
        if thermal is None or thermal.greatest <= self._weakest_unchecked:
            return
        self._weakest_unchecked = _WARMER * thermal.greatest
        means = problem.means(now)
        each = zip(
            problem.names or ["phi"], means, problem.ends, self.responses(means), strict=True
        )
        for name, mean, ends, responses in each:
            if caution := cautions.strong_noise(name, mean, ends, *thermal.fluctuations(responses)):
                self._weakest_unchecked = math.inf
                warn(problem.graph.comm, caution)
                return

    @abstractmethod
    def responses(self, means: list[float]) -> list[Floats]:
        """About how much each field's nu changes with its s at each owned node, at those means."""

    @abstractmethod
    def fingerprint(self) -> Iterable[float]:
        """Values by which a checkpoint knows a potential that no text describes."""

    def phases(self, now: Moment) -> Phases:
        return None


def as_it_began(mesh: Mesh, scheme: Scheme, output: Output | None) -> tuple[Mesh, Scheme]:
    """A resumed run keeps the choices that were made for it then."""
    if output is None:
        raise InputError("resume=True needs the folder to resume from: give output too.")
    if not checks.given(scheme.epsilon):
        began = epsilon_as_it_began(output, mesh.comm)
        scheme = replace(scheme, epsilon=began or scheme.epsilon)
    return mesh_as_it_began(mesh, output), scheme


def check_names(
    mesh: Mesh, formulas: Iterable[Formula], axes: Axes, unused: Iterable[str] = ()
) -> None:
    """Warn of coordinates that the mesh lacks, and of `unused` parameters."""
    warn(mesh.comm, cautions.absent_coordinates(formulas, axes, mesh.geometry.dim))
    if names := ", ".join(f"model.parameters.{name}" for name in unused):
        warn(mesh.comm, f"no formula uses {names}: check the spelling.")
