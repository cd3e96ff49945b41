"""A Moment as a row of the history, in the user's units."""

import numpy as np

from cahnhilliard_fx.results.state import OF_EACH_FIELD, State, with_fields
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.support.arrays import Floats


def row_of(problem: Problem, now: Moment, step: int, iterations: int) -> State:
    """The plain columns are those of the first field."""
    measures = now.measures
    supplied = now.supplied.tolist()
    columns = []
    for field, wells, amount in zip(measures.fields, problem.wells, supplied, strict=True):
        mass = wells.mass(field.amount, problem.graph.volume)
        least, greatest = wells.extremes(field.below, field.above)
        if field.greatest < 0.5:  # from the nearer well
            greatest = wells.low + wells.span * field.greatest
        columns.append((mass, least, greatest, wells.span * amount))
    first = dict(zip(OF_EACH_FIELD, columns[0], strict=True))
    state = State(
        step=step,
        time=now.time,
        dt=now.dt,
        energy=measures.energy,
        entropy=measures.entropy,
        iterations=iterations,
        length=measures.fields[0].length,
        order=now.order,
        splits=now.splits,
        **first,
    )
    if not problem.names:
        return state
    return with_fields(problem.names)(*state, *np.ravel(columns).tolist())


def supplied_in(problem: Problem, state: State) -> Floats:
    """Back from a row."""
    keys = [f"supplied_{name}" for name in problem.names] or ["supplied"]
    each = zip(keys, problem.wells, strict=True)
    return np.array([getattr(state, key) / wells.span for key, wells in each])
