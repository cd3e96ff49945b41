"""A misfitting precipitate: PFHub's benchmark 4a, in nm and aJ.

The model is that of Jokisaari and others, Comput. Mater. Sci. (2018). The
lattice swells by MISFIT h(phi). The elasticity is plain DOLFINx, and acts on phi through a
Function in the potential. The two take turns to lower the total energy, until both are at rest.
The end does not depend on the number of turns, but the pace of the way there does.

`python -m demos.eshelby` runs it, and checks it.
"""

import warnings

from mpi4py import MPI  # noqa: F401  (DOLFINx needs its library)

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from dolfinx.mesh import Mesh, locate_entities_boundary
from numpy.polynomial import Polynomial
from ufl import dx, grad, inner, sym, tr
from ufl.core.expr import Expr

import cahnhilliard_fx as ch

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
