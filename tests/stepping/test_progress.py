"""Steps that are too large, too small, or going nowhere."""

import json
import re
import warnings

import numpy as np
import pytest
from driving import assert_refused, cli

import cahnhilliard_fx as ch
from cahnhilliard_fx.solvers.newton.iteration import Newton
from cahnhilliard_fx.solvers.step import NotConverged
from cahnhilliard_fx.support.process.work import work
from demos import example1


@pytest.mark.parametrize("name", ["G", "U"])
def test_the_warning_on_a_large_fixed_step_gives_the_true_slowdown(name):
    k, rate = np.sqrt(1 / 8), 1 / 256  # the fastest wave, for eta = 1
    mesh, initial = ch.grid(200, np.pi / k), f"0.5 + 1e-6*cos({k}*x)"
    with pytest.warns(UserWarning, match=r"tolerance = 1e-2 +under \[time\]") as caught:
        simulation = ch.Simulation(mesh, ch.Model(eta=1), ch.Scheme(name), initial=initial, dt=2000)
    said = float(re.search(r"grow (\S+) times too slowly", str(caught[0].message))[1])
    grown = np.log((simulation.run(2000, progress=False).max - 0.5) / 1e-6)
    assert said == pytest.approx(2000 * rate / grown, rel=0.01)


def test_the_papers_examples_get_no_warning():
    with warnings.catch_warnings(action="error"):
        for eta in example1.ETAS:
            example1.simulation("G", 10_000, eta)
        ch.Simulation(ch.grid((100, 100)), ch.Model(eta=0.01), initial=ch.Noise(), dt=1e-9)


@pytest.mark.filterwarnings("ignore:time.dt", "error::RuntimeWarning")
@pytest.mark.parametrize("name", ["G", "J", "U", "M0"])
def test_a_huge_step_lets_no_numpy_warning_out(name):
    simulation = ch.Simulation(
        ch.grid((16, 16)), ch.Model(eta=0.1), ch.Scheme(name), initial=ch.Noise(0.5, 0.05), dt=1
    )
    assert simulation.state.energy > simulation.run(5, progress=False).energy


@pytest.mark.parametrize("dt", [None, 1e9])
def test_the_first_step_is_found_at_once(dt):
    simulation = ch.Simulation(
        ch.grid((24, 24), 24), ch.Model(eta=1), initial=ch.Noise(0.4, 0.1), dt=dt, tolerance=1e-2
    )
    first = next(simulation.steps(1e9))
    assert first.iterations <= 8
    assert 1e-3 < first.dt < 1e-1


def test_a_tolerance_that_was_set_is_honoured_and_one_that_was_not_follows_the_steps():
    def solve(solver):
        mesh, initial = ch.grid((24, 24), 24), ch.Noise(0.5, 0.05)
        simulation = ch.Simulation(
            mesh, ch.Model(eta=1), ch.Scheme("U"), initial=initial, tolerance=1e-2, solver=solver
        )
        work.clear()
        simulation.run(5e3, progress=False)
        return simulation.phi.x.array, work["multigrid_cycles"]

    (root, _), (tight, cycles), (rough, few) = map(
        solve, (ch.Solver(tolerance=1e-12), ch.Solver(tolerance=1e-8), ch.Solver())
    )
    assert np.std(tight - root) < 1e-6 < np.std(rough - root) < 1e-2 * np.std(root)
    assert few < 0.6 * cycles


def only_steps_under(monkeypatch, limit):
    """As with a singularity, no larger step can be solved while `limit(time)` is small."""
    solve = Newton.solve

    def choosy(self, step, guess):
        if step.dt > limit(step.time - step.dt):
            raise NotConverged(1.0)
        return solve(self, step, guess)

    monkeypatch.setattr(Newton, "solve", choosy)
    monkeypatch.setattr(Newton, "rescue", lambda self, step, nu: choosy(self, step, None))


@pytest.mark.parametrize("more", [["time.tolerance=1e-2"], []], ids=["adaptive", "fixed"])
def test_a_stalled_run_ends_with_a_checkpoint(case, tmp_path, monkeypatch, more):
    words = ["run", case, "--quiet", "--output", tmp_path / "out", "--set", "mesh.cells=20", *more]
    with monkeypatch.context() as patch:
        only_steps_under(patch, lambda time: 1 if time < 5e-5 else 1e-14 if more else 2e-11)
        assert_refused(cli(*words), "stalled", "t = ", status=3)
    assert json.loads((tmp_path / "out/run.json").read_text())["status"] == "failed"
    assert cli(*words, "--resume")[0] == 0


@pytest.mark.slow
def test_a_fast_event_is_no_stall():
    """For a millionth of the run the source swings the field to and fro, in over 1000 steps."""
    model = ch.Model(eta=0.5, source="(t < 1e-6)*2e6*sin(2e7*t)*cos(pi*x)")
    simulation = ch.Simulation(ch.grid(10), model, initial=0.5, dt=1e-10, tolerance=1e-3)
    assert simulation.run(1, progress=False).step > 1000
