"""Trees as a list of instructions for the one compiled `machine`, so no formula ever compiles."""

import math
from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.physics.formulas import machine, tree
from cahnhilliard_fx.physics.formulas.tree import ONE, Node, P, Q, apply
from cahnhilliard_fx.support.arrays import Floats


class Tape:
    """Evaluates `roots`, whose only names are the `rows` of a table and a phase's `columns`."""

    def __init__(
        self, roots: Sequence[Node], rows: Sequence[str], columns: Sequence[Node] = (P, Q)
    ) -> None:
        roots = _lowered(roots)
        order = tree.walk(roots)
        numbers = [node for node in order if node.op == "number"]
        last_user = {arg: node for node in order for arg in node.args}
        register = {node: k for k, node in enumerate((*columns, *numbers))}
        kept = {*register, *roots}
        count = len(register)
        free: list[int] = []  # registers are used again, so that they stay in the nearest cache
        code = []
        for node in order:
            if node in register:
                continue
            if not free:
                free.append(count)
                count += 1
            register[node] = free.pop()
            operands = [register[arg] for arg in node.args] or [rows.index(node.value)]
            unused = [0] * (3 - len(operands))  # every instruction has room for three
            code.append([machine.CODES[node.op], register[node], *operands, *unused])
            done = (arg for arg in dict.fromkeys(node.args) if last_user[arg] is node)
            free += [register[arg] for arg in done if arg not in kept]
        self._rows = len(rows)
        self._program = (
            np.array(code, dtype=np.uint32).reshape(-1, 5),
            np.array([node.value for node in numbers], dtype=np.float64),
            np.array([register[root] for root in roots], dtype=np.uint32),
            count,
            len(columns),
        )

    def __call__(self, phase: Floats, table: Floats) -> Floats:
        """One row for each root."""
        if len(table) != self._rows or 1 != table.shape[1] < len(phase):
            raise RuntimeError("a formula's inputs are missing: call Equation.refresh first.")
        return machine.run(*self._program, np.ascontiguousarray(phase), table)

    def everywhere(self, phase: Floats, table: Floats) -> Floats:
        """Every phase with every column of the table, indexed by root, column and phase."""
        columns = table.shape[1]
        values = self(np.tile(phase, (columns, 1)), np.repeat(table, len(phase), axis=1))
        return values.reshape(len(values), columns, len(phase))


def _lowered(roots: Sequence[Node]) -> list[Node]:
    """The same values from cheaper operations."""
    new: dict[Node, Node] = {}
    for node in tree.walk(roots):
        args = [new[arg] for arg in node.args]
        match node.op, args:
            case "*", [a, b] if ONE in args:
                new[node] = a * b
            case "/", [a, Node(op="number", value=divisor)] if 1e-300 < abs(divisor) < 1e300:
                new[node] = a * tree.number(1 / divisor)
            case "**", [a, Node(op="number", value=n)] if 2 * n in range(-128, 129):
                new[node] = _power(a, n)
            case "**", [Node(op="number", value=base), b] if base > 0:
                new[node] = apply("exp", b * tree.number(math.log(base)))
            case "log10", [a]:
                new[node] = apply("log", a) * tree.number(1 / math.log(10))
            case _:
                new[node] = apply(node.op, *args) if args else node
    return [new[root] for root in roots]


def _power(base: Node, n: float) -> Node:
    if n < 0:
        return _power(ONE / base, -n)
    if n % 1:
        return _power(base, n - 0.5) * apply("sqrt", base)
    if n < 2:
        return base if n else ONE
    half = _power(base, n // 2)
    return half * half * _power(base, n % 2)
