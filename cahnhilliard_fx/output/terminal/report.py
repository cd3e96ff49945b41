"""The closing summary of a run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from cahnhilliard_fx.results.state import State, field_names


@dataclass
class Tally:
    """The whole history's extremes, kept as it goes by so that memory stays level. For a mixture,
    those of the masses and the bounds are the worst of any component. The drift is also that of any
    conserved field beside it, or beside phi."""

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
    lone: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each field that is no component, its `min` and `max`. If it is conserved, also the `mass`
    that it began with, and the `scale` of its drift."""

    @classmethod
    def starting(cls, state: State, volume: float, lone: Mapping[str, Any]) -> Self:
        """`lone` has the `wells` of each such field, and whether it is `conserved`."""
        # With wells on both sides of zero the mass may vanish, and cannot be the yardstick.
        signed = volume * max(-state.min, state.max) if state.min < 0 < state.max else 0.0
        scale = max(abs(state.mass), signed) or volume
        tally = cls(state.energy, state.mass, scale, state.min, state.max)
        for name, facts in lone.items():
            tally.lone[name] = {"min": math.inf, "max": -math.inf}
            if facts["conserved"]:
                sizes = (abs(getattr(state, f"{column}_{name}")) for column in ("min", "max"))
                scale = volume * (max(sizes) or facts["wells"][1] - facts["wells"][0])
                tally.lone[name] |= {"mass": getattr(state, f"mass_{name}"), "scale": scale}
        if names := [name for name in field_names(state._fields) if name not in lone]:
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
        conserved = [*self.components, *(name for name, own in self.lone.items() if "mass" in own)]
        if self.components or self.lone:
            is_supplied = any(getattr(state, f"supplied_{name}") for name in conserved)
            supplied = (
                " to the whole" * (not self.lone) + ", apart from what was supplied" * is_supplied
            )
        drift = f"{self.drift:.1e} relative{supplied}"
        if self.lone:
            drift = f"{drift}, in {', '.join(conserved)}" if conserved else "no field is conserved"
        bounds = [
            f"{own['min']:.6g} <= {name} <= {own['max']:.12g}" for name, own in self.lone.items()
        ]
        if "phi" not in self.lone:
            bounded = ", ".join(self.components) or "phi"
            bounds.insert(0, f"{self.min:.6g} <= {bounded} <= {self.max:.12g}")
        return (
            f"steps       {steps}\n"
            f"energy      {self.energy:.8g} to {state.energy:.8g}, {trend}\n"
            f"mass drift  {drift}\n"
            f"bounds      {'; '.join(bounds)}"
        )

    def _follow(self, state: State) -> None:
        for name, own in self.lone.items():
            own["min"] = min(own["min"], getattr(state, f"min_{name}"))
            own["max"] = max(own["max"], getattr(state, f"max_{name}"))
            if "mass" in own:
                self._follow_mass(state, f"_{name}", own["mass"], own["scale"])
        began = {f"_{name}": mass for name, mass in self.components.items()}
        for suffix, mass in (began if began or self.lone else {"": self.mass}).items():
            self.min = min(self.min, getattr(state, f"min{suffix}"))
            self.max = max(self.max, getattr(state, f"max{suffix}"))
            self._follow_mass(state, suffix, mass, self.mass_scale)

    def _follow_mass(self, state: State, suffix: str, began: float, scale: float) -> None:
        supplied = getattr(state, f"supplied{suffix}")
        gap = abs(getattr(state, f"mass{suffix}") - supplied - began)
        self.drift = max(self.drift, gap / max(scale, abs(supplied)))
