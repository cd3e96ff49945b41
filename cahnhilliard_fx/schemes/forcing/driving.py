"""Following the time, and the user's Functions and Constants."""

import math
from collections.abc import Sequence

from mpi4py import MPI

from cahnhilliard_fx.physics.parameters import UserField
from cahnhilliard_fx.schemes.forcing.coupling import Coupling
from cahnhilliard_fx.schemes.forcing.feed import Feed
from cahnhilliard_fx.schemes.forcing.terms.term import Start
from cahnhilliard_fx.support.arrays import Floats


class Driving:
    """What the step control knows of all that acts from outside. `at` sets the time, and `over`
    the step. All but `exclude_held` are collective.

    `coupled` are the user's fields that the problem reads.
    """

    has_flow = False
    has_source = False

    def __init__(
        self,
        feed: Feed,
        coupled: Sequence[UserField],
        comm: MPI.Comm,
        uses_time: bool,
        has_throughput: bool,
    ) -> None:
        self._feed = feed
        self._coupling = Coupling(coupled, comm)
        self._changes = uses_time or bool(coupled)
        self.has_throughput = has_throughput
        """Whether fluxes may go on in a steady state."""
        self.driven = has_throughput or self._changes
        """Whether the energy may rise."""
        self.version = 0
        """Counts the updates."""
        self._update(0.0)

    def outdated(self) -> bool:
        """Whether the user has changed a Function or a Constant since `read`."""
        return self._coupling.changed()

    def read(self) -> None:
        """Take the user's Functions and Constants as they now are."""
        if self.outdated():
            self._time = math.nan
            self._read()
            self._coupling.mark()

    def read_all(self) -> None:
        """Those that the problem does not use, too."""
        self._feed.read()
        self.read()

    def at(self, time: float) -> None:
        if self._changes and time != self._time:
            self._update(time)

    def over(self, start: Start, time: float) -> None:
        """For the implicit step from `start`, which ends at `time`."""
        self.at(time)

    def exclude_held(self, change: Floats) -> None:
        """Zero it where s follows a wall at once, and so has no rate of its own."""

    def _read(self) -> None:
        self._feed.read()

    def _follow(self) -> None:
        """The formulas' inputs have changed."""

    def _update(self, time: float) -> None:
        self._time = math.nan  # until all is done, since a formula may fail at this time
        self.version += 1
        self._feed.at(time)
        self._follow()
        self._time = time
