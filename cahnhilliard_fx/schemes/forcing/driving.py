"""Following the time, and the user's Functions and Constants."""

import math

from cahnhilliard_fx.schemes.forcing.coupling import Coupling
from cahnhilliard_fx.schemes.forcing.feed import Feed
from cahnhilliard_fx.schemes.forcing.flow import Flow
from cahnhilliard_fx.schemes.forcing.terms.term import Start
from cahnhilliard_fx.schemes.noise.thermal import Thermal
from cahnhilliard_fx.support.arrays import Floats


class Driving:
    """What the step control knows of all that acts from outside. `at` sets the time, and `over`
    the step. All but `exclude_held` are collective."""

    reacts = False
    """Whether a wall's flux depends on the state."""

    def __init__(
        self,
        feed: Feed,
        flow: Flow | None,
        thermal: Thermal | None,
        has_throughput: bool,
        has_source: bool,
    ) -> None:
        self._feed = feed
        self._flow = flow
        self.thermal = thermal
        coupled = [*feed.coupled, *(flow.coupled if flow else ())]
        self._coupling = Coupling(coupled, feed.comm)
        self._changes = feed.uses_time or bool(coupled)
        self.has_flow = flow is not None
        self.has_source = has_source
        self.has_throughput = has_throughput
        """Whether fluxes may go on in a steady state."""
        self.driven = has_throughput or self._changes or thermal is not None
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
            self._feed.read()
            if self._flow:
                self._flow.read()
            self._coupling.mark()

    def read_all(self) -> None:
        """Those that the problem does not use, too."""
        self._feed.read()
        self.read()

    def at(self, time: float, start: Start | None = None) -> None:
        if self._changes and time != self._time:
            self._update(time)
        self._begin(start)

    def over(self, start: Start, time: float) -> None:
        """For the implicit step from `start`, which ends at `time`."""
        self.at(time, start)

    def exclude_held(self, change: Floats) -> None:
        """Zero it where s follows a wall at once, and so has no rate of its own."""

    def _begin(self, start: Start | None) -> None:
        """An implicit step begins, or with None there is no step."""

    def _follow(self) -> None:
        """The formulas' inputs have changed."""

    def _update(self, time: float) -> None:
        self._time = math.nan  # until all is done, since a formula may fail at this time
        self.version += 1
        self._feed.at(time)
        if self._flow:
            self._flow.update()
        self._follow()
        self._time = time
