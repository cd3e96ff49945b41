"""Newton's safeguards for fractions that are under a logarithm."""

import numpy as np

from cahnhilliard_fx.schemes.coupled.trades import Trades
from cahnhilliard_fx.solvers.coupled.residual import CoupledResidual
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_TINY = 1e-300
"""In place of a curvature of 0, so that a lag over it is still finite."""


def level_lags(at: CoupledResidual) -> None:
    """Make up the mean lag of each nu exactly, which changes no flux."""
    graph = at.equations.graph
    units = at.equations.units
    lags = at.right_side[1]
    sums = reduce(graph.comm, lags.sum(axis=0).tolist())
    offsets = np.divide(sums, graph.halo.total)
    at.nu += units.nu * offsets
    lags -= np.outer(units.owned_masses, offsets)


def keep_masses(at: CoupledResidual, trades: Trades, dx: Floats) -> None:
    """Change `dx` so that the sums of the first rows hold exactly. The fluxes cancel in those."""
    equations = at.equations
    count = equations.count
    masses = equations.units.owned_masses
    lack = at.right_side[0].sum(axis=0) - masses @ dx
    matrix = trades.capacities(at.phase)
    if reactions := equations.mixture.reactions:
        mine = at.phase[: len(dx)]
        slopes = at.step.dt * reactions.slopes(mine)
        lack += np.einsum("i,ik,ika->a", masses, dx[:, :count], slopes)
        matrix -= trades.effects(mine, slopes)
    sums = np.array(reduce(equations.graph.comm, [*lack[:count], *matrix.ravel()]))
    wanted = equations.units.mass * sums[:count]
    bids, _ = trades.bids(sums[count:].reshape(count, count), wanted)
    trades.make(at.phase, bids, dx)


def settle_leaps(at: CoupledResidual, has_leapt: np.ndarray) -> Floats:
    """Where a small fraction has changed many times over, the tangent of its logarithm gives a wild
    nu, and too small a change. That nu would flip donors, so it is taken from its own equation.

    Returns, for each component, the root mean square of the change that is still to come.
    """
    equations = at.equations
    graph = equations.graph
    graph.update_ghosts(at.phase)
    wanted = equations.nu(at.phase, at.step.lagged)[: graph.owned]
    nu = at.nu[: graph.owned]
    lags = np.where(has_leapt, nu - wanted, 0.0)
    if equations.degenerate:
        nu -= lags
        graph.update_ghosts(at.nu)

    # That change is no more than the lag would drive in, or than would make the lag up.
    mass = graph.mass[: graph.owned, None]
    driven = at.step.dt * np.abs(lags) * equations.total_conductances(at.phase, at.nu) / mass
    mine = np.abs(at.phase[: graph.owned]) + equations.epsilon
    curvatures = equations.mixture.potential.curvatures(at.phase)[: graph.owned]
    own = equations.padded(np.diagonal(curvatures, axis1=1, axis2=2))
    e_folds = lags / np.maximum(mine * own, _TINY)
    making_up = mine * np.abs(np.expm1(np.minimum(e_folds, -np.log(mine))))
    squares = (mass * np.minimum(driven, making_up) ** 2).sum(axis=0)[: equations.count]
    return np.sqrt(np.divide(reduce(graph.comm, squares.tolist()), graph.volume))
