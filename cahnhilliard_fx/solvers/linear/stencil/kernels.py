"""The stencil of `System`, eight cells at a time, in single precision.

Every array has a row for each quantity and a column for each cell. An edge's coefficients are kept
in the cell at its lower end, with a row for each axis. Cells that are not nodes have no mass.
"""

from typing import Any, NamedTuple

from cahnhilliard_fx.solvers.linear.blocks import convex, flushed, transfer_weight
from cahnhilliard_fx.solvers.linear.stencil.layout import (
    BLACK,
    RED,
    Cells,
    above,
    below,
    copy_colour,
    of_colour,
)
from cahnhilliard_fx.solvers.linear.system import CURVATURE, LEAK, STORAGE
from cahnhilliard_fx.support.arrays import Indices, Singles
from cahnhilliard_fx.support.compiling.access import each_lane, in_lanes, load, store
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where

MASS, TRANSFER_WEIGHT, INVERSE = range(3, 6)
NODAL_ROWS = INVERSE + 4
"""The rows of `nodal` follow those of a System. The inverse of the node's block takes four."""
CONDUCTANCE, LOWER_DRAIN, UPPER_DRAIN = range(3)
EDGE_ROWS = 3
"""Of `edges`, for each axis."""


class Stencil(NamedTuple):
    nodal: Singles
    stiffness: Singles
    edges: Singles


@vectorised
def invert(cells: Cells, stencil: Stencil) -> float:
    """Fill in the blocks' inverses and the transfer weights. Returns `Level.stiffest`."""
    nodal, stiffness, edges = stencil
    stiffest = filled(load(nodal, (MASS, 0)), 0.0)
    for colour in range(2):
        for at in of_colour(cells, colour):
            # The node's block is [[a, b], [-c, d]].
            d = load(nodal, (MASS, at))
            storage = load(nodal, (STORAGE, at))
            a = fed = storage
            b = c = filled(d, 0.0)
            for axis in range(len(cells.strides)):
                down = at + below(cells, colour, axis)
                row = EDGE_ROWS * axis
                a += load(edges, (row + LOWER_DRAIN, at)) + load(edges, (row + UPPER_DRAIN, down))
                fed += load(edges, (row + UPPER_DRAIN, at)) + load(edges, (row + LOWER_DRAIN, down))
                b += load(edges, (row + CONDUCTANCE, at)) + load(edges, (row + CONDUCTANCE, down))
                c += load(stiffness, (axis, at)) + load(stiffness, (axis, down))
            is_node = d > 0.0
            coupled = a * d + b * c
            stiffest = larger(where(is_node, coupled / (storage * d), 0.0), stiffest)
            follows = transfer_weight(coupled, fed * d + b * c)
            store(nodal, (TRANSFER_WEIGHT, at), where(is_node, follows, 0.0))

            b = flushed(b + load(nodal, (LEAK, at)))
            c = convex(c, load(nodal, (CURVATURE, at)))
            scale = where(is_node, 1.0 / (a * d + b * c), 0.0)
            store(nodal, (INVERSE, at), d * scale)
            store(nodal, (INVERSE + 1, at), -b * scale)
            store(nodal, (INVERSE + 2, at), c * scale)
            store(nodal, (INVERSE + 3, at), a * scale)
    return max(each_lane(stiffest))


@inline
def _from_neighbours(cells: Cells, stencil: Stencil, x: Singles, colour: int, at: int) -> Any:
    """Their terms in the two equations, moved over to the right-hand side."""
    _, stiffness, edges = stencil
    inflow = pull = filled(load(x, (0, at)), -0.0)
    for axis in range(len(cells.strides)):
        up = at + above(cells, colour, axis)
        down = at + below(cells, colour, axis)
        row = EDGE_ROWS * axis
        x_up = load(x, (0, up))
        x_down = load(x, (0, down))
        inflow += load(edges, (row + CONDUCTANCE, at)) * load(x, (1, up))
        inflow += load(edges, (row + CONDUCTANCE, down)) * load(x, (1, down))
        inflow += load(edges, (row + UPPER_DRAIN, at)) * x_up
        inflow += load(edges, (row + LOWER_DRAIN, down)) * x_down
        pull -= load(stiffness, (axis, at)) * x_up
        pull -= load(stiffness, (axis, down)) * x_down
    return inflow, pull


