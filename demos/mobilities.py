"""The paper's pictures of the mobility: its truncation, and how M^G and M^J differ from it."""

from pathlib import Path

import numpy as np

import cahnhilliard_fx as ch
from demos.common import command_line, new_figure

EPSILON = 0.015


def truncated(phi: np.ndarray, epsilon: float) -> np.ndarray:
    near = np.maximum(np.minimum(phi, 1 - phi), epsilon)
    return near * (1 - near)


def difference(name: str, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """On phi = x, each cell's middle, and the centred mobility there less the scheme's."""
    run = ch.Simulation(ch.grid(cells), ch.Model(eta=1), ch.Scheme(name, 1e-8), initial="x", dt=1)
    middles = run.mobility.function_space.tabulate_dof_coordinates()[:, 0]
    order = np.argsort(middles)[1:-1]
    return middles[order], (truncated(middles, 1e-8) - run.mobility.x.array)[order]


def main(folder: Path, quick: bool = False) -> dict:
    figure, phi = new_figure(10, 6), np.linspace(-0.1, 1.1, 1201)
    (zero, cut), lower = figure.subplots(2, 2)
    zero.plot(phi, np.maximum(phi * (1 - phi), 0))
    zero.set(xlabel=r"$\phi$", title="$M_0$", ylim=(-0.01, 0.26))
    cut.plot(phi, truncated(phi, EPSILON))
    cut.set(
        xlabel=r"$\phi$", title=rf"$M_\varepsilon$, $\varepsilon$ = {EPSILON}", ylim=(-0.01, 0.26)
    )
    differences = {name: difference(name, 100) for name in "GJ"}
    for ax, (name, curve) in zip(lower, differences.items(), strict=True):
        ax.plot(*curve)
        ax.set(xlabel=r"$\phi$", title=rf"$M_\varepsilon - M^{name}_\varepsilon$, ends 0.01 apart")
    figure.savefig(folder / "mobilities.png")
    return differences


if __name__ == "__main__":
    command_line(main)
