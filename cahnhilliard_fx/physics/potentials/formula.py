"""A potential that is given as a formula, and is split here."""

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.binding import Binding
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.spread import Spread
from cahnhilliard_fx.physics.formulas.tree import P
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.potentials.bound import BoundDensity
from cahnhilliard_fx.physics.potentials.ends import falls_for_ever
from cahnhilliard_fx.physics.sampling import CLEAR, INSIDE, from_end, least, poles, reach
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.errors import InputError

_SPLIT = "[split]"


class FormulaDensity(BoundDensity):
    """F_e = -L (s - 1/2)^2 / 2, where L is the greatest -F'' that s can reach."""

    split = 0.0
    """L."""

    def __init__(self, wells: Wells, epsilon: float, formula: Formula, inputs: Inputs) -> None:
        super().__init__(Binding(formula.key, [formula.root], wells, inputs), epsilon)
        self._inputs = inputs
        self.uses = self._binding.coefficients.uses
        self._surveyed: tuple[bool, bool] | None = None
        (polynomial,) = self._binding.polynomials
        self.degree = max(polynomial.degree, 2) if polynomial else 4

    def refresh(self, comm: MPI.Comm, held: tuple[bool, bool]) -> None:
        coefficients = self._binding.coefficients
        changed = coefficients.refresh(comm)
        self._table = coefficients.table
        if not changed and self._surveyed == held:
            return
        for spread in coefficients.spreads.values():
            self._check_finite(spread.extremes)
        if not coefficients.spreads.keys() <= self._ends.keys():
            self._settle_ends()
        self._check_ends()
        self._surveyed = held
        self._survey(held)

    def continue_from(self, epsilon: float) -> None:
        super().continue_from(epsilon)
        assert self._surveyed is not None
        self._survey(self._surveyed)

    def _survey(self, held: tuple[bool, bool]) -> None:
        """Find the split. The branch that sets it has the thinnest interface, and is shown."""
        spreads = self._binding.coefficients.spreads
        ranges = {k: self._reach(k, held) for k in spreads}
        splits = {k: self._greatest_concavity(ranges[k], spreads[k]) for k in spreads}
        self._shown = max(splits, key=splits.__getitem__)
        self._typical = spreads[self._shown].typical
        self._range = ranges[self._shown]
        self._spinodal_curvature = None
        self.split = splits[self._shown]
        self._inputs.update({_SPLIT: self.split})

    def slopes(self, phase: Floats, lagged: Floats | None) -> Floats:
        slopes = self._tapes[1](phase, self._table)[0]
        if lagged is not None:
            _add_lag(slopes, phase.ravel(), lagged.ravel(), self.split)
        return slopes

    def curvatures(self, phase: Floats, whole: bool) -> Floats:
        curvatures = self._tapes[2](phase, self._table)[0]
        if not whole:
            curvatures += self.split
        return curvatures

    def _state_parts(self) -> None:
        split = tree.name(_SPLIT)
        half = tree.number(0.5)
        bowl = (half * split * (P - half) ** tree.TWO, split * (P - half), split)
        convex = [[a + b for a, b in zip(jet, bowl, strict=True)] for jet in self._wholes]
        concave = [-term for term in bowl]
        self._parts = {"convex": [*convex], "concave": [concave] * len(convex)}

    def _check_finite(self, table: Floats) -> None:
        binding = self._binding
        values, _, curvatures = self._jet.everywhere(CLEAR, table)
        bad = ~np.isfinite(values).all(axis=0)
        if not bad.any():
            column = table[:, :1].copy()
            greatest = np.abs(values[0]).max()
            bad = poles(lambda at: self._jet(at, column)[0], curvatures[0], greatest)
        if bad.any():
            raise InputError(
                f"{binding.key} is not finite at phi = {binding.wells.phi(CLEAR[bad])[0]:.4g}"
                f"{binding.coefficients.when()}: look for a division by zero, or a root or "
                "logarithm of a negative number, or set model.wells to the range where it holds."
            )

    def _check_ends(self) -> None:
        for end, well in enumerate(self._binding.wells):
            if any(self._ends[k][end].collapses for k in self._binding.coefficients.spreads):
                raise InputError(
                    f"{self._binding.key} has no lower bound, in its value or its curvature, as "
                    f"phi nears {well:g}: check the signs of its singular terms, or add a "
                    "repulsive one."
                )

    def _reach(self, branch: int, held: tuple[bool, bool]) -> Floats:
        """Rising phases over all that s can reach in that branch."""
        binding = self._binding
        pieces = [INSIDE]
        spread = binding.coefficients.spreads[branch]
        typical = self._twin(branch, spread.typical)
        for end in (0, 1):
            if not (held[end] or typical.singular[end]):
                distances = reach(typical.values, end)
                phases = from_end(end, -distances)
                for curvatures in self._tapes[2].everywhere(phases, spread.extremes)[0]:
                    if falls_for_ever(distances, curvatures):
                        side = "above" if end else "below"
                        raise InputError(
                            f"{binding.key} has no lower bound {side} phi = "
                            f"{binding.wells[end]:g}{binding.coefficients.when()}, and nothing "
                            "holds phi there: check its signs, or use a mobility that vanishes "
                            "at that end of model.wells."
                        )
                pieces = [*pieces, phases] if end else [phases[::-1], *pieces]
        return np.vstack(pieces)

    def _greatest_concavity(self, phases: Floats, spread: Spread) -> float:
        table = spread.combinations()
        curvatures = self._tapes[2].everywhere(phases, table)[0]
        worst = int(np.where(np.isfinite(curvatures), curvatures, np.inf).min(axis=1).argmin())
        column = table[:, [worst]].copy()
        return max(0.0, -least(lambda at: self._tapes[2](at, column)[0], phases, curvatures[worst]))


@kernel
def _add_lag(slopes: Floats, pairs: Floats, lagged: Floats, split: float) -> None:
    for i in range(len(slopes)):
        slopes[i] += split * (pairs[2 * i] - lagged[2 * i])
