"""Keeping every iterate on the plane of the step's masses, where the step's solution lies.

An inexact linear solve, a limited update and a first guess each leave that plane. The iterate is
put back before its residual is measured, so the masses owe nothing to the tolerance, and the answer
is never altered after its test.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.schemes.forcing.terms.term import Rates
from cahnhilliard_fx.schemes.mixture import nearest_solution
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.solvers.field_mass import MOST_SHED, ROUND_OFF, FieldMass, Totals
from cahnhilliard_fx.solvers.step import AT_REST, Step
from cahnhilliard_fx.solvers.tangent import Tangent, missed_squares
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_TOTALS = len(Totals._fields)


class Balance(NamedTuple):
    holds: bool
    """Whether the iterate has the step's masses."""
    change: float
    """The most that any s has moved in the step."""
    supplied: Floats
    """The mass of each field that the iterate has had from outside."""
    unsolved: Floats
    """For each field, the error that the balance has brought to light: how far restoring the mass
    has moved it, and what the last iterate's tangent has missed of the supply."""
    tangent: Tangent | None
    """This iterate's, if its error is being estimated and anything is supplied."""


class MassBalance:
    """Where trades or sources tie the fields together, what each sheds is found in one linear
    solve. So what one field's source gives another is kept too. Collective."""

    def __init__(self, problem: Problem) -> None:
        self._equations = equations = problem.equations
        self._graph = problem.graph
        self._mixture = problem.mixture
        self._mixed = problem.mixed
        self._fields = [FieldMass(equations, k) for k in range(len(problem.fields))]
        self._left = self._carried = np.zeros(problem.mixed)
        """This rank's share of what the fractions have lost to rounding, so it cannot pile up."""

    def restore(
        self, phase: Floats, nu: Floats, step: Step, last: Balance | None = None
    ) -> Balance:
        """Also update the ghosts. `last` is the balance of the same solve's last iterate."""
        graph = self._graph
        forcing = self._equations.forcing
        forcing.impose(phase)
        if self._mixture:
            self._fractions = self._mixture.fractions(phase)
            self._mixture.store(self._fractions, phase)
        supply = forcing.supply(phase, nu)
        tangent = Tangent.at(supply, phase, nu) if supply and step.accuracy else None
        ties = self._ties(phase, supply, step.dt)
        totals, missed, ties, change = self._summed(phase, step, supply, ties, last, tangent)

        missed = [step.dt * math.sqrt(squares / graph.volume) for squares in missed]
        if step.accuracy and max(missed) > min(step.accuracy, change) + AT_REST:
            # The supply's total is not yet known, and a move could undo what Newton has found.
            self._equations.update_ghosts(phase)
            return Balance(False, change, np.zeros(len(phase)), np.array(missed), tangent)

        holds = True
        supplied = [0.0] * len(totals)
        moved = [0.0] * len(totals)
        if ties.size:
            holds, totals, traded = self._share_out(phase, step, totals, *ties)
            for k, lost in enumerate(traded):
                supplied[k], moved[k] = totals[k].supplied, abs(lost)
        for k in range(self._mixed, len(totals)):
            is_restored, supplied[k], moved[k] = self._fields[k].restore(phase, totals[k], step)
            holds &= is_restored
        self._equations.update_ghosts(phase)
        unsolved = [mass / graph.volume + miss for mass, miss in zip(moved, missed, strict=True)]
        return Balance(holds, change, np.array(supplied), np.array(unsolved), tangent)

    def settle(self) -> None:
        """Note that the last iterate was accepted."""
        self._carried = self._left
        for field in self._fields:
            field.settle()

    def _summed(
        self,
        phase: Floats,
        step: Step,
        supply: dict[int, Rates],
        ties: Floats,
        last: Balance | None,
        tangent: Tangent | None,
    ) -> tuple[list[Totals], Sequence[float], Floats, float]:
        """Return each field's totals and missed squares, the ties, and the largest change in s, all
        over every rank."""
        mass = self._graph.mass[: self._graph.owned]
        count = len(self._fields)
        sums: list[float] = []
        missed = [0.0] * count
        change = 0.0
        for k, field in enumerate(self._fields):
            mine, largest = field.count(phase, step, supply.get(k))
            sums += (
                mine._replace(gained=mine.gained + self._carried[k]) if k < self._mixed else mine
            )
            change = max(change, largest)
            if tangent and last and last.tangent:
                missed[k] = missed_squares(last.tangent, tangent, k, mass)
        *sums, change = reduce(self._graph.comm, [*sums, *missed, *ties.flat], [change])
        totals = [Totals(*sums[_TOTALS * k : _TOTALS * (k + 1)]) for k in range(count)]
        rest = sums[_TOTALS * count :]
        return (
            totals,
            rest[:count],
            np.reshape(rest[count:], ties.shape) if ties.size else ties,
            change,
        )

    def _ties(self, phase: Floats, supply: dict[int, Rates], dt: float) -> Floats:
        """Return this rank's share of two matrices, or nothing if no field is tied to another. By
        those, what each field sheds takes mass from a mixture, and adds to the others' supply."""
        mixture = self._mixture
        if not (mixture or any(rates.others for rates in supply.values())):
            return np.empty(0)
        mixed = self._mixed
        capacities, feedback = ties = np.zeros((2, len(phase), len(phase)))
        if mixture:
            self._shares = mixture.shares(self._fractions)
            capacities[:mixed, :mixed] = mixture.capacities(self._shares)
        used = {b for rates in supply.values() for b in rates.others if b >= mixed}
        freedoms = {b: self._fields[b].freedoms(phase) for b in used}
        for a, rates in supply.items():
            if mixture:
                feedback[a, :mixed] = -dt * mixture.effects(self._shares, rates.by_field(a))
            for b in rates.others.keys() & used:
                feedback[a, b] = -dt * (rates.others[b] @ freedoms[b])
        return ties

    def _share_out(
        self, phase: Floats, step: Step, totals: list[Totals], capacities: Floats, feedback: Floats
    ) -> tuple[bool, list[Totals], Floats]:
        """Find what every field must shed, and make a mixture's trades. Return whether those have
        restored its masses, the totals with the supply that all this brings, and the masses traded.
        """
        mixed = self._mixed
        pairs = list(zip(self._fields, totals, strict=True))
        matrix = capacities + feedback
        for field, own in pairs[mixed:]:
            matrix[field.column, field.column] = own.capacity + field.feedback(own)
        is_balanced = np.array([field.is_balanced for field in self._fields])
        matrix *= np.outer(is_balanced, is_balanced)
        excess = is_balanced * np.array([field.excess(own) for field, own in pairs])
        # Where the fractions are uniform they all round alike, by several units in the last place.
        round_off = ROUND_OFF * (self._graph.volume + sum(own.turnover for own in totals[:mixed]))

        shed, left = nearest_solution(matrix, excess)
        if self._boldest(shed) > MOST_SHED:  # a field that has all but gone has none to spare
            is_slight = [field.is_round_off(excess[field.column], own) for field, own in pairs]
            is_slight[:mixed] = np.abs(excess[:mixed]) <= round_off
            shed, left = nearest_solution(matrix, np.where(is_slight, 0.0, excess))
        boldness = max(self._boldest(shed) / MOST_SHED, 1.0)
        shed /= boldness
        more = feedback @ shed
        totals = [own._replace(supplied=own.supplied + more[k]) for k, own in enumerate(totals)]
        if self._mixture:
            self._trade(phase, step, shed[:mixed], totals, left[:mixed])
        holds = not mixed or (boldness == 1.0 and bool(np.abs(left[:mixed]).max() <= round_off))
        return holds, totals, (capacities @ shed)[:mixed]

    def _boldest(self, shed: Floats) -> float:
        """Return the greatest share of its distance from an end that a node would move."""
        mixed = self._mixed
        fields = self._equations.fields
        sizes = [abs(shed[k]) for k in range(mixed, len(shed)) if any(fields[k].spared)]
        return float(max([*sizes, np.ptp(shed[:mixed]) if mixed else 0.0]))

    def _trade(
        self, phase: Floats, step: Step, shed: Floats, totals: list[Totals], left: Floats
    ) -> None:
        """What no trade could remove is the rounding of the fractions' sum, and is not carried."""
        assert self._mixture is not None
        self._fractions -= self._mixture.losses(self._shares, shed)
        self._mixture.store(self._fractions, phase)
        gained = [field.count(phase, step, None)[0].gained for field in self._fields[: self._mixed]]
        due = left + [own.supplied for own in totals[: self._mixed]]
        self._left = self._carried + gained - due * (self._graph.comm.rank == 0)
