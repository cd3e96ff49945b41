"""What the compiler may and may not do to the kernels' arithmetic."""

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest

from cahnhilliard_fx.meshes.graphs.edges import banded, loose
from cahnhilliard_fx.meshes.graphs.sums import laplacian
from cahnhilliard_fx.support.compiling.elementary import running_max
from cahnhilliard_fx.support.compiling.jit import kernel, reduction

LENGTH = 101
"""Enough for several turns of a vectorised loop, and a remainder."""


def largest(values):
    so_far = 0.0
    for i in range(len(values)):
        so_far = running_max(so_far, abs(values[i]))
    return so_far


@pytest.mark.parametrize("compiled", [kernel, reduction])
def test_a_running_maximum_keeps_a_nan_or_an_infinity_from_any_place(compiled):
    # A copy under another name, since both kinds of kernel would share one file in the cache.
    copy = type(largest)(largest.__code__, globals())
    copy.__qualname__ = f"largest_{compiled.__name__}"
    find = compiled(copy)
    values = np.random.default_rng(0).normal(size=LENGTH)
    assert find(values) == np.abs(values).max()
    for odd in (np.nan, np.inf):
        found = [find(np.where(np.arange(LENGTH) == at, odd, values)) for at in range(LENGTH)]
        np.testing.assert_equal(found, [odd] * LENGTH)


@pytest.mark.parametrize("storage", ["loose", "banded"])
def test_the_same_flux_into_a_node_and_out_of_it_sums_to_exactly_nothing(storage):
    """A product that is fused into the sum is not rounded, and would leave its last bits there."""
    pairs = np.column_stack([np.arange(LENGTH - 1), np.arange(1, LENGTH)])
    weights = np.full(len(pairs), 0.1)
    if storage == "banded":
        edges, weights = banded(pairs, weights, (LENGTH,))
    else:  # each node is then the first end of both its edges, or the second end of both
        pairs[::2] = pairs[::2, ::-1]
        edges = loose(pairs)
    sums = laplacian(edges, weights, 3.0 * np.arange(LENGTH))
    assert sums.tolist() == [-0.1 * 3.0, *[0.0] * (LENGTH - 2), 0.1 * 3.0]
