"""What a picture shows of a run, and in which colours."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb

from cahnhilliard_fx.results.reading import Results, wells_of
from cahnhilliard_fx.support.arrays import Floats

COLOURS = "RdBu_r"
_COMPONENTS = (
    "#0072b2",
    "#d55e00",
    "#f0e442",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#3b3b3b",
    "#e69f00",
)
"""Okabe and Ito's, which people with any kind of colour blindness can tell apart."""


def component_colours(results: Results) -> Floats:
    return field_colours(len(results.components))


def field_colours(count: int) -> Floats:
    """A row of red, green and blue for each."""
    every = [*map(to_rgb, _COMPONENTS), *colormaps["Pastel1"](range(9))[:, :3]]
    return np.array(every[:count])


class Subject:
    """One `field`, or with None phi or the whole of a mixture, at `results.times[index]`."""

    def __init__(self, results: Results, index: int, field: str | None) -> None:
        self.results = results
        self.index = index
        self.is_mixture = field is None and bool(results.components)
        self.names = results.components if self.is_mixture else [field or "phi"]
        self.values = [results.field(name)[index] for name in self.names]
        self.limits = _limits(results, self.names[0], self.values[0])
        self.label = r"$\phi$" if self.names == ["phi"] else ", ".join(self.names)

    @property
    def scale(self) -> ScalarMappable:
        return ScalarMappable(Normalize(*self.limits), COLOURS)

    def colours(self, cells: np.ndarray | None = None) -> Floats:
        """Red, green and blue at each point, or for the mean over each of the `cells`. A mixture
        blends its components' colours."""
        values = np.array([each if cells is None else each[cells].mean(1) for each in self.values])
        if self.is_mixture:
            return (values.T @ component_colours(self.results)).clip(0.0, 1.0)
        return self.scale.to_rgba(values[0])[:, :3]


def _limits(results: Results, name: str, values: Floats) -> tuple[float, float]:
    """The wells, so that all times compare. A further field's may be a poor guide to its values, so
    it has the range that it had in the whole run."""
    if name in results.fields:
        least = float(results.history[f"min_{name}"].min(initial=values.min()))
        greatest = float(results.history[f"max_{name}"].max(initial=values.max()))
        if least < greatest:
            return least, greatest
    return wells_of(results, name) or (float(values.min()), float(values.max()))
