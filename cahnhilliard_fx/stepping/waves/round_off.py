"""A field that is uniform to round-off when it turns unstable."""

from typing import NamedTuple

from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.stepping.aids import Aids
from cahnhilliard_fx.stepping.waves.dispersion import RESOLUTION
from cahnhilliard_fx.stepping.waves.growth import Instability
from cahnhilliard_fx.support.ranks.parallel import warn

_NOTABLE = 2.0
"""E-folds. A shorter instability would have done little with any noise."""
_VISIBLE = 1e-8
"""A pattern with this range has grown from its seed beyond doubt."""


class Seeding(NamedTuple):
    had_pattern: bool = False
    was_stable: bool = False
    lost_at: float | None = None
    """When the present instability found the field uniform."""
    e_folds: float = 0.0
    warned: bool = False


class RoundOffWatch:
    """A run that starts uniform and unstable is taken to mean it. Collective."""

    def __init__(self, aids: Aids, resolution: float = RESOLUTION) -> None:
        self._aids = aids
        self._problem = aids.problem
        self._resolution = resolution

    def is_uniform(self, now: Moment) -> bool:
        return now.measures.spread <= self._resolution

    def before_step(self, seeding: Seeding, now: Moment, instability: Instability) -> Seeding:
        if not self.is_uniform(now):
            seeding = seeding._replace(had_pattern=True)
        if not instability.spinodal:
            return seeding._replace(was_stable=True, lost_at=None, e_folds=0.0)
        unforeseen = seeding.had_pattern or seeding.was_stable
        if seeding.lost_at is None and unforeseen and self.is_uniform(now):
            return seeding._replace(lost_at=now.time)
        return seeding

    def needs_seed(self, seeding: Seeding, now: Moment, instability: Instability) -> bool:
        """A new instability needs one, since what held the waves back has damped the last."""
        is_new = instability.e_folds == 0.0 or seeding.lost_at == now.time
        return seeding.had_pattern and instability.spinodal and is_new and self.is_uniform(now)

    def after_step(self, seeding: Seeding, after: Moment, e_folds: float) -> Seeding:
        if seeding.lost_at is None or seeding.warned:
            return seeding
        seeding = seeding._replace(e_folds=seeding.e_folds + e_folds)
        # A flow may wash the waves away as they grow, so there it waits to see them.
        washed = self._problem.forcing.has_flow and after.measures.spread < _VISIBLE
        if seeding.e_folds < _NOTABLE or washed:
            return seeding
        warn(
            self._problem.graph.comm,
            f"at t = {seeding.lost_at:.6g} the field is unstable, but uniform to round-off. "
            "What follows is seeded by round-off, so whether, when and how it separates is "
            "not physical. The remedy is noise: set model.thermal_noise, or start the run at that "
            "time with an initial.amplitude, or add noise there with set_phi.",
        )
        return seeding._replace(warned=True)

    def reseeded(self, now: Moment) -> Moment:
        """A pattern that has decayed can round to nothing at all, and would then never regrow.
        So it is put back, at the size at which it was lost, with no mass, the same on any ranks."""
        change = RESOLUTION * self._aids.noise(now.phase)
        return now._replace(phase=self._problem.shifted(now.phase, change))
