"""The README's headline figures, at their own accuracy. No test is timed, so a speed is checked by
the work and the error behind it. The angles and the bubble are with their demos' other tests."""

from dataclasses import replace

import numpy as np
import pytest
from driving import ROOT, run_case

from benchmarks import accuracy, long_runs
from benchmarks.box import Box
from benchmarks.codes import END, Job
from benchmarks.worker import measure
from demos import example1, pfhub
from demos.cases import run_on_two_ranks

pytestmark = pytest.mark.slow

MORE_WORK = 1.2
"""Over the counts in docs/performance.md, whose times are good to no better."""


def test_u_coarsens_to_a_million_with_exact_bounds_and_the_work_in_the_table():
    box = Box(until=1e6)
    runs = long_runs.over_seeds(box, 3)
    assert all(0 <= run.low < run.high <= 1 for run in runs)
    assert np.mean([run.steps for run in runs]) < MORE_WORK * 175
    assert np.mean([run.cycles for run in runs]) < MORE_WORK * 1611
    assert abs(long_runs.energy_error(box, 3)) < long_runs.GOAL


def test_example_4_reaches_the_accuracy_of_the_race_in_the_steps_in_the_table():
    job = Job("ours", 100, dt=END, steps=1, start="waves", scheme="U")
    converged = measure(replace(job, tolerance=1e-5))
    run = measure(replace(job, tolerance=3e-2))
    assert run.error(converged.phi) < accuracy.GOAL
    assert run.steps < MORE_WORK * 32


@pytest.mark.parametrize(
    ("name", "eta", "epsilon", "printed"),
    [
        ("G", 0.0075, 1e-2, -6.0e-3),
        ("G", 0.005, 1e-2, -7.05e-3),
        ("G", 0.0025, 1e-3, -2.0e-3),
        ("J", 0.0075, 1e-3, -1.12e-3),
        ("J", 0.005, 1e-4, -2.26e-4),
        ("J", 0.0025, 1e-4, -3.39e-4),
        ("J", 0.001, 1e-4, -3.66e-4),
    ],
)
def test_the_papers_tables(name, eta, epsilon, printed):
    """The paper's iteration for G had not quite converged, and some cells have two digits."""
    lowest = example1.bounds(name, eta, epsilon)[1]
    assert lowest == pytest.approx(printed, rel=0.025 if name == "G" else 0.005, abs=0)


@pytest.mark.parametrize(("part", "within"), [("a", 0.045), ("b", 0.0075)])
def test_pfhub_is_near_the_published_median(tmp_path, part, within):
    history = run_on_two_ranks(f"pfhub_1{part}", tmp_path, "time.end=1000").history
    energies = np.interp(pfhub.TIMES, history["time"], history["energy"])
    assert energies == pytest.approx(pfhub.MEDIANS[part], rel=within)


@pytest.mark.parametrize(("part", "iterations"), [("a", 954), ("b", 1930)])
def test_pfhub_reaches_a_million_with_the_work_in_the_table(tmp_path, part, iterations):
    settings = "time.end=1e6", "time.tolerance=1e-2", "solver.tolerance="
    history = run_case(ROOT / f"demos/pfhub_1{part}.toml", tmp_path, *settings).history
    assert history["time"][-1] == 1e6
    assert history["iterations"].sum() < MORE_WORK * iterations
