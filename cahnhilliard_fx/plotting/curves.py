"""The history as curves."""

import numpy as np
from matplotlib.figure import Figure

from cahnhilliard_fx.plotting.palette import component_colours
from cahnhilliard_fx.results.reading import Results


def history_figure(results: Results) -> Figure:
    history = results.history
    figure = Figure(figsize=(10.0, 5.4), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True).ravel()
    low, high = results.wells
    suffixes = [f"_{name}" for name in results.components] or [""]
    kept = [history[f"mass{each}"] - history[f"supplied{each}"] for each in suffixes]
    drift_label = "mass $-$ initial mass"
    if any(history[f"supplied{each}"].any() for each in suffixes):
        drift_label += " $-$ supplied"
    field = "fraction" if results.components else r"$\phi$"
    curves = {
        "energy": [history["energy"]],
        f"max {field}": [history[f"max{each}"] for each in suffixes],
        "characteristic length": [history["length"]],
        drift_label: [mass - mass[0] for mass in kept],
        f"min {field}": [history[f"min{each}"] for each in suffixes],
        r"$\Delta t$": [np.where(history["step"] > 0, history["dt"], np.nan)],
    }
    # A run whose second half takes a small share of its steps spans decades.
    time = history["time"]
    decades = len(time) > 20 and time[len(time) // 2] < 0.1 * time[-1]
    first = 1 if decades else 0  # a logarithmic axis has no t = 0
    for ax, (label, lines) in zip(axes, curves.items(), strict=True):
        if len(lines) > 1:
            ax.set_prop_cycle(color=list(component_colours(results)))
        ax.plot(time[first:], np.transpose(lines)[first:])
        ax.set(ylabel=label, xscale="log" if decades else "linear")
        ax.grid(alpha=0.3)
    if results.components:
        axes[1].legend(results.components, frameon=False)
    for ax, well in ((axes[1], high), (axes[4], low)):
        ax.axhline(well, color="0.4", linestyle="--", linewidth=0.8)
    if len(time) > 2 and history["dt"][1:].max() > 30 * history["dt"][1:].min():
        axes[5].set_yscale("log")
    for ax in axes[3:]:
        ax.set_xlabel("$t$")
    return figure
