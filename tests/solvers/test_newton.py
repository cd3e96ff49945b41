"""The default solver where the paper's iteration gives up."""

import numpy as np
import pytest
from random_cases import random_case, start

import cahnhilliard_fx as ch
from cahnhilliard_fx.solvers.step import NotConverged
from cahnhilliard_fx.support.process.work import work
from demos import example1

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")


def lawful_run(simulation, until):
    states = [simulation.state, *simulation.steps(until)]
    mass, energy = np.array([(state.mass, state.energy) for state in states]).T
    assert states[-1].time == until
    assert np.abs(mass / mass[0] - 1).max() < 1e-12
    assert np.diff(energy).max() <= 1e-12 * energy[0]
    return states


def overshoot(states):
    return max(max(-state.min, state.max - 1) for state in states)


@pytest.mark.parametrize(
    ("name", "cells", "lowest"),
    [
        ("G", 200, -1.26e-11),
        pytest.param("G", 500, -7.56e-12, marks=pytest.mark.slow),
        ("J", 200, -1.98e-8),
        pytest.param("J", 500, -8.03e-9, marks=pytest.mark.slow),
        ("J", 1000, -2.76e-9),
    ],
)
def test_example_1_at_epsilon_1e_20(name, cells, lowest):
    """The minima are those of a separate NumPy implementation."""
    states = lawful_run(example1.simulation(name, cells), example1.END)
    assert len(states) == 1001
    assert min(state.min for state in states) == pytest.approx(lowest, rel=0.02, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", "GJ")
@pytest.mark.parametrize(("cells", "eta"), [(1000, 0.005), (10_000, 0.005), (10_000, 0.001)])
def test_example_1_on_fine_meshes(name, cells, eta):
    states = lawful_run(example1.simulation(name, cells, eta), example1.END)
    assert len(states) == 1001
    assert overshoot(states) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("name", "GJ")
@pytest.mark.parametrize("eta", example1.ETAS)
@pytest.mark.parametrize("epsilon", example1.EPSILONS)
def test_every_cell_of_the_tables_is_solved_unsplit_and_symmetric(name, eta, epsilon):
    states = lawful_run(example1.simulation(name, 10_000, eta, epsilon), example1.END)
    assert len(states) == 1001
    below, above = max(-state.min for state in states), max(state.max - 1 for state in states)
    assert max(above, 0) == pytest.approx(max(below, 0), rel=0.02, abs=1e-12)


@pytest.mark.parametrize("name", "GJ")
@pytest.mark.parametrize("cells", [(200,), (20, 20)])
def test_both_pure_phases_are_treated_alike(name, cells):
    eta, fields = 1 / cells[0], []
    drop = start("drop", eta)

    def rounded(x):  # so that 1 - phi0 is exact
        return 1 - (1 - drop(x))

    for initial in (rounded, lambda x: 1 - rounded(x)):
        scheme, dt = ch.Scheme(name, 1e-20), 0.1 * eta**4
        simulation = ch.Simulation(
            ch.grid(cells), ch.Model(eta=eta), scheme, initial=initial, dt=dt
        )
        simulation.run(100 * dt, progress=False)
        fields.append(simulation.phi.x.array)
    np.testing.assert_allclose(fields[0], 1 - fields[1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", "GJ")
@pytest.mark.parametrize("kind", ["drop", "disc", "quench"])
@pytest.mark.parametrize("times_the_papers_step", [1, 1000])
def test_2d_at_h_equal_to_eta(name, kind, times_the_papers_step):
    eta, steps = 1 / 24, 120 if kind == "quench" else 30
    dt = times_the_papers_step * 0.1 * eta**4
    mesh, scheme = ch.grid((24, 24)), ch.Scheme(name, 1e-20)
    states = lawful_run(
        ch.Simulation(mesh, ch.Model(eta=eta), scheme, initial=start(kind, eta), dt=dt), steps * dt
    )
    assert len(states) == steps + 1
    assert overshoot(states) < {"G": 1e-9, "J": 1e-6}[name]


# The named seeds are film ruptures and rough starts that plain Newton does not survive.
QUICK = [*range(30), 176, 394, 419, 521, 528]


@pytest.mark.parametrize(
    "seed",
    [*QUICK, *(pytest.param(n, marks=pytest.mark.slow) for n in range(500) if n not in QUICK)],
)
def test_random_case(seed):
    description, simulation, end = random_case(seed)
    print(description)
    states = lawful_run(simulation, end)
    assert (len(states) > 21) == any(state.splits for state in states)


def test_a_step_that_cannot_be_solved_is_split_and_reported(monkeypatch):
    def simulation(dt):
        return ch.Simulation(ch.grid(30), ch.Model(eta=0.05), initial=ch.Noise(0.5, 0.2), dt=dt)

    split, fine = simulation(4e-6), simulation(1e-6)
    iterate = split._solver._iterate

    def only_small_steps(equations, step, *rest):
        if step.dt > 1.5e-6:
            raise NotConverged(1.0)
        return iterate(equations, step, *rest)

    monkeypatch.setattr(split._solver, "_iterate", only_small_steps)
    assert [state.splits for state in split.steps(8e-6)] == [2] * 8
    assert "8 are parts of steps that had to be split" in split.summary()
    fine.run(8e-6, progress=False)
    np.testing.assert_allclose(split.phi.x.array, fine.phi.x.array, rtol=0, atol=1e-7)


def krylov_iterations_per_solve(cells, mobility):
    """A degenerate mobility gets a start that every mesh resolves. From one sharper than eta,
    Newton's method wanders on the finest mesh, even with exact linear solves, and round-off
    decides which systems it meets."""
    model = ch.Model(eta=1 / 32, mobility=mobility)
    steepness = {"constant": 20, "degenerate": 4}[mobility]
    initial = f"0.5 + 0.499*tanh({steepness}*cos(3*x)*cos(5*y))"
    simulation = ch.Simulation(ch.grid((cells, cells)), model, initial=initial, dt=3e-5)
    work.clear()
    simulation.run(9e-5, progress=False)
    assert simulation.state.min < 2e-3  # so a degenerate mobility varies a hundredfold
    assert work["factorisations"] == 0
    assert work["linear_solves"] < 25
    return work["krylov_iterations"] / work["linear_solves"]


@pytest.mark.parametrize("mobility", ["constant", "degenerate"])
def test_krylov_iterations_stay_level_under_refinement(mobility):
    counts = [krylov_iterations_per_solve(cells, mobility) for cells in (32, 64, 128)]
    assert max(counts) < 1.6 * counts[0], counts  # unpreconditioned, 16 times