@inline
def _solve_block(nodal: Singles, at: int, first: Any, second: Any, x: Singles) -> None:
    for row in range(2):
        inverse = INVERSE + 2 * row
        value = load(nodal, (inverse, at)) * first + load(nodal, (inverse + 1, at)) * second
        store(x, (row, at), value)


@vectorised
def begin(cells: Cells, stencil: Stencil, rhs: Singles, x: Singles) -> None:
    """Relax the red cells, whose neighbours are all 0."""
    for at in of_colour(cells, RED):
        _solve_block(stencil.nodal, at, load(rhs, (0, at)), load(rhs, (1, at)), x)


@vectorised
def relax(cells: Cells, stencil: Stencil, rhs: Singles, x: Singles, colour: int) -> None:
    """Gauss-Seidel on one colour."""
    copy_colour(cells, 1 - colour, x)
    for at in of_colour(cells, colour):
        inflow, pull = _from_neighbours(cells, stencil, x, colour, at)
        inflow += load(rhs, (0, at))
        pull += load(rhs, (1, at))
        _solve_block(stencil.nodal, at, inflow, pull, x)


@vectorised
def restrict(
    cells: Cells, stencil: Stencil, x: Singles, colour: int, aggregates: Indices, sums: Singles
) -> None:
    """Add up the residual of a colour whose neighbours have moved by `x` since it was relaxed."""
    for at in of_colour(cells, colour):
        inflow, pull = _from_neighbours(cells, stencil, x, colour, at)
        firsts = each_lane(inflow)
        seconds = each_lane(pull)
        targets = aggregates[at:]
        for lane in range(len(firsts)):
            sums[0, targets[lane]] += firsts[lane]
            sums[1, targets[lane]] += seconds[lane]


@vectorised
def prolong(
    cells: Cells, stencil: Stencil, coarse: Singles, colour: int, aggregates: Indices, x: Singles
) -> None:
    for at in of_colour(cells, colour):
        sources = aggregates[at:]
        weights = load(stencil.nodal, (TRANSFER_WEIGHT, at))
        store(x, (0, at), load(x, (0, at)) + weights * _gathered(coarse[0], sources))
        store(x, (1, at), load(x, (1, at)) + _gathered(coarse[1], sources))


@inline
def _gathered(values: Singles, at: Indices) -> Any:
    low = (values[at[0]], values[at[1]], values[at[2]], values[at[3]])
    high = (values[at[4]], values[at[5]], values[at[6]], values[at[7]])
    return in_lanes(low + high)


@vectorised
def multiply(cells: Cells, stencil: Stencil, x: Singles, out: Singles) -> None:
    """In differences across the edges, so that little is lost when x is smooth."""
    nodal, stiffness, edges = stencil
    copy_colour(cells, RED, x)
    copy_colour(cells, BLACK, x)
    for colour in range(2):
        for at in of_colour(cells, colour):
            own_x = load(x, (0, at))
            own_y = load(x, (1, at))
            first = load(nodal, (STORAGE, at)) * own_x + load(nodal, (LEAK, at)) * own_y
            second = load(nodal, (MASS, at)) * own_y - load(nodal, (CURVATURE, at)) * own_x
            for axis in range(len(cells.strides)):
                up = at + above(cells, colour, axis)
                down = at + below(cells, colour, axis)
                row = EDGE_ROWS * axis
                x_up = load(x, (0, up))
                x_down = load(x, (0, down))
                leaving = _flux(edges, row, at, own_x, x_up, own_y - load(x, (1, up)))
                entering = _flux(edges, row, down, x_down, own_x, load(x, (1, down)) - own_y)
                first += leaving - entering
                second -= load(stiffness, (axis, at)) * (own_x - x_up)
                second -= load(stiffness, (axis, down)) * (own_x - x_down)
            store(out, (0, at), flushed(first))
            store(out, (1, at), flushed(second))


@inline
def _flux(edges: Singles, row: int, at: int, lower: Any, upper: Any, drop: Any) -> Any:
    flux = load(edges, (row + CONDUCTANCE, at)) * drop
    flux += load(edges, (row + LOWER_DRAIN, at)) * lower
    return flux - load(edges, (row + UPPER_DRAIN, at)) * upper
