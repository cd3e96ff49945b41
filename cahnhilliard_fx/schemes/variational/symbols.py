"""The UFL terminals that stand for numbers, and for the inputs of formulas."""

import numpy as np
from dolfinx import fem

from cahnhilliard_fx.physics.inputs import Expr, Inputs


class MeshSymbols:
    def __init__(self, space: fem.FunctionSpace, inputs: Inputs) -> None:
        self._space = space
        self._inputs = inputs
        self._followers: dict[str, fem.Constant | fem.Function] = {}
        self._masked: dict[tuple[str, str], tuple[fem.Function, fem.Function]] = {}

    def constant(self, value: float) -> fem.Constant:
        return fem.Constant(self._space.mesh, float(value))

    def input(self, name: str) -> Expr:
        if name not in self._followers:
            nodal = np.ndim(self._inputs.values[name])
            self._followers[name] = fem.Function(self._space) if nodal else self.constant(0)
        return self._followers[name]

    def input_where(self, name: str, indicator: str) -> Expr:
        if not np.ndim(self._inputs.values[name]):
            return self.input(name)
        if (name, indicator) not in self._masked:
            self._masked[name, indicator] = fem.Function(self._space), fem.Function(self._space)
        kept, weight = self._masked[name, indicator]
        return kept / weight

    def load(self) -> None:
        for (name, indicator), (kept, weight) in self._masked.items():
            values = np.asarray(self._inputs.values[name])
            counts = np.isfinite(values) & (self._inputs.values[indicator] != 0)
            size = len(kept.x.array)
            kept.x.array[:] = np.where(counts, values, 0.0)[:size]
            weight.x.array[:] = counts[:size]
        for name, follower in self._followers.items():
            if isinstance(follower, fem.Function):
                values = np.asarray(self._inputs.values[name])
                follower.x.array[:] = values[: len(follower.x.array)]
            else:
                follower.value = self._inputs.values[name]
