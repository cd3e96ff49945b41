"""The rate at which the fastest small wave can grow on a mixture."""

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.coupled.equation import Mixture
from cahnhilliard_fx.stepping.aids import Growth
from cahnhilliard_fx.stepping.stability import Dispersion, Stability
from cahnhilliard_fx.support.arrays import Floats

_NODES_AT_ONCE = 1 << 14
_REGULAR = 1e-13
"""Of its diagonal. M is only semi-definite, and this is added so that it has a Cholesky factor."""
_ROUND_OFF = 1e-10
"""Beside the largest entry: an eigenvalue that is no more than what that leaves."""


class MixtureStability:
    """A wave grows at an eigenvalue of R' - k^2 M (F'' + k^2 kappa). Each node is taken for one
    field, along the change of composition in which its long waves grow fastest."""

    def __init__(self, graph: Graph, mixture: Mixture) -> None:
        self._stability = Stability(graph)
        self._mixture = mixture

    def fastest(self, phase: Floats) -> Growth:
        mixture = self._mixture
        count = len(mixture.names)
        hessians = mixture.potential.curvatures(phase)[:, :, :count]
        some = [slice(k, k + _NODES_AT_ONCE) for k in range(0, len(phase) or 1, _NODES_AT_ONCE)]
        second, fourth = np.hstack(
            [self._worst(phase[each, :count], hessians[each]) for each in some]
        )
        reaction = np.zeros(len(phase))
        if mixture.reactions:
            reaction = _greatest_rates(mixture.reactions.slopes(phase)[:, :, :count])
        return self._stability.fastest(Dispersion(reaction, second, fourth))

    def _worst(self, points: Floats, hessians: Floats) -> Floats:
        """With M = L L^T, the least eigenvalue of L^T F'' L, and kappa along its vector."""
        onsager = self._mixture.onsager(points)
        own = np.arange(onsager.shape[1])
        onsager[:, own, own] += _REGULAR * onsager[:, own, own] + 1e-300
        factors = np.linalg.cholesky(onsager)
        weighed = factors.swapaxes(1, 2) @ np.nan_to_num(hessians) @ factors
        values, vectors = np.linalg.eigh(weighed)
        changes = (factors @ vectors[:, :, :1])[:, :, 0]
        is_real = values[:, 0] < -_ROUND_OFF * np.abs(values).max(axis=1, initial=0.0)
        kappa = ((changes @ self._mixture.kappa) * changes).sum(axis=1)
        return np.where(is_real & (kappa > 0.0), [values[:, 0], kappa], 0.0)


def _greatest_rates(jacobians: Floats) -> Floats:
    """Of the reactions alone. Gershgorin's theorem clears most of them with no eigenvalue."""
    own = np.diagonal(jacobians, axis1=1, axis2=2)
    sizes = np.abs(jacobians).sum(axis=2)
    floor = _ROUND_OFF * sizes.max(axis=1, initial=0.0)
    suspects = (sizes - np.abs(own) + own).max(axis=1, initial=0.0) > floor
    rates = np.zeros(len(jacobians))
    rates[suspects] = np.linalg.eigvals(jacobians[suspects]).real.max(axis=1, initial=0.0)
    return np.where(rates > floor, rates, 0.0)
