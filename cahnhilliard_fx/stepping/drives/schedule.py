"""All of a problem's formulas in t, as the step control asks about them."""

from typing import Any

from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.stepping.drives.drive import blur
from cahnhilliard_fx.stepping.drives.lookahead import Lookahead
from cahnhilliard_fx.stepping.drives.survey import drives_of
from cahnhilliard_fx.support.ranks.parallel import reduce


class Schedule:
    """Collective."""

    def __init__(self, problem: Problem) -> None:
        self._comm = problem.graph.comm
        self._all = drives_of(problem)
        self.drives = [drive for drive in self._all if not drive.is_linear]
        """Those of which a step could miss something."""
        self.uses_phi = any(drive.uses_phi for drive in self.drives)
        self._switching = [drive for drive in self.drives if drive.switches]

    def jumps_at(self, time: float, state: Moment) -> bool:
        if not self._switching:
            return False
        around = (time - blur(time), time + blur(time))
        jumps = any(drive.frozen(state).miss(*around).jumps.any() for drive in self._switching)
        return bool(reduce(self._comm, maxima=[jumps])[0])

    def last_sample(self, end: float, state: Moment) -> float:
        """When a step to `end` should read the formulas. A jump there belongs to the next step."""
        return end - blur(end) if self.jumps_at(end, state) else end

    def greatest_change(self, start: float, end: float, state: Moment) -> float:
        """The most that any formula's change, at `start` or before `end`, could do to s."""
        greatest = 0.0
        for drive in self._all:
            widths = drive.frozen(state).width(start - blur(start), end - blur(end))
            greatest = max(greatest, widths.max(initial=0.0) * drive.exposure(end - start))
        return reduce(self._comm, maxima=[greatest])[0]

    def lookahead(
        self, start: float, state: Moment, tolerance: float, memory: dict[str, Any]
    ) -> Lookahead:
        return Lookahead(self.drives, self._comm, tolerance, memory, start, state)
