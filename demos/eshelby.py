"""The misfitting precipitate of `misfit`, beside Eshelby's inclusion and a PFHub upload."""

from pathlib import Path

from mpi4py import MPI

import numpy as np

from demos.common import command_line, new_figure, write_table
from demos.misfit import (
    CUBIC,
    HALF_BOX,
    ISOTROPIC,
    KAPPA,
    MISFIT,
    WELL,
    Columns,
    H,
    layer_stiffness,
    relax,
)

# From Shubhajit Mondal's uploads. The lengths are of 4e, which ends in the same shape as 4a.
UPLOAD = {"total": 13.013, "elastic": 4.392, "gradient": 3.598}
UPLOAD |= {"a10": 23.65, "a01": 23.65, "ad": 24.33}


def reach(fields: Columns, angle: float) -> float:
    """From the centre to phi = 1/2, along a line of nodes."""
    x, y, phi = fields["x"], fields["y"], fields["phi"]
    ray = np.flatnonzero(np.isclose(x * np.sin(angle), y * np.cos(angle)))
    ray = ray[phi[ray].argsort()]
    return np.interp(0.5, phi[ray], np.hypot(x, y)[ray])


def beside_eshelby(history: Columns, fields: Columns) -> dict[str, tuple[float, float]]:
    """Pairs of found and true. The free edges add a tension, which is taken to be uniform."""
    b, area = layer_stiffness(ISOTROPIC), history["area"][-1]
    radius, fraction = np.sqrt(area / np.pi), area / (2 * HALF_BOX) ** 2
    pressure = b / (2 * MISFIT)
    x, y, xx, yy = (fields[name] for name in ("x", "y", "xx", "yy"))
    inside = np.hypot(x, y) < radius / 2
    outside = np.isclose(y, 0) & (x > 1.2 * radius) & (x < 3 * radius)  # clear of both edges
    # Where 0 < h < 1 less is stored than in a sharp circle, and that lowers the tension.
    s = np.linspace(0, 1, 1001)
    excess = np.maximum(WELL(s) - b / 2 * H(s) * (1 - H(s)), 0)
    tension = np.trapezoid(np.sqrt(2 * KAPPA * excess), s)
    shear = (yy - xx) / 2 * (x / radius) ** 2
    energy = b / 2 * (history["h squared"][-1] - fraction * area)
    return {
        "stress inside": (xx[inside].mean(), -pressure * (1 - fraction)),
        "shear outside, times (r/R)^2": (shear[outside].mean(), pressure),
        "elastic energy": (history["elastic"][-1], energy),
        "shift of mu": (fields["mu"].mean() - tension / radius, b / 2 * (1 - 2 * fraction)),
    }


def picture(path: Path, cubic: Columns, isotropic: Columns) -> None:
    figure = new_figure(7.5, 3.2)
    shape, line = figure.subplots(1, 2)
    x, y = cubic["x"], cubic["y"]
    for side in ((x, y), (-x, y), (x, -y), (-x, -y)):
        bands = shape.tricontourf(*side, cubic["xx"], np.linspace(-0.6, 0.6, 24), cmap="RdBu_r")
        shape.tricontour(*side, cubic["phi"], [0.5], colors="k")
    figure.colorbar(bands, label=r"$\sigma_{xx}$, GPa", ticks=[-0.5, 0, 0.5])
    shape.set(aspect=1, xlim=(-60, 60), ylim=(-60, 60), xlabel="nm", title="PFHub 4a at rest")
    axis, radius = np.isclose(isotropic["y"], 0), reach(isotropic, 0)
    r, pressure = np.linspace(0.1, 100, 1000), layer_stiffness(ISOTROPIC) / (2 * MISFIT)
    for name, label, sign in (("xx", "radial", -1), ("yy", "hoop", 1)):
        line.plot(r, pressure * np.where(r < radius, -1, sign * (radius / r) ** 2), "k", lw=0.8)
        line.plot(isotropic["x"][axis], isotropic[name][axis], ".", ms=4, label=label)
    line.set(xlim=(0, 100), xlabel="$r$, nm", ylabel="stress, GPa")
    line.set_title("Isotropic; lines: Eshelby")
    line.legend()
    figure.savefig(path)


def main(folder: Path, quick: bool = False) -> dict[str, tuple[float, float]]:
    spacing = 0.75 if quick else 0.25  # the interface's width parameter is 0.5
    round_history, round_fields = relax(ISOTROPIC, spacing)
    history, fields = relax(CUBIC, spacing)
    found = {name: column[-1] for name, column in history.items()}
    found |= {"a10": reach(fields, 0), "a01": reach(fields, np.pi / 2)}
    found["ad"] = reach(fields, np.pi / 4)  # the diagonal, since a10 = a01
    pairs = {
        f"Eshelby: {name}": x for name, x in beside_eshelby(round_history, round_fields).items()
    }
    pairs |= {f"4a: {name}": (found[name], true) for name, true in UPLOAD.items()}
    if MPI.COMM_WORLD.rank == 0:
        rows = [(k, f"{x:.5g}", f"{y:.5g}", f"{x / y - 1:+.2%}") for k, (x, y) in pairs.items()]
        rows.append(("4a: area", f"{found['area']:.5g}", "", ""))
        rows.append(("4a: largest rise", f"{np.diff(history['total']).max():.0e}", "", ""))
        write_table(folder / "misfit.md", ["", "here", "reference", "difference"], rows)
        picture(folder / "misfit.png", fields, round_fields)
    return pairs


if __name__ == "__main__":
    command_line(main)
