"""Newton's safeguards for fields that are under a logarithm."""

import numpy as np

from cahnhilliard_fx.schemes.coupled.trades import Trades, bids_for
from cahnhilliard_fx.solvers.coupled.residual import CoupledResidual
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.vectors import padded
from cahnhilliard_fx.support.ranks.parallel import reduce

_TINY = 1e-200
"""In place of a curvature of 0, so that a lag over it is still finite."""


def level_lags(at: CoupledResidual) -> None:
    """Make up the mean lag of each fraction's nu exactly, which changes no flux."""
    graph = at.equations.graph
    units = at.equations.units
    lags = at.right_side[1]
    sums = reduce(graph.comm, lags.sum(axis=0).tolist())
    offsets = at.equations.is_mixed * sums / graph.halo.total
    at.nu += units.nu * offsets
    lags -= np.outer(units.owned_masses, offsets)


def keep_masses(at: CoupledResidual, trades: Trades, dx: Floats) -> None:
    """Change `dx` so that the sums of the first rows hold exactly. The fluxes cancel in those."""
    equations = at.equations
    count = equations.count
    masses = equations.units.owned_masses
    lack = at.right_side[0].sum(axis=0) - masses @ dx
    matrix = trades.capacities(at.phase)
    if reactions := equations.equation.reactions:
        mine = at.phase[: len(dx)]
        slopes = at.step.dt * reactions.slopes(mine)
        lack += np.einsum("i,ik,ika->a", masses, dx[:, :count], slopes)
        matrix -= trades.effects(mine, equations.graph.mass[: len(dx), None, None] * slopes)
    sums = np.array(reduce(equations.graph.comm, [*lack[:count], *matrix.ravel()]))
    wanted = equations.units.mass * sums[:count]
    bids, _ = bids_for(sums[count:].reshape(count, count), wanted)
    trades.make(at.phase, bids, dx)


def settle_leaps(at: CoupledResidual, has_leapt: np.ndarray) -> Floats:
    """Where a small fraction has changed many times over, the tangent of its logarithm gives a wild
    nu, and too small a change. That nu would flip donors, so it is taken from its own equation.

    Returns, for each field, the root mean square of the change that is still to come.
    """
    equations = at.equations
    graph = equations.graph
    graph.update_ghosts(at.phase)
    wanted = equations.nu(at.phase, at.step.lagged, at.step.dt)[: graph.owned]
    nu = at.nu[: graph.owned]
    lags = np.where(has_leapt, nu - wanted, 0.0)
    if equations.degenerate:
        nu -= lags * padded(equations.equation.immobile.any(axis=1))
        equations.forcing.impose_nu(at.nu)
        graph.update_ghosts(at.nu)

    # That change is no more than the lag would drive in, or than would make the lag up.
    mass = graph.mass[: graph.owned, None]
    driven = at.step.dt * np.abs(lags) * equations.total_conductances(at.phase, at.nu) / mass
    values = at.phase[: graph.owned]
    is_upper = (values > 0.5) & (padded(equations.equation.potential.singular[:, 1]) > 0.0)
    mine = np.abs(values - is_upper) + equations.epsilon
    curvatures = equations.equation.potential.curvatures(at.phase)[: graph.owned]
    own = padded(np.diagonal(curvatures, axis1=1, axis2=2))
    e_folds = np.where(is_upper, -lags, lags) / np.maximum(mine * own, _TINY)
    making_up = mine * np.abs(np.expm1(np.minimum(e_folds, -np.log(mine))))
    squares = (mass * np.minimum(driven, making_up) ** 2).sum(axis=0)[: equations.count]
    return np.sqrt(np.divide(reduce(graph.comm, squares.tolist()), graph.volume))
