"""Run under mpirun: match random graphs that are cut anywhere, and compare with a plain loop."""

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.solvers.linear.graph.matching import match
from cahnhilliard_fx.support.ranks.halo import Halo
from cahnhilliard_fx.support.ranks.parallel import prepare_ranks

NODES = 200
GRAPHS = 20
LEAST = 1.5


def greedy(edges, strength, turns):
    partners = np.full(NODES, -1)
    for i in np.argsort(turns):
        if partners[i] < 0:
            touching = (edges == i).any(axis=1) & (strength > LEAST)
            offers = zip(strength[touching], edges[touching].sum(axis=1) - i, strict=True)
            free = [(-each, turns[j], j) for each, j in offers if partners[j] < 0]
            j = min(free)[2] if free else i
            partners[[i, j]] = j, i
    return partners


def check(seed, comm):
    random = np.random.default_rng(seed)
    edges = np.unique(np.sort(random.integers(NODES, size=(3 * NODES, 2))), axis=0)
    edges = edges[edges[:, 0] != edges[:, 1]]
    strength = random.integers(1, 5, len(edges)).astype(float)  # with many ties
    turns = random.permutation(NODES)
    cuts = np.sort(random.integers(NODES, size=comm.size - 1)) * (seed > 0)  # or idle ranks
    first, last = [0, *cuts, NODES][comm.rank : comm.rank + 2]

    held = ((edges >= first) & (edges < last)).any(axis=1)
    ghosts = random.permutation(np.setdiff1d(edges[held], np.arange(first, last)))
    halo = Halo(comm, last - first, ghosts)
    least = np.full(held.sum(), LEAST)
    order = np.argsort(turns[halo.numbers])
    partners = match(halo, halo.local(edges[held]), strength[held], least, order)
    assert (halo.numbers[partners] == greedy(edges, strength, turns)[first:last]).all()


if __name__ == "__main__":
    prepare_ranks()  # so that a failure on one rank ends the others
    for seed in range(GRAPHS):
        check(seed, MPI.COMM_WORLD)
    MPI.COMM_WORLD.barrier()
    print(GRAPHS, "graphs agree")
