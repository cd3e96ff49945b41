"""Numbers that belong to pairs of components."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError

type Table = float | Sequence[float] | Sequence[Sequence[float]]

_ROUND_OFF = 1e-12
"""Beside a table's largest entry."""


def checked(key: str, value: object, names: Sequence[str], may_be_list: bool = False) -> Table:
    """One number, or a symmetric table, as tuples. Or a list, if it `may_be_list`."""
    if isinstance(value, Real | str) or not hasattr(value, "__len__"):
        return checks.number(key, value)
    count = len(names)
    rows = checks.several(value)
    are_rows = [hasattr(row, "__len__") and not isinstance(row, str) for row in rows]
    if may_be_list and len(rows) == count and not any(are_rows):
        return tuple(checks.number(key, entry) for entry in rows)
    if len(rows) != count or not all(are_rows) or {len(checks.several(r)) for r in rows} != {count}:
        forms = f"one number, {f'a list of {count}, ' * may_be_list}or {count} rows of {count}"
        raise InputError(
            f"{key} has the wrong size for the components {', '.join(names)}: give {forms}, in "
            f"that order, not {value!r}."
        )
    table = np.array([[checks.number(key, entry) for entry in checks.several(r)] for r in rows])
    gaps = np.abs(table - table.T)
    if gaps.max() > _ROUND_OFF * np.abs(table).max():
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise InputError(
            f"{key} is not symmetric: it has {table[i, j]:g} for {names[i]} with {names[j]}, and "
            f"{table[j, i]:g} for {names[j]} with {names[i]}. Make them equal."
        )
    return tuple(map(tuple, (0.5 * (table + table.T)).tolist()))


def of_pairs(table: Table, count: int) -> Floats:
    """As a matrix, with 0 on its diagonal."""
    return np.asarray(table) * (1.0 - np.eye(count))


def of_gradients(table: Table, count: int) -> Floats:
    """As a matrix. A number or a list is its diagonal."""
    given = np.array(table, dtype=np.float64)
    return given if given.ndim == 2 else given * np.eye(count)


def exchanges(count: int) -> Floats:
    """Orthogonal columns that span the changes which sum to 0. Each is as long as (1, -1), so that
    a quadratic form on them is that of one field, for two components."""
    from scipy.linalg import helmert  # slow to import, and one field does without

    return np.sqrt(2.0) * helmert(count).T


def stiffnesses(matrix: Floats) -> Floats:
    """Its eigenvalues on those changes, rising."""
    basis = exchanges(len(matrix))
    return np.linalg.eigvalsh(basis.T @ matrix @ basis)


def is_definite(matrix: Floats) -> bool:
    return bool(stiffnesses(matrix)[0] > _ROUND_OFF * np.abs(matrix).max())
