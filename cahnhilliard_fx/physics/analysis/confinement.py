"""Noticing that phi has left a range that should hold it."""

import math
import warnings

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_NOTABLE = 0.01
"""Of the distance between the wells."""


class RangeWatch:
    """Warns once. A node counts only if its own branch of each formula confines it."""

    def __init__(self, equation: Equation, wells: Wells, comm: MPI.Comm) -> None:
        self._equation = equation
        self._wells = wells
        self._comm = comm
        self._warned = False

    def check(self, time: float, phase: Floats, beyond: tuple[float, float]) -> None:
        """`beyond` is how far s reaches below 0 and above 1, on any rank. Collective."""
        for end in (0, 1):
            if self._warned or beyond[end] <= _NOTABLE:
                continue
            holds = self._equation.holds(end)
            if holds is not False:
                depths = np.where(holds, -phase[:, end], 0.0)
                (depth,) = reduce(self._comm, maxima=[depths.max(initial=0.0)])
                if depth > _NOTABLE:
                    self._warn(time, end, depth, self._leak(end))
            else:
                defined = self._defined_past(end)
                if beyond[end] > defined + _NOTABLE:
                    self._warn(time, end, beyond[end], self._undefined(end, defined))

    def _defined_past(self, end: int) -> float:
        """How far past a well F is defined, if that has a limit which is the same everywhere."""
        density = self._equation.density
        margin = density.margins[end]
        return -margin if margin and margin < 0 and not density.uses else math.inf

    def _warn(self, time: float, end: int, depth: float, objection: str) -> None:
        self._warned = True
        if self._comm.rank == 0:
            phi = self._wells.extremes(depth, depth)[end]
            message = f"phi has reached {phi:.6g} at t = {time:.6g}, though {objection}"
            warnings.warn(message, stacklevel=3)

    def _undefined(self, end: int, distance: float) -> str:
        edge = self._wells.extremes(distance, distance)[end]
        side = "above" if end else "below"
        return (
            f"the potential is not defined {side} {edge:.6g}, where a parabola "
            "stands in for it. If it should confine phi, put that end of model.wells there."
        )

    def _leak(self, end: int) -> str:
        equation = self._equation
        if equation.mobility.orders[end]:
            holder = "mobility"
            remedy = 'Use scheme.name = "U", which keeps that exactly, or lower scheme.epsilon.'
        elif equation.mobility.vanishes(end) is False:
            holder = "potential"
            remedy = "It is followed only to within scheme.epsilon of the well: lower that."
        else:
            holder = "mobility"
            remedy = "No scheme keeps that bound unless every branch of the mobility vanishes."
        side = "below" if end else "above"
        return f"the {holder} should hold it {side} {self._wells[end]:g}. {remedy}"
