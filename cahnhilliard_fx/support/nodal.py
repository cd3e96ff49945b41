"""Small matrices at every node, which tie the fields to each other."""

from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.support.arrays import Floats

type NodalMatrix = dict[tuple[int, int], Floats]
"""The entry in a row and a column, at each node. One that is 0 everywhere is left out. Two entries
may share an array, so none may be changed in place."""


def dense(matrix: NodalMatrix, fields: int, nodes: int) -> Floats:
    """Return the matrix as an array, indexed by node, row and column."""
    entries = np.zeros((fields, fields, nodes))
    for place, values in matrix.items():
        entries[place] = values[:nodes]
    return entries.transpose(2, 0, 1)


def stacked(rows: Sequence[Floats]) -> Floats:
    """Return one array with these rows. A single row is not copied."""
    return rows[0][None] if len(rows) == 1 else np.array(rows)
