"""A misfitting precipitate: PFHub's benchmark 4a, in nm and aJ, and a check against Eshelby.

The model is that of Jokisaari and others, Comput. Mater. Sci. (2018), arXiv:1910.14111. The
lattice swells by MISFIT h(phi). The elasticity is plain DOLFINx, and acts on phi through a
Function in the potential. The two take turns to lower the total energy, until both are at rest.
The end does not depend on the number of turns, but the pace of the way there does.

    python -m demos.misfit
"""

import warnings
from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from dolfinx.mesh import Mesh, locate_entities_boundary
from numpy.polynomial import Polynomial
from ufl import dx, grad, inner, sym, tr
from ufl.core.expr import Expr

import cahnhilliard_fx as ch
from demos.common import command_line, new_figure, write_table

WELL = 0.1 * Polynomial([
    0, 0, 8.072789087, -81.24549382, 408.0297321, -1244.129167,
    2444.046270, -3120.635139, 2506.663551, -1151.003178, 230.2006355,
])  # fmt: skip
H = Polynomial([0, 0, 0, 10, -15, 6])
KAPPA, MOBILITY, MISFIT, HALF_BOX = 0.29, 5.0, 0.005, 200.0
C11, C12, CUBIC, ISOTROPIC = 250.0, 150.0, 100.0, 50.0  # the last two are values of C44
START = "0.0065 + 0.9935*(1 - tanh((hypot(x, y) - 20)/1.7))/2"  # 5 wide, from 5% to 95%
FINE, GROWTH = 28.0, 1.25  # cells are even as far as the interface goes, and then grow
END, TURNS = 1e7, 40  # well past the time of rest; more turns give the same end
STEP_TOLERANCE = 1e-2  # loose, as only the end matters
SOLVER = ch.Solver(tolerance=1e-9)  # the default leaves the radius wandering in its fifth digit
LUMPED = dx(scheme="vertex", degree=1)  # the rule by which the scheme integrates
# From Shubhajit Mondal's uploads. The lengths are of 4e, which ends in the same shape as 4a.
UPLOAD = {"total": 13.013, "elastic": 4.392, "gradient": 3.598}
UPLOAD |= {"a10": 23.65, "a01": 23.65, "ad": 24.33}

type Columns = dict[str, np.ndarray]


def formula(polynomial: Polynomial) -> str:
    return " + ".join(f"{a}*phi**{power}" for power, a in enumerate(polynomial.coef) if a)


def layer_stiffness(c44: float) -> float:
    """B, where a flat layer stores B h^2 / 2. This one faces [11], where B is greatest."""
    return 2 * MISFIT**2 * (C11 + C12) * 2 * c44 / (C11 + C12 + 2 * c44)


def quarter(spacing: float) -> Mesh:
    """The axes are mirrors."""
    ticks = list(np.arange(0, FINE, spacing))
    while ticks[-1] < HALF_BOX:
        ticks.append(ticks[-1] + GROWTH * (ticks[-1] - ticks[-2]))
    ticks[-1] = HALF_BOX
    cells = len(ticks) - 1
    mesh = ch.grid((cells, cells), cells, "quadrilateral")
    mesh.geometry.x[:] = np.interp(mesh.geometry.x, range(cells + 1), ticks)
    return mesh


