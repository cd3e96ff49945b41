"""Walls that react: an exact solution, and a lithium iron phosphate particle."""

import math
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import cahnhilliard_fx as ch
from cahnhilliard_fx.results.reading import Results
from demos.cases import run, save
from demos.common import command_line, new_figure, write_table

KAPPA, RATE, END = 0.05, 2.0, 0.3


def slowest_mode(spherical: bool) -> tuple:
    """phi(r) and its rate of decay, for F = phi^2 / 2, M = 1 and a flux of -RATE mu at r = 1.

    It sums a wave and a layer with the same rate, and has no slope at the wall.
    """

    def shape(k: complex, r: np.ndarray | float) -> np.ndarray:
        return (np.sinc(k * r / math.pi) if spherical else np.cos(k * r)).real

    def slope(k: complex) -> float:
        return (np.cos(k) - np.sin(k) / k if spherical else -k * np.sin(k)).real

    def partner(k: float) -> complex:
        return 1j * math.sqrt(k**2 + 1 / KAPPA)

    def imbalance(k: float) -> float:
        each = ((k, 1 / slope(k)), (partner(k), -1 / slope(partner(k))))
        return sum(a * (1 + KAPPA * q**2).real * (slope(q) + RATE * shape(q, 1.0)) for q, a in each)

    k = brentq(imbalance, 0.1, 3.0)
    layer = slope(k) / slope(partner(k))
    return (lambda r: shape(k, r) - layer * shape(partner(k), r)), k**2 * (1 + KAPPA * k**2)


def linear_rate_error(cells: int, spherical: bool) -> float:
    """The root mean square over the volume."""
    profile, rate = slowest_mode(spherical)
    simulation = ch.Simulation(
        ch.grid(cells),
        ch.Model(potential="phi^2/2", kappa=KAPPA, mobility="constant", spherical=spherical),
        initial=lambda x: profile(x[0]),
        boundary={"right": ch.Boundary(flux=f"-{RATE}*mu")},
        tolerance=1e-5,
    )
    simulation.run(END, progress=False)
    r = simulation.phi.function_space.tabulate_dof_coordinates()[:, 0]
    errors = simulation.phi.x.array - profile(r) * math.exp(-rate * END)
    return math.sqrt(np.average(errors**2, weights=r ** (2 * spherical)))


def fronts(results: Results) -> list[tuple[float, float, float]]:
    """While a rich shell lies round a poor core: the time, the front's radius, and the lever
    rule's."""
    poor, rich = results.physics["phases"]
    radius = results.points[:, 0].max()
    fillings = np.interp(results.times, results.history["time"], results.history["mass"])
    found = []
    for index, filling in enumerate(fillings / (4 / 3 * math.pi * radius**3)):
        if 0.3 < filling < 0.9:
            core = radius * ((rich - filling) / (rich - poor)) ** (1 / 3)
            found.append((results.times[index], results.contour(index)[0], core))
    return found


def main(folder: Path, quick: bool = False) -> None:
    counts = (10, 20) if quick else (10, 20, 40, 80)
    rows = [(n, *(f"{linear_rate_error(n, ball):.2e}" for ball in (False, True))) for n in counts]
    write_table(folder / "linear_rate.md", ["cells", "slab", "ball"], rows)

    results = run("lfp", folder / "lfp", *["mesh.cells=200"] * quick)
    figure = new_figure(9, 3.2)
    profiles, radii = figure.subplots(1, 2)
    r = results.points[:, 0]
    for phi in results.phi:
        profiles.plot(1e9 * np.sort(r), phi[np.argsort(r)])
    profiles.set(xlabel="$r$, nm", ylabel="lithium", title=f"every {results.times[1]:g} s")
    times, found, expected = np.transpose(fronts(results))
    radii.plot(times, 1e9 * found, "o", label="the front")
    radii.plot(times, 1e9 * expected, label="the lever rule")
    radii.set(xlabel="$t$, s", ylabel="$r$, nm")
    radii.legend()
    save(figure, folder / "lfp.png")
    rows = [(f"{t:g}", f"{1e9 * a:.2f}", f"{1e9 * b:.2f}") for t, a, b in fronts(results)]
    write_table(folder / "lfp.md", ["t, s", "front, nm", "lever rule, nm"], rows)


if __name__ == "__main__":
    command_line(main)
