"""Where a level's values lie in memory, and how its ghosts get theirs.

A rank's box of nodes has a layer of ghosts round it, and is padded to an odd length along each
axis. Cells whose numbers are even are then the red squares of a chessboard, and the odd ones the
black. All the red cells are stored first. So every cell of a colour finds its neighbours at the
same distances, and half a sweep is one loop over contiguous memory, with no rows to begin or end.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.meshes.graphs.lattice import Lattice
from cahnhilliard_fx.support.arrays import Indices, Singles
from cahnhilliard_fx.support.compiling.jit import bound, inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import SINGLES
from cahnhilliard_fx.support.ranks.halo import Halo

RED, BLACK = range(2)
NOWHERE = 0
"""A cell that is no node and no ghost. It holds 0, and what is added to it is lost."""
_LINE = 16
"""Singles in a cache line."""


class Cells(NamedTuple):
    """What kernels know of a layout."""

    half: int
    """The cells of each colour."""
    first: int
    last: int
    """Among those of a colour, the ones between these take in all the nodes."""
    strides: tuple[int, ...]
    copies: Indices
    """The ghosts that stand for this rank's own nodes, across a periodic seam, and those nodes."""
    red_copies: int


class Layout:
    """Collective."""

    def __init__(self, lattice: Lattice, comm: MPI.Comm) -> None:
        self.lattice = lattice
        self.comm = comm
        self.box = lattice.box(comm.rank)
        self.shape = tuple(map(len, self.box))
        lengths = [(n + 2) | 1 for n in self.shape]
        self._strides = tuple(math.prod(lengths[:axis]) for axis in range(len(lengths)))
        # An odd count of lines keeps the rows of an array from competing for the same cache sets.
        self._half = _LINE * ((math.prod(lengths) // (2 * _LINE) + 4) | 1)
        self.size = 2 * self._half + _LINE
        self.nodes = self.cells_at([np.arange(n) for n in self.shape])
        """In the lattice's order."""

        faces = [(axis, side) for axis in range(len(self.shape)) for side in (-1, 1)]
        found = {face: lattice.beside(comm.rank, *face) for face in faces}
        beside = {face: rank for face, rank in found.items() if rank is not None}
        copies = [np.empty((2, 0), np.uint32)]
        for (axis, side), rank in beside.items():
            if rank == comm.rank:
                copies.append(np.array([self._ghosts(axis, side), self._face(axis, -side)]))
        ordered = np.concatenate(copies, axis=1).T
        ordered = np.ascontiguousarray(ordered[np.argsort(ordered[:, 0])])
        first = _LINE + sum(self._strides) // 2 // SINGLES * SINGLES
        last = _LINE + math.prod(lengths) // 2 + 1 - sum(self._strides) // 2
        red_copies = int((ordered[:, 0] < self._half).sum())
        self.cells = Cells(self._half, first, last, self._strides, ordered, red_copies)
        self._link({face: rank for face, rank in beside.items() if rank != comm.rank})
        self.ghosts = np.concatenate([ordered[:, 0], self._received])

        colours = self.zeros(2)
        colours[:, self._half :] = BLACK
        known = colours.copy()
        self.exchanger(colours)()
        copy_across_seams(self.cells, colours)
        self.clashes = bool((colours != known).any())
        """Whether nodes of one colour meet, as they do at the end of an odd row."""

    def zeros(self, rows: int) -> Singles:
        """Rows of cells, each of which begins a cache line."""
        spare = np.zeros(rows * self.size + _LINE, np.float32)
        start = -(spare.ctypes.data // spare.itemsize) % _LINE
        return spare[start : start + rows * self.size].reshape(rows, self.size)

    def cells_at(self, indices: Sequence[Indices]) -> Indices:
        """Of every combination of these places in the box, with x fastest. -1 is a ghost's."""
        return self.cells_of(np.ix_(*indices[::-1])[::-1]).ravel()

    def cells_of(self, indices: Sequence[Indices]) -> Indices:
        terms = zip(indices, self._strides, strict=True)
        number = np.asarray(sum((index.astype(np.int32) + 1) * stride for index, stride in terms))
        return ((number & 1) * self._half + (number >> 1) + _LINE).astype(np.uint32)

    def exchanger(self, values: Singles) -> Callable[[], None]:
        """What brings the ghosts of these one or two rows up to date, where they stand for other
        ranks' nodes."""
        if not self._halo.shared:
            return lambda: None
        pack = bound(_pack, values, self._sent, self._parcel)
        unpack = bound(_unpack, self._parcel[len(self._sent) :], self._received, values)

        def exchange() -> None:
            pack()
            self._halo.update(self._parcel)
            unpack()

        return exchange

    def _face(self, axis: int, side: int, outside: bool = False) -> Indices:
        indices = [np.arange(n) for n in self.shape]
        indices[axis] = np.array([(0 if side < 0 else self.shape[axis] - 1) + side * outside])
        return self.cells_at(indices)

    def _ghosts(self, axis: int, side: int) -> Indices:
        return self._face(axis, side, outside=True)

    def _link(self, neighbours: dict[tuple[int, int], int]) -> None:
        """Each rank offers the faces that others lie against, one after another."""
        none = np.empty(0, np.uint32)
        offered = {face: self._face(*face) for face in neighbours}
        self._sent = np.concatenate([none, *offered.values()])
        self._received = np.concatenate([none, *(self._ghosts(*face) for face in neighbours)])
        sizes = self.comm.allgather({face: len(cells) for face, cells in offered.items()})
        parts = [(rank, face) for rank, theirs in enumerate(sizes) for face in theirs]
        ends = np.cumsum([sizes[rank][face] for rank, face in parts], dtype=np.int64)
        wanted = [np.empty(0, np.int64)]
        for (axis, side), rank in neighbours.items():
            end = ends[parts.index((rank, (axis, -side)))]
            wanted.append(np.arange(end - len(offered[axis, side]), end))
        self._halo = Halo(self.comm, len(self._sent), np.concatenate(wanted))
        self._parcel = np.zeros((self._halo.size, 2), np.float32)


@inline
def above(cells: Cells, colour: int, axis: int) -> int:
    """How far on, in memory, a cell of this colour has its upper neighbour along the axis."""
    return (1 - 2 * colour) * cells.half + cells.strides[axis] // 2 + colour


@inline
def below(cells: Cells, colour: int, axis: int) -> int:
    return above(cells, colour, axis) - cells.strides[axis]


@inline
def of_colour(cells: Cells, colour: int) -> range:
    start = colour * cells.half
    return range(start + cells.first, start + cells.last, SINGLES)


@inline
def copy_colour(cells: Cells, colour: int, values: Singles) -> None:
    """Bring the ghosts of that colour up to date, where they stand for this rank's nodes."""
    start = cells.red_copies if colour == BLACK else 0
    stop = len(cells.copies) if colour == BLACK else cells.red_copies
    for row in range(len(values)):
        for k in range(np.uint64(start), np.uint64(stop)):
            values[row, cells.copies[k, 0]] = values[row, cells.copies[k, 1]]


@vectorised
def copy_across_seams(cells: Cells, values: Singles) -> None:
    for colour in range(2):
        copy_colour(cells, colour, values)


@vectorised
def clear(cells: Indices, values: Singles) -> None:
    for row in range(len(values)):
        for at in cells:
            values[row, at] = 0.0


@vectorised
def _pack(values: Singles, cells: Indices, parcel: Singles) -> None:
    for row in range(len(values)):
        for k in range(len(cells)):
            parcel[k, row] = values[row, cells[k]]


@vectorised
def _unpack(parcel: Singles, cells: Indices, values: Singles) -> None:
    for row in range(len(values)):
        for k in range(len(cells)):
            values[row, cells[k]] = parcel[k, row]
