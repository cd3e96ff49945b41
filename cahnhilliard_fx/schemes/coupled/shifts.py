"""Changing the lone fields' masses a little, as `trades` does the components'.

Each field makes a bid, and every node moves by that times its freedom, as for one field.
"""

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import where
from cahnhilliard_fx.support.compiling.vectors import Size, padded, put, vector


class Shifts:
    """`is_balanced` marks the fields whose mass a step fixes: those that are conserved, and have no
    reservoir. Only the lone ones among them move, unless `every_field` that is lone should."""

    def __init__(self, equations: CoupledEquations, every_field: bool = False) -> None:
        self._equations = equations
        equation = equations.equation
        self.is_balanced = equation.conserved.copy()
        for each in equations.forcing.lone:
            self.is_balanced[each.column] &= not each.has_reservoir
        self._moves = padded(self.is_balanced | every_field) * (1.0 - equations.is_mixed)
        self._ends = padded(equation.ends.T)
        # An error that is shifted into an empty region would seed it, or take it past its end.
        spared = equation.ends | (equation.reactions.vanishes if equation.reactions else False)
        self._spared = padded(spared.T)
        self.is_confined = spared.any(axis=1)
        # Only a logarithm's parabola holds a field that may lie past its end.
        self._least = padded(np.where(equation.immobile.T, 0.0, equations.epsilon))

    def freedoms(self, phase: Floats) -> Floats:
        """At the owned nodes."""
        equations = self._equations
        out = np.empty((equations.graph.owned, equations.width))
        _freedoms(equations.size, self._moves, self._ends, self._spared, self._least, phase, out)
        for each in equations.forcing.held:
            out[each.held.phase.owned, each.column] = 0.0
        return out


@vectorised
def _freedoms(
    size: Size,
    moves: Floats,
    ends: Floats,
    spared: Floats,
    least: Floats,
    phase: Floats,
    out: Floats,
) -> None:
    for i in range(len(out)):
        freedom = vector(size, moves, 0)
        for end in range(2):
            distance = 1.0 - vector(size, phase, i) if end else vector(size, phase, i)
            loose = where(vector(size, spared, end) > 0.0, smaller(abs(distance), 1.0), 1.0)
            held = larger(distance, vector(size, least, end))
            freedom *= where(vector(size, ends, end) > 0.0, held, loose)
        put(size, out, i, freedom)
