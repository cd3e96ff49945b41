"""J, with J' = 2 arcsin(sqrt(s)) - pi / 2, continued by its Taylor parabola past epsilon."""

import math

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Edges, Four, over_edges, pair_at
from cahnhilliard_fx.schemes.mobility.entropy import Entropy, record_with_slopes, split_edge
from cahnhilliard_fx.schemes.mobility.rule import Conduction
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import atan_ratio, larger, smaller
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.compiling.lanes import where


class JEntropy(Entropy):
    power = 2

    def values(self, phase: Floats) -> Floats:
        return _values(phase.ravel(), self.epsilon)

    def slopes(self, phase: Floats) -> Floats:
        near = phase.min(axis=1)
        s = np.maximum(near, self.epsilon)
        root = np.sqrt(s * (1.0 - s))
        size = np.arctan2(0.5 - s, root) + (s - near) / root
        return np.where(phase[:, 0] < phase[:, 1], -size, size)

    def conduct(self, edges: Edges, phase: Floats, nu: Floats, out: Conduction) -> None:
        _conduct(edges, phase.ravel(), nu, self.epsilon, out)


@kernel
def _values(pairs: Floats, epsilon: float) -> Floats:
    out = np.empty(len(pairs) // 2)
    curvature = 1.0 / math.sqrt(epsilon * (1.0 - epsilon))
    for i in range(len(out)):
        near = smaller(pairs[2 * i], pairs[2 * i + 1])
        s = larger(near, epsilon)
        root = math.sqrt(s * (1.0 - s))
        slope = atan_ratio(abs(0.5 - s), root)
        beyond = near - s
        out[i] = 0.25 * math.pi + root + (0.5 - near) * slope + 0.5 * curvature * beyond * beyond
    return out


@over_edges
def _conduct(four: Four, phase: Floats, nu: Floats, epsilon: float, out: Conduction) -> None:
    curvature = 1.0 / math.sqrt(epsilon * (1.0 - epsilon))
    ends = pair_at(four, 0, phase), pair_at(four, 1, phase)
    outside, inside, p_low, q_low, p_high, q_high = split_edge(ends[0], ends[1], epsilon)
    # The tangent of the difference of the two arcsines, with no subtraction left in it.
    across = np.sqrt(p_low * q_low) + np.sqrt(p_high * q_high)
    rise = curvature * outside + 2.0 * atan_ratio(inside, across)
    root = (outside + inside) / rise
    mobility = where(rise > 0.0, root * root, p_low * q_low)
    record_with_slopes(four, out, nu, ends, mobility, epsilon, 2)
