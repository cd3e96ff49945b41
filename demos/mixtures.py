"""Mixtures beside what is known of them: growth rates, coexisting phases and liquid lenses."""

import math
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.optimize import root

import cahnhilliard_fx as ch
from cahnhilliard_fx.results.reading import Results
from demos.cases import box, run, save, square
from demos.common import command_line, new_figure, write_table

CHI = np.array([[0.0, 3.0, 3.8], [3.0, 0.0, 4.4], [3.8, 4.4, 0.0]])
CHI_OF_FIVE = np.array(
    [
        [0.0, 5.0, 6.0, 6.5, 5.5],
        [5.0, 0.0, 5.5, 6.0, 6.5],
        [6.0, 5.5, 0.0, 5.0, 6.0],
        [6.5, 6.0, 5.0, 0.0, 5.5],
        [5.5, 6.5, 6.0, 5.5, 0.0],
    ]
)
MOBILITIES = np.array([[0.0, 1.0, 0.3], [1.0, 0.0, 2.5], [0.3, 2.5, 0.0]])
KAPPA = np.array([[3.0, 0.5, 0.0], [0.5, 4.0, -0.5], [0.0, -0.5, 2.0]])
MEAN = np.array([0.25, 0.35, 0.4])
WAVENUMBER = 0.3
LENSES = {"equal": (1.0, 1.0, 1.0), "unequal": (1.0, 0.8, 1.4)}
"""The tensions of water with air, water with oil, and air with oil."""


def wave_rates(cells: int) -> list[tuple[float, float]]:
    """For both modes of one wave: its rate, and the eigenvalue of -k^2 M (F'' + k^2 kappa)."""
    pairs = MOBILITIES * np.outer(MEAN, MEAN)
    onsager = np.diag(pairs.sum(axis=1)) - pairs
    square = WAVENUMBER**2
    rates, modes = np.linalg.eig(-square * onsager @ (np.diag(1 / MEAN) + CHI + square * KAPPA))
    model = ch.Model(
        components=["a", "b", "c"],
        potential="flory-huggins",
        chi=CHI,
        kappa=KAPPA,
        mobility_scale=MOBILITIES,
    )
    rates, modes = rates.real, modes.real
    duration = 1 / np.abs(rates).max()  # or a trace of the fast mode would swamp the slow one
    found = []
    for k in np.argsort(np.abs(rates))[1:]:  # the third eigenvalue is the sum's
        wave = {
            name: f"{mean} + {1e-5 * share}*cos({WAVENUMBER}*x)"
            for name, mean, share in zip("ab", MEAN, modes[:, k], strict=False)
        }
        mesh = ch.grid(cells, math.pi / WAVENUMBER)
        simulation = ch.Simulation(mesh, model, initial=wave, tolerance=1e-4)
        before = simulation.state
        after = simulation.run(duration, progress=False)
        growth = (after.max_b - after.min_b) / (before.max_b - before.min_b)
        found.append((math.log(growth) / after.time, float(rates[k])))
    return found


def exact_phases(chi: np.ndarray) -> np.ndarray:
    """A row for each. They share every chemical potential, counted with the pressure."""
    count = len(chi)

    def fractions(logarithms: np.ndarray) -> np.ndarray:
        weights = np.ones((count, count))
        weights[~np.eye(count, dtype=bool)] = np.exp(logarithms)
        return weights / weights.sum(axis=1, keepdims=True)

    def gaps(logarithms: np.ndarray) -> np.ndarray:
        phases = fractions(logarithms)
        contacts = phases @ chi
        potentials = np.log(phases) + contacts - 0.5 * (phases * contacts).sum(1, keepdims=True)
        return (potentials[1:] - potentials[0]).ravel()

    found = root(gaps, -chi[~np.eye(count, dtype=bool)], tol=1e-12)
    assert found.success
    return fractions(found.x)