class Elasticity:
    """Plane strain with free edges. Quadratic u gives a strain that can follow the linear h."""

    def __init__(self, mesh: Mesh, c44: float) -> None:
        scalars = fem.functionspace(mesh, ("Lagrange", 1))
        vectors = fem.functionspace(mesh, ("Lagrange", 2, (2,)))
        self.h, self.drive = fem.Function(scalars), fem.Function(scalars)
        u, shear = fem.Function(vectors), fem.Constant(mesh, 2 * c44)

        def strain(w: Expr) -> Expr:
            return sym(grad(w)) - MISFIT * self.h * ufl.Identity(2)

        def stress(w: Expr) -> Expr:
            e = strain(w)
            return shear * e + C12 * tr(e) * ufl.Identity(2) + (C11 - C12 - shear) * ufl.diag(e)

        def mirror(axis: int) -> fem.DirichletBC:
            facets = locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[axis], 0))
            part = vectors.sub(axis)
            return fem.dirichletbc(0.0, fem.locate_dofs_topological(part, 1, facets), part)

        def problem(form: ufl.Form, x: fem.Function, bcs: list, pc: str) -> LinearProblem:
            options = {"ksp_type": "preonly", "pc_type": pc, "ksp_reuse_preconditioner": True}
            named = {"petsc_options": options, "petsc_options_prefix": f"misfit_{pc}_"}
            return LinearProblem(*ufl.system(form), u=x, bcs=bcs, **named)

        self.stress = stress(u)
        self.energy = inner(self.stress, strain(u)) / 2
        balance = inner(stress(ufl.TrialFunction(vectors)), grad(ufl.TestFunction(vectors))) * dx
        self.balance = problem(balance, u, [mirror(0), mirror(1)], "cholesky")
        # drive*h + B h^2 / 2 has the elastic energy's present slope, -MISFIT tr(stress), and at
        # least its curvature. So whatever lowers it lowers that energy too, however long the lag.
        r, q = ufl.TrialFunction(scalars), ufl.TestFunction(scalars)
        b = fem.Constant(mesh, layer_stiffness(c44))
        slope = (r + b * self.h) * q * LUMPED + MISFIT * tr(self.stress) * q * dx
        self.slope = problem(slope, self.drive, [], "jacobi")

    def follow(self, phi: fem.Function) -> None:
        self.h.x.array[:] = H(phi.x.array)
        self.balance.solve()
        self.slope.solve()


def relax(c44: float, spacing: float, turns: int = TURNS) -> tuple[Columns, Columns]:
    """The history of the whole box, and the last fields at the quarter's nodes."""
    mesh = quarter(spacing)
    solid = Elasticity(mesh, c44)
    model = ch.Model(
        potential=f"{formula(WELL)} + drive*({formula(H)}) + B/2*({formula(H)})**2",
        parameters={"drive": solid.drive, "B": layer_stiffness(c44)},
        kappa=KAPPA,
        wells=(0, 1),
        mobility=str(MOBILITY),
    )
    with warnings.catch_warnings(action="ignore", category=ch.MeshWarning):  # of the far cells
        simulation = ch.Simulation(
            mesh, model, ch.Scheme("U"), initial=START, tolerance=STEP_TOLERANCE, solver=SOLVER
        )
    phi = simulation.phi
    well = sum(a * phi**power for power, a in enumerate(WELL.coef.tolist()) if a)
    parts = solid.energy * dx, KAPPA / 2 * grad(phi) ** 2 * LUMPED, well * LUMPED
    integrals = fem.form([*parts, solid.h * dx, solid.h**2 * dx])  # h, not phi, gives the area
    rows = []
    for time in [0, *np.geomspace(1, END, turns)]:
        simulation.run(time, progress=False)
        solid.follow(phi)
        sums = 4 * mesh.comm.allreduce(np.array([fem.assemble_scalar(f) for f in integrals]))
        rows.append((sums[:3].sum(), *sums))
    names = "total", "elastic", "gradient", "well", "area", "h squared"
    history = dict(zip(names, np.transpose(rows), strict=True))

    space = phi.function_space
    x, y = ufl.SpatialCoordinate(mesh)
    wanted = {"x": x, "y": y, "phi": phi, "mu": simulation.mu}
    wanted |= {"xx": solid.stress[0, 0], "yy": solid.stress[1, 1]}
    sample, fields = fem.Function(space), {}
    for name, value in wanted.items():
        sample.interpolate(fem.Expression(value, space.element.interpolation_points))
        owned = sample.x.array[: space.dofmap.index_map.size_local]
        fields[name] = np.concatenate(mesh.comm.allgather(owned))
    return history, fields


def reach(fields: Columns, angle: float) -> float:
    """From the centre to phi = 1/2, along a line of nodes."""
    x, y, phi = fields["x"], fields["y"], fields["phi"]
    ray = np.flatnonzero(np.isclose(x * np.sin(angle), y * np.cos(angle)))
    ray = ray[phi[ray].argsort()]
    return np.interp(0.5, phi[ray], np.hypot(x, y)[ray])


def eshelby(history: Columns, fields: Columns) -> dict[str, tuple[float, float]]:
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
    pairs = {f"Eshelby: {name}": x for name, x in eshelby(round_history, round_fields).items()}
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
