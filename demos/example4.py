"""Example IV: spinodal decomposition in 2D with G, with J, and with a constant mobility."""

from pathlib import Path

import cahnhilliard_fx as ch
from demos.common import command_line, new_figure

ROWS = {"G": ("G", "degenerate"), "J": ("J", "degenerate"), "constant": ("M0", "constant")}


def solve(folder: Path, row: str, quick: bool = False) -> None:
    name, mobility = ROWS[row]
    cells, dt = (20, 1e-7) if quick else (100, 1e-9)
    ch.Simulation(
        mesh=ch.grid((cells, cells), size=cells / 100),
        model=ch.Model(eta=0.01, mobility=mobility),
        scheme=ch.Scheme(name, epsilon=1e-8),
        initial=ch.Noise(mean=0.5, amplitude=0.01),
        dt=dt,
        output=ch.Output(folder / f"example4_{row}", every=1e-5),
        overwrite=True,
    ).run(until=5e-5, progress=False)


def panel(folder: Path) -> dict:
    runs = {row: ch.load_results(folder / f"example4_{row}") for row in ROWS}
    figure = new_figure(11, 8)
    for axes, (row, results) in zip(
        figure.subplots(3, 4, sharex=True, sharey=True), runs.items(), strict=True
    ):
        for index, ax in enumerate(axes, start=2):
            ch.draw(results, index, ax, colorbar=ax is axes[-1]).label_outer()
        axes[0].set_ylabel("constant mobility" if row == "constant" else f"{row} scheme")
    figure.savefig(folder / "example4_panel.png")
    return runs


def main(folder: Path, quick: bool = False) -> dict:
    for row in ROWS:
        solve(folder, row, quick)
    return panel(folder)


if __name__ == "__main__":
    command_line(main)
