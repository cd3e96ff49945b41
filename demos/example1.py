"""Example I: two drops in 1D. How far does each scheme leave [0, 1]?"""

from pathlib import Path

import numpy as np

import cahnhilliard_fx as ch
from demos.common import command_line, new_figure, write_table

# The paper prints this without the two absolute values.
DROPS = """1 - (tanh((abs(x - 0.3) - 0.08) / (sqrt(2)*eta))
              + tanh((abs(x - 0.72) - 0.15) / (sqrt(2)*eta))) / 2"""
DT, END = 1e-10, 1e-7
ETAS = (0.01, 0.0075, 0.005, 0.0025, 0.001)
EPSILONS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


def simulation(name: str, cells: int, eta: float = 0.005, epsilon: float = 1e-20) -> ch.Simulation:
    scheme = ch.Scheme(name, epsilon)
    return ch.Simulation(ch.grid(cells), ch.Model(eta=eta), scheme, initial=DROPS, dt=DT)


def profile(run: ch.Simulation) -> tuple[np.ndarray, np.ndarray]:
    x = run.phi.function_space.tabulate_dof_coordinates()[:, 0]
    order = np.argsort(x)
    return x[order], run.phi.x.array[order]


def extremes(run: ch.Simulation) -> np.ndarray:
    """The time, max phi - 1 and min phi, after each step."""
    return np.array([(state.time, state.max - 1, state.min) for state in run.steps(END)]).T


def profiles(folder: Path, cells: int) -> None:
    figure, run = new_figure(10, 3), simulation("G", cells)
    for ax, time in zip(figure.subplots(1, 2), (0, END), strict=True):
        run.run(time, progress=False)
        ax.plot(*profile(run))
        ax.set(xlabel="$x$", ylabel=r"$\phi$", title=f"$t$ = {time:g}")
    figure.savefig(folder / "example1_profiles.png")


def over_time(folder: Path, meshes: tuple[int, ...]) -> dict[tuple[str, int], float]:
    figure, lowest = new_figure(10, 2.4 * len(meshes) + 0.4), {}
    for (left, right), cells in zip(
        figure.subplots(len(meshes), 2, squeeze=False), meshes, strict=True
    ):
        for name, style in (("G", "-"), ("J", "--"), ("M0", ":")):
            time, above, low = extremes(simulation(name, cells))
            left.plot(time, above, style, label=name)
            right.plot(time, low, style)
            lowest[name, cells] = low.min()
        for ax, label in ((left, r"max $\phi$ $-$ 1"), (right, r"min $\phi$")):
            ax.set(xlabel="$t$", ylabel=label, title=f"$N$ = {cells}")
    figure.axes[0].legend()
    figure.savefig(folder / "example1_extremes.png")
    rows = [
        (cells, *(f"{lowest[name, cells]:.2e}" for name in ("G", "J", "M0"))) for cells in meshes
    ]
    write_table(folder / "example1_minima.md", ["N", "G", "J", "M0"], rows)
    return lowest


def bounds(name: str, eta: float, epsilon: float) -> tuple[float, float]:
    """One cell of the paper's tables: the largest max phi - 1, and the smallest min phi."""
    _, above, low = extremes(simulation(name, 10_000, eta, epsilon))
    return above.max(), low.min()


def table(
    folder: Path, name: str, quick: bool = False
) -> dict[tuple[float, float], tuple[float, float]]:
    etas, epsilons = ((0.005,), (1e-3,)) if quick else (ETAS, EPSILONS)
    cells = {(eta, eps): bounds(name, eta, eps) for eta in etas for eps in epsilons}
    rows = [
        (f"{eps:.0e}", *("{:.3e}, {:.3e}".format(*cells[eta, eps]) for eta in etas))
        for eps in epsilons
    ]
    header = ["epsilon", *(f"eta = {eta}: max - 1, min" for eta in etas)]
    write_table(folder / f"example1_table_{name}.md", header, rows)
    return cells


def figures(folder: Path, quick: bool = False) -> dict[tuple[str, int], float]:
    profiles(folder, 200 if quick else 10_000)
    return over_time(folder, (200,) if quick else (200, 500, 1000, 10_000))


def main(folder: Path, quick: bool = False) -> None:
    figures(folder, quick)
    for name in "GJ":
        table(folder, name, quick)


if __name__ == "__main__":
    command_line(main)
