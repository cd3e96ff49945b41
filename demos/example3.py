"""Example III: spinodal decomposition in 1D with the G scheme, for 100,000 steps."""

from pathlib import Path

import cahnhilliard_fx as ch
from demos.common import command_line, new_figure, write_table


def main(folder: Path, quick: bool = False) -> dict:
    end = 2e-5 if quick else 1e-3
    output = ch.Output(
        folder / "example3", times=[end * share for share in (0.002, 0.004, 0.02, 0.1)]
    )
    ch.Simulation(
        mesh=ch.grid(1000),
        model=ch.Model(eta=0.005),
        scheme=ch.Scheme("G", epsilon=1e-20),
        initial=ch.Noise(mean=0.5, amplitude=0.01),
        dt=1e-8,
        output=output,
        overwrite=True,
    ).run(until=end, progress=False)

    results, figure = ch.load_results(output.directory), new_figure(10, 6.5)
    for index, ax in enumerate(figure.subplots(3, 2).flat):
        ch.draw(results, index, ax)
    figure.savefig(folder / "example3_snapshots.png")

    history, figure = results.history, new_figure(10, 5)
    for ax, name in zip(figure.subplots(2, 2).flat, ("energy", "mass", "max", "min"), strict=True):
        ax.plot(history["time"], history[name])
        ax.set(xlabel="$t$", ylabel=name)
    figure.axes[1].set_ylim(0.49, 0.51)
    figure.savefig(folder / "example3_history.png")
    drift = abs(history["mass"] / history["mass"][0] - 1).max()
    row = (
        history["step"][-1],
        f"{history['max'].max():.6f}",
        f"{history['min'].min():.2e}",
        f"{drift:.1e}",
    )
    write_table(folder / "example3_bounds.md", ["steps", "max", "min", "mass drift"], [row])
    return history


if __name__ == "__main__":
    command_line(main)
