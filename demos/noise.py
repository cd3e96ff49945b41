"""Thermal noise: equilibrium's structure factor, equipartition, and drops that nucleate."""

from pathlib import Path

from mpi4py import MPI  # noqa: F401  (DOLFINx needs its library)

import numpy as np
from dolfinx.mesh import Mesh

import cahnhilliard_fx as ch
from demos.cases import run, save
from demos.common import command_line, new_figure, write_table

MEAN, KT = 0.4, 1e-3
SETTLING = 0.2
"""The share of a run that is left out of its averages."""
MOBILITIES = {"degenerate": MEAN * (1 - MEAN), "constant": 1.0}


def spectrum(mobility: str, intervals: int, cells: int = 32, dt: float = 1.0) -> np.ndarray:
    """For each wave: its k^2 on the mesh, its S(k), and kT / (F'' + kappa k^2)."""
    scale = 0.2 / MOBILITIES.get(mobility, 3 * MEAN**3)  # M is then 0.2 at most
    model = ch.Model(potential="phi^2/2", mobility=mobility, mobility_scale=scale, thermal_noise=KT)
    mesh = ch.grid((cells, cells), float(cells), periodic=True)
    simulation = ch.Simulation(mesh, model, initial=MEAN, dt=dt, tolerance=0.5)
    x = simulation.phi.function_space.tabulate_dof_coordinates()
    columns, rows = np.rint(x[:, :2].T).astype(int) % cells
    image, powers = np.empty((cells, cells)), []
    for state in simulation.steps(intervals * dt, every=dt):
        if state.time > SETTLING * intervals * dt:
            image[rows, columns] = simulation.phi.x.array
            powers.append(np.abs(np.fft.fft2(image)).ravel()[1:] ** 2 / cells**2)
    along = 4 * np.sin(np.pi * np.arange(cells) / cells) ** 2
    squares = np.add.outer(along, along).ravel()[1:]
    return np.array([squares, np.mean(powers, axis=0), KT / (1 + squares)])


def rates(squares: np.ndarray) -> np.ndarray:
    """At which those waves relax, at most."""
    return 0.2 * squares * (1 + squares)


def structure_ratio(mobility: str, intervals: int) -> float:
    """The mean of S(k) over its true value, for the waves that take longer than dt to relax."""
    squares, found, true = spectrum(mobility, intervals)
    return float(np.mean((found / true)[rates(squares) < 1]))


def equipartition(mesh: Mesh, intervals: int) -> float:
    """The mean energy above its least, over (n - 1) kT / 2."""
    nodes = mesh.geometry.index_map().size_global
    spacing = nodes ** (-1 / mesh.topology.dim) * np.ptp(mesh.geometry.x, axis=0).max()
    kt = 0.01 * KT * spacing**mesh.topology.dim  # a node then fluctuates by 0.003
    model = ch.Model(potential="phi^2/2", kappa=0.01 * spacing**2, thermal_noise=kt)
    dt = 0.05 * spacing**2  # which resolves every wave
    simulation = ch.Simulation(mesh, model, initial=MEAN, dt=dt, tolerance=0.5)
    least = simulation.state.energy
    energies = [state.energy for state in simulation.steps(intervals * dt, every=dt)]
    return (np.mean(energies[int(SETTLING * intervals) :]) - least) / (0.5 * kt * (nodes - 1))


def main(folder: Path, quick: bool = False) -> None:
    intervals = 100 if quick else 4000
    figure = new_figure(11, 3.4)
    curve, *pictures = figure.subplots(1, 3)
    rows = []
    for mobility in MOBILITIES:
        squares, found, true = spectrum(mobility, intervals)
        bands = np.digitize(rates(squares), [0.3, 1, 3])
        ratios = [np.mean((found / true)[bands == k]) for k in range(3)]
        rows.append((f"S(k), {mobility}", *(f"{each:.3f}" for each in ratios)))
        curve.semilogx(rates(squares), found / true, ".", ms=2, label=mobility)
    curve.set(xlabel=r"the wave's rate $\times$ dt", ylabel="$S(k)$ over equilibrium's")
    curve.legend()
    for name in ("disc", "cube"):
        mesh = ch.read_mesh(Path(__file__).parents[1] / f"meshes/{name}.msh")
        rows.append((f"energy, {name}.msh", f"{equipartition(mesh, intervals):.3f}", "", ""))
    results = run("nucleation", folder / "nucleation", *["time.end=10", "output.every=5"] * quick)
    for ax, index in zip(pictures, (1, -1), strict=True):
        ch.draw(results, index, ax)
    save(figure, folder / "noise.png")
    write_table(folder / "noise.md", ["rate x dt", "under 0.3", "0.3 to 1", "1 to 3"], rows)


if __name__ == "__main__":
    command_line(main)
