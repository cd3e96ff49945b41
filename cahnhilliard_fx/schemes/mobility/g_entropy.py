"""G = s log s + (1 - s) log(1 - s) + 1, continued by its Taylor parabola past epsilon."""

from cahnhilliard_fx.meshes.graphs.edges import Edges, Four, over_edges, pair_at
from cahnhilliard_fx.physics.potentials import mixing
from cahnhilliard_fx.schemes.mobility.entropy import Entropy, record_with_slopes, split_edge
from cahnhilliard_fx.schemes.mobility.rule import Conduction
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import log1p_ratio
from cahnhilliard_fx.support.compiling.lanes import where


class GEntropy(Entropy):
    power = 1

    def values(self, phase: Floats) -> Floats:
        return mixing.values(phase.ravel(), self.epsilon)

    def slopes(self, phase: Floats) -> Floats:
        return mixing.slopes(phase.ravel(), self.epsilon)

    def conduct(self, edges: Edges, phase: Floats, nu: Floats, out: Conduction) -> None:
        _conduct(edges, phase.ravel(), nu, self.epsilon, out)


@over_edges
def _conduct(four: Four, phase: Floats, nu: Floats, epsilon: float, out: Conduction) -> None:
    curvature = 1.0 / (epsilon * (1.0 - epsilon))
    ends = pair_at(four, 0, phase), pair_at(four, 1, phase)
    outside, inside, p_low, q_low, _, q_high = split_edge(ends[0], ends[1], epsilon)
    rise = curvature * outside + log1p_ratio(inside, p_low * q_high)
    mobility = where(rise > 0.0, (outside + inside) / rise, p_low * q_low)
    record_with_slopes(four, out, nu, ends, mobility, epsilon, 1)
