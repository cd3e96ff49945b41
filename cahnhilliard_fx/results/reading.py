"""Reading a run's folder. This needs NumPy only: no DOLFINx, no MPI and no running simulation."""

import io
import json
import tomllib
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload
from xml.etree import ElementTree

import numpy as np

from cahnhilliard_fx.results import layout, phases
from cahnhilliard_fx.results.state import State
from cahnhilliard_fx.support import checks, text
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.cells import SHAPES
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.symmetry import Symmetry

if TYPE_CHECKING:  # these load pyvista, so each waits until it is needed
    from cahnhilliard_fx.results.drops import Drop
    from cahnhilliard_fx.results.level_set import LevelSet
    from cahnhilliard_fx.results.wetting import Wall

_SEPARATED = 0.1
"""Of the distance between its wells: a field whose values span less has no two phases."""
_LONGEST_HEAD = 1 << 14
"""Of a .vtu file, in bytes."""


def load_results(directory: str | Path) -> "Results":
    """What a run has saved so far, whether it has finished, is going on or was killed."""
    return Results(Path(directory).expanduser())


class Results:
    """`times` are the saved times, and `phi[k]` and `mu[k]` the values at `points` at `times[k]`.

    `wells` are the pure phases, and `dim` is the mesh's dimension. `physics` holds what the
    run worked out about its model, such as the coexisting `phases`. For a mixture, `field` gives
    each of the `components`, and `phi` is the first. It also gives each of the further `fields`.
    """

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        if not (directory / layout.METADATA).is_file():
            raise InputError(
                f"{directory} holds no results (no {layout.METADATA}): "
                "give the folder that a run has written to."
            )
        try:
            metadata = json.loads((directory / layout.METADATA).read_bytes())
            layout.check_format(metadata["format"], directory)
            self.wells: tuple[float, float] = tuple(metadata["wells"])
            self.physics: dict[str, Any] = metadata.get("physics", {})
            self._later_phases: phases.Record | None = metadata.get(phases.KEY)
            self._seams = metadata.get("periodic")
            entries = list(ElementTree.parse(directory / layout.SERIES).iter("DataSet"))
        except (
            OSError,
            KeyError,
            TypeError,
            json.JSONDecodeError,
            ElementTree.ParseError,
        ) as error:
            raise _damaged(directory, error) from None
        self.times: Floats = np.array([float(entry.attrib["timestep"]) for entry in entries])
        self._files = [directory.absolute() / entry.attrib["file"] for entry in entries]
        self.phi: Sequence[Floats] = _Series(self._files, "phi")
        self.mu: Sequence[Floats] = _Series(self._files, "mu")
        self.components: list[str] = self.physics.get("components", [])
        self.fields: list[str] = [name for name in self.physics.get("fields", ()) if name != "phi"]
        named = (*self.components, *self.fields)
        self._names = ["phi", "mu", *(each for name in named for each in (name, f"mu_{name}"))]
        self.history: dict[str, np.ndarray] = _read_history(directory / layout.HISTORY)

    def __repr__(self) -> str:
        steps = max(len(self.history["step"]) - 1, 0)
        return f"<Results in {self.directory}: {steps} steps, {len(self.times)} saved fields>"

    @cached_property
    def case(self) -> dict[str, Any]:
        """The resolved case file."""
        return tomllib.loads(text.decode(text.read_bytes(self.directory / layout.CASE, "the case")))

    @cached_property
    def points(self) -> Floats:
        """The (n, 3) vertices. Those on a periodic seam appear on both sides."""
        return self._of_mesh("points").reshape(-1, 3)

    @cached_property
    def cells(self) -> Indices:
        """Each cell's vertices, in VTK's order."""
        return self._of_mesh("connectivity").reshape(len(self._of_mesh("types")), -1)

    @cached_property
    def dim(self) -> int:
        return next(shape.dim for shape in SHAPES.values() if shape.vtk == self._vtk_type)

    def field(self, name: str) -> Sequence[Floats]:
        """A component or a further field, or its chemical potential as "mu_NAME". Like `phi`."""
        if name == "mu_phi" and "phi" in self.physics.get("fields", ()):
            return self.mu
        return _Series(self._files, checks.member("field", name, self._names))

    def to_pyvista(self, index: int = -1) -> Any:
        """A `pyvista.UnstructuredGrid` with every field at `times[index]`."""
        grid = self._grid()
        for name in self._names:
            grid[name] = self.field(name)[index]
        return grid

    def contour(self, index: int = -1, level: float | None = None, field: str = "phi") -> Any:
        """The interface: where `field` is `level`, by default midway between that time's phases.

        In 1D it is an array of positions, in 2D and on a surface a list of polylines, each an array
        of points, and in 3D a `pyvista.PolyData`.
        """
        return self._level_set(index, level, field).contour()

    def drops(
        self, index: int = -1, level: float | None = None, field: str = "phi"
    ) -> "list[Drop]":
        """The `size` and `centre` of each connected region above `level`, largest first."""
        from cahnhilliard_fx.results.drops import Regions

        return Regions(self._level_set(index, level, field), self._periodic, self._symmetry).drops

    def contact_angle(
        self,
        index: int = -1,
        wall: "Wall" = "bottom",
        level: float | None = None,
        drop: int | None = None,
        field: str = "phi",
    ) -> float:
        """In degrees inside the upper phase, from a circle or sphere fitted to a drop's contour.

        `wall` is a side of the bounding box, or a plane as (point, normal). `drop` is an index into
        `drops`, by default that of the largest which touches the wall.
        """
        from cahnhilliard_fx.results.wetting import contact_angle

        level_set = self._level_set(index, level, field)
        return contact_angle(level_set, self._periodic, self._symmetry, wall, drop)

    def _grid(self) -> Any:
        import pyvista

        return pyvista.UnstructuredGrid({self._vtk_type: self.cells}, self.points.copy())

    def _level_set(self, index: int, level: float | None, field: str) -> "LevelSet":
        from cahnhilliard_fx.results.level_set import LevelSet

        dim = self.dim
        count = len(self.times)
        if not isinstance(index, int | np.integer) or not -count <= index < count:
            raise InputError(
                f"index counts the saved times: give {-count} to {count - 1}, not {index!r}."
            )
        values = self.field(field)[index]
        if level is None and (self.components or self.fields or field != "phi"):
            level = middle_of(values, wells_of(self, field) or (0.0, 1.0))
        elif level is None:
            level = 0.5 * sum(self._phases(self.times[index]) or self.wells)
        grid = self._grid()
        grid["phi"] = values
        return LevelSet.of(grid, dim, checks.number("level", level))

    def _phases(self, time: float) -> phases.Phases:
        record = self._later_phases
        if phases.unrecorded(record, time, self.physics.get("varies_with", ())):
            warnings.warn(
                f"{self.directory} recorded the phases only for t = 0, and its model changes in "
                "time: if they have moved, give the level.",
                stacklevel=4,
            )
        return phases.phases_at(record or [], time, self.physics.get("phases"))

    @property
    def _periodic(self) -> list[bool]:
        flags = self._seams
        if flags is None:
            flags = self.case.get("mesh", {}).get("periodic", False)
        return flags if isinstance(flags, list) else [flags] * self.dim

    @property
    def _symmetry(self) -> Symmetry:
        return Symmetry.of(self.case["model"])

    @cached_property
    def _vtk_type(self) -> int:
        return int(self._of_mesh("types")[0])

    def _of_mesh(self, name: str) -> np.ndarray:
        if not self._files:
            raise InputError(f"{self.directory} holds no saved field yet: let the run go further.")
        return _read_array(self._files[0], name)


