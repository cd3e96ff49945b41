"""From the user's arguments to a discrete problem, with a warning for whatever looks unmeant."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from dolfinx.mesh import Mesh

from cahnhilliard_fx.output.earlier_runs import epsilon_as_it_began, mesh_as_it_began
from cahnhilliard_fx.output.settings import Output
from cahnhilliard_fx.physics.analysis import cautions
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

_is_alike = partial(math.isclose, rel_tol=1 / 3)
"""Noise is judged again once kT, or a mean's distance from a bound, has changed by more."""


class Setup(ABC):
    """What differs between one field and several, on the way in and out. Collective."""

    problem: Problem
    initial_settings: Mapping[str, Any]
    introduction: str | None = None
    """What `examined` has found, if the user should hear it."""
    potential_changes = False
    """Whether `phases` should be kept with each saved field."""
    _has_warned_of_noise = False
    _noise_checked_at: Sequence[float] = ()
    """kT, and each mean's distance from a bound."""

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
        if thermal is None or self._has_warned_of_noise:
            return
        means = problem.means(now)
        distances = list(map(cautions.distance_from_bounds, means, problem.ends))
        present = [thermal.greatest, *distances]
        if self._noise_checked_at and all(map(_is_alike, present, self._noise_checked_at)):
            return
        self._noise_checked_at = present
        each = zip(problem.names or ["phi"], distances, self.responses(means), strict=True)
        for name, distance, responses in each:
            if caution := cautions.strong_noise(name, distance, *thermal.fluctuations(responses)):
                self._has_warned_of_noise = True
                warn(problem.graph.comm, caution)
                return

    def responses(self, means: list[float]) -> Iterator[Floats]:
        """Yield about how much each field's nu changes with its s at each owned node."""
        problem = self.problem
        each = zip(problem.fields, problem.equations.scales, self.curvatures(means), strict=True)
        for field, scales, curvature in each:
            yield scales.response[: problem.graph.owned] + max(curvature - field.curvature, 0.0)

    @abstractmethod
    def curvatures(self, means: list[float]) -> Floats:
        """Return F'' in each field at those means, for typical inputs."""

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
