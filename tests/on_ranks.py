"""Run under mpirun: check the identities and laws on every mesh, and save each run's results."""

import sys
import warnings
from pathlib import Path

from mpi4py import MPI  # noqa: F401

from laws import check_identity, check_laws
from random_cases import start
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch

DT = 0.3 * ETA**4
HARD = {"drop": "J", "disc": "G", "quench": "G"}


def runs():
    """The name of each run, its mesh and its arguments."""
    for index, kind in enumerate(MESHES):
        yield kind, kind, {"scheme": ch.Scheme("GJ"[index % 2], 1e-6)}
    picard = {"solver": ch.Solver("picard", 1e-10), "dt": 0.05 * DT}
    yield "picard", "periodic right", {"scheme": ch.Scheme("G"), **picard}
    yield "picard k2", "interval", {"scheme": ch.Scheme("J", mu_degree=2), **picard}
    for kind, name in HARD.items():
        settings = {"scheme": ch.Scheme(name, 1e-20), "dt": 100 * ETA**4}
        yield kind, "right", {"initial": start(kind, ETA), **settings}


def main(folder):
    warnings.simplefilter("ignore", ch.MeshWarning)
    for label, kind, arguments in runs():
        mesh, name = MESHES[kind](), arguments["scheme"].name
        arguments = {"initial": ch.Noise(0.5, 0.45, 3), "dt": DT, **arguments}
        check_identity(mesh, name)
        simulation = ch.Simulation(mesh, ch.Model(eta=ETA), output=folder / label, **arguments)
        check_laws(simulation, ETA, name, until=2 * arguments["dt"])
    model = ch.Model(potential="flory-huggins", theta=0.3, kappa=2e-3)
    adaptive = {"initial": "0.5 + 0.2*cos(2*pi*x)*cos(pi*y)", "dt": 1e-2, "tolerance": 1e-2}
    adaptive["solver"] = ch.Solver(tolerance=1e-8)
    ch.Simulation(MESHES["right"](), model, output=folder / "adaptive", **adaptive).run(1.0, False)
    for label, (mesh, model, arguments) in upwind_runs().items():
        arguments = {
            "initial": ch.Noise(0.5, 0.3),
            "solver": ch.Solver(tolerance=1e-10),
            **arguments,
        }
        ch.Simulation(mesh, model, ch.Scheme("U"), output=folder / label, **arguments).run(
            DT, False
        )


def upwind_runs():
    walls = {
        "left": ch.Boundary(phi="0.5 + 0.4*y"),
        "bottom": ch.Boundary(contact_angle=50, flux="20*x"),
        "top": ch.Boundary(mu=0.5),
    }
    flow = ch.Model(eta=ETA, velocity=["1e4*y*(1 - y)", 0], source="1e4*x*(0.5 - phi)")
    driven = {"boundary": walls, "dt": DT / 3}
    film = ch.Model(potential="20*(1 + y)*phi^2*(1 - phi)^2", mobility="phi^3", axisymmetric=True)
    return {
        "U on tetrahedra": (OBTUSE["obtuse tetrahedra"](), ch.Model(eta=ETA), {"dt": DT / 2}),
        "a line with two ends": (
            MESHES["interval"](),
            ch.Model(eta=ETA),
            {"boundary": {"all": ch.Boundary(flux=20)}, "dt": DT / 3},
        ),
        "a ring with a flow": (
            MESHES["periodic interval"](),
            ch.Model(eta=ETA, velocity=[100]),
            {"dt": DT / 3},
        ),
        "a grid with walls and a flow": (ch.grid((17, 11)), flow, driven),
        "walls and a flow": (MESHES["unstructured"](), flow, driven | {"tolerance": 0.1}),
        "the same by Picard": (
            MESHES["right"](),
            flow,
            driven | {"solver": ch.Solver("picard", 1e-10), "dt": DT / 10},
        ),
        "axisymmetric formulas": (MESHES["quadrilateral"](), film, {"dt": DT / 2}),
        "multigrid": (
            ch.grid((128, 100), periodic=(True, False)),
            ch.Model(eta=0.04),
            {"dt": DT, "initial": ch.Noise()},
        ),
    }


if __name__ == "__main__":
    main(Path(sys.argv[1]))
