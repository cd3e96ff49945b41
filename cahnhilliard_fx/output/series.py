"""The saved fields: one .vtu for each time, and a .pvd that lists them.

Every rank writes its own slab of each array in place, so no field is gathered, and a later file
cannot damage an earlier one.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from cahnhilliard_fx.meshes.geometry import cell_sides, determinants
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.output.files import Piece, replace, replace_together
from cahnhilliard_fx.results import layout
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.cells import SHAPES

_HEAD = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid><Piece NumberOfPoints="{point_count}" NumberOfCells="{cell_count}">
<PointData Scalars="phi">{fields}</PointData>
<Points>{points}</Points>
<Cells>{connectivity}{offsets}{types}</Cells>
</Piece></UnstructuredGrid>
<AppendedData encoding="raw">
_"""
_TAIL = b"\n</AppendedData>\n</VTKFile>\n"
_CELLS_AT_ONCE = 1 << 16
"""The vertices of all the cells would take more memory than the solver does."""
_TYPES = {"<f8": "Float64", "<i4": "Int32", "<i8": "Int64", "|u1": "UInt8"}


class SnapshotWriter:
    def __init__(self, numbering: Numbering) -> None:
        self._numbering = numbering
        mesh = numbering.mesh
        self._shape = SHAPES[mesh.topology.cell_name()]
        topology = mesh.topology
        self._count = topology.index_map(topology.dim).size_local
        # ParaView takes volumes and normals from the winding. A surface keeps the one it was given.
        self._backwards = np.zeros(self._count, bool)
        if mesh.ufl_cell().is_simplex and mesh.geometry.dim == topology.dim:
            for first in range(0, self._count, _CELLS_AT_ONCE):
                some = slice(first, first + _CELLS_AT_ONCE)
                self._backwards[some] = determinants(cell_sides(mesh, some)) < 0
        counts = numbering.comm.allgather(self._count)
        self._first_cell = sum(counts[: numbering.comm.rank])
        self._cell_count = sum(counts)

    def write(self, path: Path, fields: Mapping[str, Floats]) -> None:
        """`fields` are given at the nodes this rank owns."""
        numbering = self._numbering
        cells = numbering.cells().take(self._shape.order, axis=1).astype("<i4", copy=False)
        first, second = cells[:, 0].copy(), cells[:, 1].copy()
        cells[:, 0] = np.where(self._backwards, second, first)
        cells[:, 1] = np.where(self._backwards, first, second)
        count, corners = cells.shape
        by_point = {name: numbering.to_slab(values) for name, values in fields.items()}
        by_point["points"] = numbering.points()
        by_cell = {
            "connectivity": cells,
            "offsets": corners * (self._first_cell + np.arange(1, count + 1, dtype="<i8")),
            "types": np.full(count, self._shape.vtk, dtype="u1"),
        }
        arrays = [(name, data, numbering.start, numbering.size) for name, data in by_point.items()]
        arrays += [
            (name, data, self._first_cell, self._cell_count) for name, data in by_cell.items()
        ]
        replace_together(numbering.comm, path, self._pieces(arrays, fields))

    def _pieces(
        self, arrays: list[tuple[str, np.ndarray, int, int]], fields: Iterable[str]
    ) -> Iterator[Piece]:
        tags = {}
        mine = []
        framing = []
        end = 0
        for name, data, first, total in arrays:
            width = data.itemsize * (data.shape[1] if data.ndim == 2 else 1)
            components = ' NumberOfComponents="3"' if name == "points" else ""
            tags[name] = (
                f'<DataArray type="{_TYPES[data.dtype.str]}" Name="{name}"{components} '
                f'format="appended" offset="{end}"/>'
            )
            framing.append((end, (width * total).to_bytes(8, "little")))
            mine.append((end + 8 + width * first, data))
            end += 8 + width * total
        parts = tags | {"fields": "".join(tags[name] for name in fields)}
        parts |= {"point_count": str(self._numbering.size), "cell_count": str(self._cell_count)}
        head = _HEAD.format_map(parts).encode()
        yield from ((len(head) + offset, data) for offset, data in mine)
        if self._numbering.comm.rank == 0:
            yield 0, head
            yield from ((len(head) + offset, data) for offset, data in [*framing, (end, _TAIL)])


def write_index(folder: Path, times: Sequence[float]) -> None:
    entries = "".join(
        f'<DataSet timestep="{time!r}" part="0" file="{layout.snapshot(index)}"/>\n'
        for index, time in enumerate(times)
    )
    replace(
        folder / layout.SERIES,
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n'
        f"<Collection>\n{entries}</Collection>\n</VTKFile>\n",
    )
