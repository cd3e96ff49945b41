"""The multigrid on several ranks does as well as on one, however the mesh is cut."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from driving import finish, spawn
from zoo import as_graph

import cahnhilliard_fx as ch
from cahnhilliard_fx.support.process.work import work

HERE = Path(__file__).parent


def run(script, *words, ranks):
    # A waiting rank of MPICH then gives way, where there are fewer cores than ranks.
    env = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    status, said = finish(spawn(sys.executable, HERE / script, *words, ranks=ranks, env=env))
    assert status == 0, said
    return said


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 4, 8])
def test_counts_on_stretched_cells_are_near_those_of_one_rank(tmp_path, ranks):
    results = json.loads(run("stretched.py", tmp_path, ranks=ranks).splitlines()[0])
    assert len(results) >= 7
    for name, (one, many) in results.items():
        assert many["krylov_iterations"] <= 1.5 * one["krylov_iterations"], name
        assert many["linear_solves"] <= 1.5 * one["linear_solves"], name
        assert many["factorisations"] == 0, name
        if not name.endswith("grid"):  # whose aggregates stay within the ranks' boxes
            assert many["gathered"] <= 100, name
            assert many["sizes"][:3] == one["sizes"][:3], name
        assert many["energy"] == pytest.approx(one["energy"], rel=1e-7), name


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 5])
def test_the_ranks_find_the_pairs_of_a_plain_greedy_matching(ranks):
    assert "20 graphs agree" in run("matched.py", ranks=ranks)


@pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
@pytest.mark.parametrize("layers", [4, 8, 11, 16])
@pytest.mark.parametrize("stored", [as_graph, lambda mesh: mesh], ids=["graph", "stencil"])
def test_a_film_is_solved_as_fast_whatever_its_number_of_layers(layers, stored):
    """A line of nodes may shrink to one in any round of pairing. Later rounds must leave it."""
    cells = (10, 10, layers)
    mesh = stored(ch.grid(cells, np.multiply(cells, (1, 1, 0.01)).tolist()))
    model = ch.Model(potential="phi^2*(1 - phi)^2", kappa=1)
    initial = "0.5 + 0.2*cos(x/2)*cos(y/3)"
    simulation = ch.Simulation(mesh, model, ch.Scheme("U"), initial=initial, dt=1.0)
    work.clear()
    simulation.run(1.0, progress=False)
    assert work["krylov_iterations"] < 6 * work["linear_solves"]
