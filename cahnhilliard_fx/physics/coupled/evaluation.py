"""Formulas in several fields, at the nodes."""

from collections.abc import Mapping, Sequence

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled.domain import Domain
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.calculus import derivative
from cahnhilliard_fx.physics.formulas.spread import extreme_columns
from cahnhilliard_fx.physics.formulas.tape import Tape
from cahnhilliard_fx.physics.formulas.tree import Node
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError


class Environment:
    """The parts of some formulas that vary with position, time or a user's field, but with none of
    the fields. `roots` are in each field's s, and have those parts by name. `table` has their
    values, as in `Coefficients`."""

    def __init__(self, key: str, given: Sequence[Node], domain: Domain, inputs: Inputs) -> None:
        self.key = key
        self.domain = domain
        self.fields = fields = domain.fields
        self._inputs = inputs
        given = [domain.scaled(tree.with_numbers(root, inputs.numbers())) for root in given]
        self.uses = frozenset().union(*map(tree.names, given)) & inputs.varying
        parts: list[Node] = []
        for root in given:
            moving = tree.dependents(root, fields)
            if jumps := {node.op for node in moving} & {"floor", "ceil", "%"}:
                raise InputError(
                    f"{key} applies {min(jumps)} to a field, and so jumps: use a smooth function."
                )
            varying = tree.dependents(root, map(tree.name, self.uses)) - moving
            beside = [arg for node in tree.walk([root]) if node in moving for arg in node.args]
            parts += [node for node in (root, *beside) if node in varying]
        self.parts = {f"[{key} {k}]": part for k, part in enumerate(dict.fromkeys(parts))}
        named = {part: tree.name(name) for name, part in self.parts.items()}
        self.roots = [tree.substitute(root, named) for root in given]
        self.table = np.zeros((0, 1))
        self.extremes = self.table
        """The columns in which a part is least or greatest, the same on every rank."""

    def refresh(self, comm: MPI.Comm) -> bool:
        """Follow the inputs, and say whether `extremes` has changed. Collective."""
        if not self.parts:
            return False
        rows = [tree.evaluate(part, self._inputs.values) for part in self.parts.values()]
        self._inputs.update(dict(zip(self.parts, rows, strict=True)))
        self.table = np.array(np.broadcast_arrays(*map(np.atleast_1d, rows)))
        # A part may be undefined where a conditional passes it over. It then counts for nothing.
        finite = np.where(np.isfinite(self.table), self.table, 0.0)
        before = self.extremes
        self.extremes = extreme_columns(np.hstack(comm.allgather(extreme_columns(finite))))
        return not np.array_equal(before, self.extremes)

    @property
    def middle(self) -> Floats:
        """A table with the middle of each part's range."""
        return 0.5 * (self.extremes.min(axis=1) + self.extremes.max(axis=1))[:, None]

    def tape(self, roots: Sequence[Node]) -> Tape:
        return Tape(roots, list(self.parts), self.fields)

    def check_finite(self, values: Floats, key: str | None = None) -> None:
        """They are indexed by the column of the extremes, and by the domain's point."""
        domain = self.domain
        self.refuse_infinities(domain.points[~np.isfinite(values).all(axis=0)], key)

    def refuse_infinities(self, points: Floats, key: str | None = None) -> None:
        """Raise an InputError if there are any of these points, at which a formula has no value."""
        domain = self.domain
        if len(points):
            middlemost = points[np.abs(points - domain.centre).max(axis=1).argmin()]
            wells = ", or set each field's wells to where it holds" * bool(domain.lone)
            raise InputError(
                f"{key or self.key} is not finite at {domain.spelled(middlemost)}{self.when()}: "
                f"look for a division by zero, or a root or logarithm of a negative number{wells}."
            )

    def when(self) -> str:
        return f" at t = {self._inputs.values['t']:.6g}" if "t" in self.uses else ""

    def in_inputs(self, root: Node) -> Node:
        """With the parts written out again."""
        return tree.substitute(root, {tree.name(name): part for name, part in self.parts.items()})


class Evaluator:
    """Evaluates a table of formulas at some points, each of which has an entry for every field."""

    def __init__(self, around: Environment, roots: Sequence[Sequence[Node]]) -> None:
        self._around = around
        self._shape = (len(roots), len(around.fields))
        entries = [root for vector in roots for root in vector]
        distinct = {root: k for k, root in enumerate(dict.fromkeys(entries))}
        self._tape = around.tape(list(distinct))
        self._places = [distinct[root] for root in entries]

    def __call__(self, points: Floats, table: Floats | None = None) -> Floats:
        """Return the values, indexed by point, row and column."""
        rows = self._tape(points, self._around.table if table is None else table)
        return rows[self._places].T.reshape(len(points), *self._shape)

    def at_extremes(self, points: Floats) -> Floats:
        """Return the same, indexed first by the column of the extremes."""
        columns = self._around.extremes.T
        return np.array([self(points, column[:, None].copy()) for column in columns])


class Named[Key]:
    """Evaluates formulas at the nodes, by their keys. Equal formulas share one array."""

    def __init__(self, around: Environment, roots: Mapping[Key, Node]) -> None:
        self._around = around
        distinct = {root: k for k, root in enumerate(dict.fromkeys(roots.values()))}
        self._tape = around.tape(list(distinct))
        self._places = {key: distinct[root] for key, root in roots.items()}

    def __call__(self, points: Floats) -> dict[Key, Floats]:
        rows = list(self._tape(points, self._around.table))
        return {key: rows[place] for key, place in self._places.items()}


def gradient(root: Node, fields: Sequence[Node]) -> list[Node]:
    return [derivative(root, field) for field in fields]


def jacobian(vector: Sequence[Node], fields: Sequence[Node]) -> list[list[Node]]:
    """By columns: the first index is that of the field which changes."""
    return [[derivative(root, field) for root in vector] for field in fields]


def hessian(slopes: Sequence[Node], fields: Sequence[Node]) -> list[list[Node]]:
    count = range(len(fields))
    return [[derivative(slopes[min(i, j)], fields[max(i, j)]) for j in count] for i in count]