def computed_phases(chi: np.ndarray, folder: Path, width: int = 40) -> np.ndarray:
    """At the middles of flat layers, each of which began as nine tenths of one component."""
    count = len(chi)
    names = list("abcdefgh"[:count])
    layers = {
        name: f"0.9 if {k * width} <= x < {(k + 1) * width} else {0.1 / (count - 1)}"
        for k, name in enumerate(names[:-1])
    }
    model = ch.Model(components=names, potential="flory-huggins", chi=chi, kappa=chi.max())
    mesh = ch.grid(2 * width * count, width * count)
    simulation = ch.Simulation(
        mesh, model, initial=layers, tolerance=3e-2, output=folder, overwrite=True
    )
    simulation.run(1e4 * width**2, progress=False)
    results = ch.load_results(folder)
    fractions = np.column_stack([results.field(name)[-1] for name in names])
    distances = np.abs(results.points[:, :1] - width * (np.arange(count) + 0.5))
    return fractions[distances.argmin(axis=0)]


def lens(folder: Path, tensions: tuple[float, float, float], radius: int = 24) -> Results:
    water_air, water_oil, air_oil = tensions
    table = [[0, water_oil, water_air], [water_oil, 0, air_oil], [water_air, air_oil, 0]]
    drop = f"0.5*tanh(({radius} - hypot(x, y)) / sqrt(8))"
    settings = [
        *box(2 * radius, 3 * radius),
        f"mesh.origin=[0, {-1.75 * radius}]",  # the lens may sink
        f"model.tensions={table}",
        f"initial.oil.expression=0.5 + {drop}",
        f"initial.water.expression=(0.5 - {drop}) * (0.5 - 0.5*tanh(y / sqrt(8)))",
    ]
    return run("lens", folder, *settings)


def lens_thickness(results: Results, tensions: tuple[float, float, float]) -> tuple[float, float]:
    """The measured one, and that of circular caps at Neumann's angles which hold as much oil."""
    between, *sides = tensions
    angles = np.arccos(
        [
            (between**2 + own**2 - other**2) / (2 * between * own)
            for own, other in (sides, sides[::-1])
        ]
    )
    area = 2 * results.history["mass_oil"][-1]
    half_length = math.sqrt(
        area / ((angles / np.sin(angles) - np.cos(angles)) / np.sin(angles)).sum()
    )
    (outline,) = results.contour(level=0.5, field="oil")
    return float(np.ptp(outline[:, 1])), half_length * np.tan(angles / 2).sum()


def draw_pictures(folder: Path) -> None:
    for name in ("five_phases", "ternary"):
        results = run(name, folder / name)
        figure, ax = square()
        ch.draw(results, ax=ax, colorbar=False).set_title("")
        save(figure, folder / f"gallery_{name}.png")
    *_, last, _, triangle = ch.plot(results)
    figure = new_figure(8.4, 3.9)
    for ax, path in zip(figure.subplots(1, 2), (last, triangle), strict=True):
        with Image.open(path) as image:
            ax.imshow(image)
        ax.set_axis_off()
    save(figure, folder / "ternary.png")


def main(folder: Path, quick: bool = False) -> None:
    rows: list[list[object]] = []
    for cells in (20, 40, 80):
        rows.append([cells, *(f"{found / exact - 1:+.3%}" for found, exact in wave_rates(cells))])
    write_table(folder / "waves.md", ["cells in half a wave", "slow mode", "fast mode"], rows)
    if quick:
        return

    rows = []
    for chi in (CHI, CHI_OF_FIVE):
        found = computed_phases(chi, folder / f"phases_{len(chi)}")
        rows.append([len(chi), f"{np.abs(found - exact_phases(chi)).max():.0e}"])
    write_table(folder / "phases.md", ["components", "largest error in a fraction"], rows)

    rows = []
    for name, tensions in LENSES.items():
        results = lens(folder / f"lens_{name}", tensions)
        found, exact = lens_thickness(results, tensions)
        rows.append([tensions, f"{found:.2f}", f"{exact:.2f}", f"{found / exact - 1:+.1%}"])
    write_table(folder / "lenses.md", ["tensions", "thickness", "exact", "error"], rows)
    figure, ax = square()
    ch.draw(results, ax=ax, colorbar=False).set_title("")
    save(figure, folder / "gallery_lens.png")
    draw_pictures(folder)


if __name__ == "__main__":
    command_line(main)
