"""Example II: the order in space on Example I's drops, against a much finer G solution."""

from pathlib import Path

import numpy as np

from demos import example1
from demos.common import command_line, new_figure, write_table


def final_profile(name: str, cells: int, end: float) -> tuple[np.ndarray, np.ndarray]:
    run = example1.simulation(name, cells)
    run.run(end, progress=False)
    return example1.profile(run)


def main(folder: Path, quick: bool = False) -> dict[str, np.ndarray]:
    meshes = np.array([1000, 2000] if quick else [2000, 3000, 4000, 5000, 6000])
    end = example1.END / (20 if quick else 1)
    reference = final_profile("G", 20_000 if quick else 100_000, end)

    def error(name: str, cells: int) -> float:
        x, phi = final_profile(name, cells, end)  # the L2 norm at the coarse mesh's nodes
        return float(np.sqrt(np.trapezoid((phi - np.interp(x, *reference)) ** 2, x)))

    errors = {name: np.array([error(name, n) for n in meshes]) for name in ("G", "J", "M0")}
    figure, header, columns = new_figure(5, 3.8), ["N"], [list(meshes)]
    ax = figure.subplots()
    for name, values in errors.items():
        orders = -np.diff(np.log(values)) / np.diff(np.log(meshes))
        header += [f"{name} error", "order"]
        columns += [[f"{e:.4e}" for e in values], ["", *(f"{r:.3f}" for r in orders)]]
        ax.loglog(meshes, values, "o-", label=name)
    ax.loglog(meshes, 1.5 * errors["G"][0] * (meshes[0] / meshes) ** 2, "k--", label="$h^2$")
    ax.set(xlabel="$N$", ylabel=r"$L^2$ error in $\phi$")
    ax.legend()
    figure.savefig(folder / "example2_errors.png")
    write_table(folder / "example2_orders.md", header, zip(*columns, strict=True))
    return errors


if __name__ == "__main__":
    command_line(main)
