"""The closing summary of a run."""

from dataclasses import dataclass, field
from typing import Self

from cahnhilliard_fx.results.state import State, field_names


@dataclass
class Tally:
    """The whole history's extremes, kept as it goes by so that memory stays level. For a mixture,
    those of the masses and the bounds are the worst of any component."""

    energy: float
    mass: float
    mass_scale: float
    min: float
    max: float
    drift: float = 0.0
    rise: float = 0.0
    iterations: int = 0
    split_steps: int = 0
    first_order_steps: int = 0
    components: dict[str, float] = field(default_factory=dict)
    """The mass that each began with."""

    @classmethod
    def starting(cls, state: State, volume: float) -> Self:
        # With wells on both sides of zero the mass may vanish, and cannot be the yardstick.
        signed = volume * max(-state.min, state.max) if state.min < 0 < state.max else 0.0
        scale = max(abs(state.mass), signed) or volume
        tally = cls(state.energy, state.mass, scale, state.min, state.max)
        if names := field_names(state._fields):
            tally.components = {name: getattr(state, f"mass_{name}") for name in names}
            tally.mass_scale = volume
            tally._follow(state)
        return tally

    def add(self, before: State, state: State) -> None:
        self._follow(state)
        self.rise = max(self.rise, state.energy - before.energy)
        self.iterations += state.iterations
        self.split_steps += state.splits > 0
        self.first_order_steps += state.order == 1

    def summary(self, state: State, adaptive: bool) -> str:
        steps = f"{state.step:,} to t = {state.time:.6g}, with {self.iterations:,} iterations"
        if adaptive:
            steps += f"; {self.first_order_steps:,} fell back to first order"
        if self.split_steps:
            steps += f"; {self.split_steps:,} are parts of steps that had to be split to converge"
        trend = f"largest rise {self.rise:.1e}" if self.rise > 0 else "never rising"
        supplied = f", apart from the {state.supplied:.8g} supplied" if state.supplied else ""
        if self.components:
            has_reacted = any(getattr(state, f"supplied_{name}") for name in self.components)
            supplied = " to the whole" + ", apart from what was supplied" * has_reacted
        bounded = ", ".join(self.components) or "phi"
        return (
            f"steps       {steps}\n"
            f"energy      {self.energy:.8g} to {state.energy:.8g}, {trend}\n"
            f"mass drift  {self.drift:.1e} relative{supplied}\n"
            f"bounds      {self.min:.6g} <= {bounded} <= {self.max:.12g}"
        )

    def _follow(self, state: State) -> None:
        began = {f"_{name}": mass for name, mass in self.components.items()} or {"": self.mass}
        for suffix, mass in began.items():
            self.min = min(self.min, getattr(state, f"min{suffix}"))
            self.max = max(self.max, getattr(state, f"max{suffix}"))
            supplied = getattr(state, f"supplied{suffix}")
            gap = abs(getattr(state, f"mass{suffix}") - supplied - mass)
            self.drift = max(self.drift, gap / max(self.mass_scale, abs(supplied)))
