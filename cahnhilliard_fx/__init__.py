"""A Cahn-Hilliard solver on FEniCSx that keeps the mass, the energy law and the bounds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cahnhilliard_fx.errors import ConvergenceError, InputError, MeshWarning
from cahnhilliard_fx.version import __version__

if TYPE_CHECKING:
    from cahnhilliard_fx.analysis import structure_factor
    from cahnhilliard_fx.initial import Noise
    from cahnhilliard_fx.meshes.files import read_mesh
    from cahnhilliard_fx.meshes.grid import grid
    from cahnhilliard_fx.model import Model
    from cahnhilliard_fx.output.settings import Output
    from cahnhilliard_fx.plotting import draw, plot
    from cahnhilliard_fx.potentials.custom import Potential
    from cahnhilliard_fx.results import load_results
    from cahnhilliard_fx.schemes import Scheme
    from cahnhilliard_fx.simulation import Simulation
    from cahnhilliard_fx.solvers import Solver

__all__ = [
    "ConvergenceError",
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
    "load_results": "results",
    "plot": "plotting",
    "structure_factor": "analysis",
}
_SOLVING = {
    "Model": "model",
    "Noise": "initial",
    "Output": "output.settings",
    "Potential": "potentials.custom",
    "Scheme": "schemes",
    "Simulation": "simulation",
    "Solver": "solvers",
    "grid": "meshes.grid",
    "read_mesh": "meshes.files",
}


def __getattr__(name: str) -> Any:
    if name in _SOLVING:
        import_module(f"{__name__}.runtime").load()
    elif name not in _READING:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(
        import_module(f"{__name__}.{(_READING | _SOLVING)[name]}"), name
    )
    return value


def __dir__() -> list[str]:
    return __all__
