"""A ternary mixture's compositions on the Gibbs triangle."""

import numpy as np
from matplotlib.figure import Figure

from cahnhilliard_fx.plotting.palette import component_colours
from cahnhilliard_fx.results.reading import Results

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 0.75**0.5]])
_MOST_POINTS = 40_000


def triangle_figure(results: Results) -> Figure:
    """A dot for each point of the last saved field. Phases show as clusters, and interfaces as the
    paths between them."""
    figure = Figure(figsize=(5.0, 4.8), layout="constrained")
    ax = figure.subplots()
    for share in np.arange(1, 10) / 10:
        for own, first, second in (np.roll(_CORNERS, k, axis=0) for k in range(3)):
            ends = share * own + (1.0 - share) * np.array([first, second])
            ax.plot(*ends.T, color="0.88", linewidth=0.6, zorder=0)
    ax.fill(*_CORNERS.T, fill=False, edgecolor="0.2")
    centre = _CORNERS.mean(axis=0)
    for name, corner in zip(results.components, _CORNERS, strict=True):
        x, y = centre + 1.1 * (corner - centre)
        ax.text(x, y, name, ha="center", va="center", fontsize="large")

    fractions = np.column_stack([results.field(name)[-1] for name in results.components])
    shown = np.random.default_rng(0).permutation(fractions)[:_MOST_POINTS]
    colours = (shown @ component_colours(results)).clip(0.0, 1.0)
    x, y = (shown @ _CORNERS).T
    ax.scatter(x, y, s=4, c=colours, linewidths=0, clip_on=False)
    row = np.searchsorted(results.history["time"], results.times[-1], side="right") - 1
    masses = np.array([results.history[f"mass_{name}"][row] for name in results.components])
    ax.plot(*(masses / masses.sum() @ _CORNERS), "k+", markersize=10, label="mean")
    ax.legend(loc="upper right", frameon=False)
    ax.set(aspect=1, xlim=(-0.1, 1.1), ylim=(-0.08, 0.98), title=f"$t$ = {results.times[-1]:.4g}")
    ax.set_axis_off()
    return figure