def wells_of(results: Results, name: str) -> tuple[float, float] | None:
    """A chemical potential has none."""
    if name in results.fields:
        low, high = results.physics["fields"][name]["wells"]
        return low, high
    return results.wells if name in ("phi", *results.components) else None


def middle_of(values: Floats, wells: tuple[float, float]) -> float:
    """Between the phases of one of several fields, which are not known beforehand. If it has yet to
    separate, between its wells."""
    if np.ptp(values) > _SEPARATED * (wells[1] - wells[0]):
        return 0.5 * float(values.min() + values.max())
    return 0.5 * sum(wells)


class _Series(Sequence[Floats]):
    """One field at every saved time, each read when it is asked for."""

    def __init__(self, files: list[Path], name: str) -> None:
        self._files = files
        self._name = name

    def __len__(self) -> int:
        return len(self._files)

    @overload
    def __getitem__(self, index: int) -> Floats: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Floats]: ...
    def __getitem__(self, index: int | slice) -> Floats | Sequence[Floats]:
        if isinstance(index, slice):
            return _Series(self._files[index], self._name)
        return _read_array(self._files[index], self._name)


def _read_array(path: Path, name: str) -> np.ndarray:
    """One array of a .vtu as this package writes it: raw, appended, after its size in 8 bytes."""
    try:
        with path.open("rb") as file:
            start = file.read(_LONGEST_HEAD)
            head = start[: start.index(b"<AppendedData")]
            arrays = ElementTree.fromstring(head + b"</VTKFile>").iter("DataArray")
            tag = {array.attrib["Name"]: array.attrib for array in arrays}[name]
            file.seek(start.index(b"_", len(head)) + 1 + int(tag["offset"]))
            size = int.from_bytes(file.read(8), "little")
            if not 0 < size <= path.stat().st_size - file.tell():
                raise ValueError("it is cut short")
            kind = np.dtype(tag["type"].lower())
            return np.fromfile(file, kind, size // kind.itemsize)
    except (OSError, ValueError, KeyError, ElementTree.ParseError) as error:
        raise _damaged(path, error) from None


def _read_history(path: Path) -> dict[str, np.ndarray]:
    content = text.decode(text.read_bytes(path, "the history")) if path.exists() else ""
    # A row with no line end is one that is being written, or was when the run was killed.
    header, _, rows = content[: content.rfind("\n") + 1].partition("\n")
    names = header.split(",") if header else State._fields
    columns = [(name, State.__annotations__.get(name, float)) for name in names]
    try:
        table = (
            np.loadtxt(io.StringIO(rows), columns, delimiter=",", ndmin=1)
            if rows
            else np.empty(0, columns)
        )
    except ValueError as error:
        raise _damaged(path, error) from None
    later = {name: kind for name, kind in State.__annotations__.items() if name not in names}
    history = {name: table[name].copy() for name in names}
    return history | {name: np.zeros(len(table), kind) for name, kind in later.items()}


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} is damaged ({error}): restore it from a copy, or run the case again."
    )
