"""G = s log s + (1 - s) log(1 - s) + 1, continued by its Taylor parabola past epsilon."""

import numpy as np

from cahnhilliard_fx.arrays import Floats, Indices
from cahnhilliard_fx.elementary import larger, log1p_ratio, smaller
from cahnhilliard_fx.jit import kernel
from cahnhilliard_fx.mobility.entropy import BLOCK, Entropy, gather, split_edge


class GEntropy(Entropy):
    power = 1

    def values(self, phase: Floats) -> Floats:
        return _values(phase.ravel(), self.epsilon)

    def slopes(self, phase: Floats) -> Floats:
        return _slopes(phase.ravel(), self.epsilon)

    def edge_mobility(self, phase: Floats, edges: Indices, out: Floats) -> None:
        _edge_mobility(phase, edges, self.epsilon, out)


@kernel
def _values(pairs: Floats, epsilon: float) -> Floats:
    out = np.empty(len(pairs) // 2)
    curvature = 1.0 / (epsilon * (1.0 - epsilon))
    for i in range(len(out)):
        near = smaller(pairs[2 * i], pairs[2 * i + 1])
        s = larger(near, epsilon)
        log_s, log_t = -log1p_ratio(1.0 - s, s), -log1p_ratio(s, 1.0 - s)
        beyond = near - s
        out[i] = 1.0 + near * log_s + (1.0 - near) * log_t + 0.5 * curvature * beyond * beyond
    return out


@kernel
def _slopes(pairs: Floats, epsilon: float) -> Floats:
    out = np.empty(len(pairs) // 2)
    curvature = 1.0 / (epsilon * (1.0 - epsilon))
    for i in range(len(out)):
        p, q = pairs[2 * i], pairs[2 * i + 1]
        s = larger(smaller(p, q), epsilon)
        size = log1p_ratio(abs(1.0 - 2.0 * s), s) + curvature * (s - smaller(p, q))
        out[i] = -size if p < q else size
    return out


@kernel
def _edge_mobility(phase: Floats, edges: Indices, epsilon: float, out: Floats) -> None:
    ends = np.empty(4 * BLOCK)
    curvature = 1.0 / (epsilon * (1.0 - epsilon))
    for start in range(0, len(edges), BLOCK):
        block = out[start : start + BLOCK]
        gather(phase, edges[start : start + BLOCK], ends)
        for k in range(len(block)):
            outside, inside, p_low, q_low, _, q_high = split_edge(ends, k, epsilon)
            rise = curvature * outside + log1p_ratio(inside, p_low * q_high)
            block[k] = (outside + inside) / rise if rise > 0.0 else p_low * q_low
