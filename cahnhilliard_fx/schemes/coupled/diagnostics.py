"""The `Measures` of several fields."""

import math

import numpy as np

from cahnhilliard_fx.meshes.sums import BLOCK, integral
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.physics.potentials import mixing
from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.measures import Extent, Measures, pattern_length
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import filled
from cahnhilliard_fx.support.compiling.vectors import Size, add, put, times, total, vector
from cahnhilliard_fx.support.ranks.parallel import reduce

_SECOND, _FOURTH, _VARIATION, _BELOW, _HIGHEST = range(5)


def measure(equations: CoupledEquations, phase: Floats) -> Measures:
    """The entropy is that of the first field. Collective."""
    graph = equations.graph
    size = equations.size
    mass = graph.mass[: graph.owned]
    mine = phase[: graph.owned]
    amounts = integrals(equations, phase)

    squares = np.zeros_like(phase)
    gradients = np.zeros(graph.size)
    _along_edges(
        size, equations.edges, equations.weights, equations.kappa, phase, squares, gradients
    )
    energy = integral(mass, equations.equation.potential.values(mine))
    energy += 0.25 * gradients[: graph.owned].sum()  # each edge is counted at both ends
    entropy = integral(mass, mixing.values(two_sided(mine[:, 0]).ravel(), equations.epsilon))
    rows = np.empty((5, equations.width))
    _at_nodes(size, mass, phase, squares, amounts / graph.volume, rows)

    sums = [energy, entropy, *rows[:_BELOW].ravel()]
    energy, entropy, *rest = reduce(graph.comm, sums, rows[_BELOW:].ravel().tolist())
    columns = np.reshape(rest, rows.shape).T.tolist()
    fields = []
    for k in size:
        second, fourth, variation, below, highest = columns[k]
        length = pattern_length(
            second, fourth, variation, graph.volume, graph.space.mesh.topology.dim
        )
        deviation = math.sqrt(second / graph.volume)
        fields.append(Extent(float(amounts[k]), below, highest - 1.0, length, deviation, highest))
    return Measures.of(energy, entropy, *fields)


def integrals(equations: CoupledEquations, values: Floats) -> Floats:
    """Of a vector at each node. Collective."""
    graph = equations.graph
    out = np.zeros(equations.width)
    _integrate(equations.size, graph.mass[: graph.owned], values, out)
    return np.array(reduce(graph.comm, out.tolist()))


@vectorised
def _integrate(size: Size, mass: Floats, values: Floats, out: Floats) -> None:
    for start in range(0, len(mass), BLOCK):
        part = filled(vector(size, out, 0), 0.0)
        for i in range(start, min(start + BLOCK, len(mass))):
            part += mass[i] * vector(size, values, i)
        add(size, out, 0, part)


@vectorised
def _along_edges(
    size: Size,
    edges: Indices,
    weights: Floats,
    kappa: Floats,
    phase: Floats,
    squares: Floats,
    gradients: Floats,
) -> None:
    """Give both ends each component's w du^2, and w du.kappa du."""
    for e in range(len(edges)):
        drop = vector(size, phase, edges[e, 0]) - vector(size, phase, edges[e, 1])
        gradient = weights[e] * total(size, drop * times(size, kappa, 0, drop))
        for end in range(2):
            add(size, squares, edges[e, end], weights[e] * drop * drop)
            gradients[edges[e, end]] += gradient


@vectorised
def _at_nodes(
    size: Size, mass: Floats, phase: Floats, squares: Floats, means: Floats, out: Floats
) -> None:
    mean = vector(size, means, 0)
    second = fourth = variation = filled(mean, 0.0)
    below = highest = filled(mean, -1e300)
    for i in range(len(mass)):
        values = vector(size, phase, i)
        square = (values - mean) * (values - mean)
        second += mass[i] * square
        fourth += mass[i] * square * square
        variation += np.sqrt(larger(0.5 * mass[i] * vector(size, squares, i), 0.0))
        below = larger(-values, below)
        highest = larger(values, highest)
    put(size, out, _SECOND, second)
    put(size, out, _FOURTH, fourth)
    put(size, out, _VARIATION, variation)
    put(size, out, _BELOW, below)
    put(size, out, _HIGHEST, highest)
