"""The history as curves."""

import numpy as np
from matplotlib.figure import Figure

from cahnhilliard_fx.plotting.palette import field_colours
from cahnhilliard_fx.results.reading import Results


def history_figure(results: Results) -> Figure:
    history = results.history
    figure = Figure(figsize=(10.0, 5.4), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True).ravel()
    lone = results.physics.get("fields", {})
    names = [*results.components, *lone]
    suffixes = [f"_{name}" for name in names] or [""]
    conserved = [each for each in suffixes if lone.get(each[1:], {}).get("conserved", True)]
    kept = {each: history[f"mass{each}"] - history[f"supplied{each}"] for each in conserved}
    drift_label = "mass $-$ initial mass"
    if any(history[f"supplied{each}"].any() for each in conserved):
        drift_label += " $-$ supplied"
    field = "field" if results.fields else "fraction" if results.components else r"$\phi$"
    curves = {
        "energy": {"": history["energy"]},
        f"max {field}": {each: history[f"max{each}"] for each in suffixes},
        "characteristic length": {"": history["length"]},
        drift_label: {each: mass - mass[0] for each, mass in kept.items()},
        f"min {field}": {each: history[f"min{each}"] for each in suffixes},
        r"$\Delta t$": {"": np.where(history["step"] > 0, history["dt"], np.nan)},
    }
    colours = dict(zip(suffixes, field_colours(len(names)), strict=False))
    # A run whose second half takes a small share of its steps spans decades.
    time = history["time"]
    decades = len(time) > 20 and time[len(time) // 2] < 0.1 * time[-1]
    first = 1 if decades else 0  # a logarithmic axis has no t = 0
    for ax, (label, lines) in zip(axes, curves.items(), strict=True):
        for suffix, line in lines.items():
            ax.plot(time[first:], line[first:], color=colours.get(suffix, "C0"))
        ax.set(ylabel=label, xscale="log" if decades else "linear")
        ax.grid(alpha=0.3)
    if len(names) > 1:
        axes[1].legend(names, frameon=False)
    for ax, well in zip((axes[4], axes[1]), results.wells, strict=True):
        ax.axhline(well, color="0.4", linestyle="--", linewidth=0.8)
    if len(time) > 2 and history["dt"][1:].max() > 30 * history["dt"][1:].min():
        axes[5].set_yscale("log")
    for ax in axes[3:]:
        ax.set_xlabel("$t$")
    return figure
