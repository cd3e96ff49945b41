"""A Cahn-Hilliard solver on FEniCSx that keeps the mass, the energy law and the bounds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cahnhilliard_fx.support.errors import ConvergenceError, InputError, MeshWarning
from cahnhilliard_fx.support.version import __version__

if TYPE_CHECKING:
    from cahnhilliard_fx.initial.condition import Noise
    from cahnhilliard_fx.meshes.files import read_mesh
    from cahnhilliard_fx.meshes.grid import grid
    from cahnhilliard_fx.output.settings import Output
    from cahnhilliard_fx.physics.field import Field
    from cahnhilliard_fx.physics.model import Model
    from cahnhilliard_fx.physics.potentials.custom import Potential
    from cahnhilliard_fx.physics.walls.boundary import Boundary
    from cahnhilliard_fx.plotting import draw, plot
    from cahnhilliard_fx.results.reading import load_results
    from cahnhilliard_fx.results.structure import structure_factor
    from cahnhilliard_fx.schemes.settings import Scheme
    from cahnhilliard_fx.simulation import Simulation
    from cahnhilliard_fx.solvers.settings import Solver

__all__ = [
    "Boundary",
    "ConvergenceError",
    "Field",
    "InputError",
    "MeshWarning",
    "Model",
    "Noise",
    "Output",
    "Potential",
    "Scheme",
    "Simulation",
    "Solver",
    "__version__",
    "draw",
    "grid",
    "load_results",
    "plot",
    "read_mesh",
    "structure_factor",
]

# Names load on first use: --help answers at once, and reading results needs no DOLFINx.
_READING = {
    "draw": "plotting",
    "load_results": "results.reading",
    "plot": "plotting",
    "structure_factor": "results.structure",
}
_SOLVING = {
    "Boundary": "physics.walls.boundary",
    "Field": "physics.field",
    "Model": "physics.model",
    "Noise": "initial.condition",
    "Output": "output.settings",
    "Potential": "physics.potentials.custom",
    "Scheme": "schemes.settings",
    "Simulation": "simulation",
    "Solver": "solvers.settings",
    "grid": "meshes.grid",
    "read_mesh": "meshes.files",
}


def __getattr__(name: str) -> Any:
    if name in _SOLVING:
        import_module(f"{__name__}.support.process.runtime").load()
        import_module(f"{__name__}.support.process.launcher").warn_of_lone_copies()
    elif name == "plotting":
        return import_module(f"{__name__}.plotting")
    elif name not in _READING:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(
        import_module(f"{__name__}.{(_READING | _SOLVING)[name]}"), name
    )
    return value


def __dir__() -> list[str]:
    return __all__
