"""Running the command, in this process or as a user would."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

from mpi4py import MPI

import numpy as np

import cahnhilliard_fx as ch
from cahnhilliard_fx.cli import main
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.support.process.signals import STOPS

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "cahnhilliard_fx"]
IS_OPEN_MPI = MPI.get_vendor()[0] == "Open MPI"
OPEN_MPI_SETTINGS = {
    # A container's user is often root.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # Some tests have more ranks than there are cores, and several tests run side by side.
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    # All ranks share this machine, so it need not look for a network, or complain of having none.
    "OMPI_MCA_btl": "self,sm",
}


def launcher(ranks):
    beside = Path(sys.executable).with_name("mpirun")
    return [str(beside) if beside.exists() else "mpirun", "-n", str(ranks)]


def spawn(*words, ranks=None, env=None, **options):
    words = [*(launcher(ranks) if ranks else []), *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    env = OPEN_MPI_SETTINGS | os.environ | (env or {})
    return subprocess.Popen(words, text=True, env=env, **pipes, **options)


def finish(process, timeout=600):
    """The exit status, and everything it printed."""
    try:
        out, err = process.communicate(timeout=timeout)
    finally:
        process.terminate()
    return process.returncode, out + err


def command(*words, **options):
    return finish(spawn(*COMMAND, *words, **options))


def cli(*words):
    """The same in this process, which spares a second of imports."""
    handlers = {number: signal.getsignal(number) for number in STOPS}
    said = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(said),
            contextlib.redirect_stderr(said),
            warnings.catch_warnings(),
        ):
            return main(list(map(str, words))), said.getvalue()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)


def run_case(case, folder, *settings, flags=()):
    overrides = [word for setting in settings for word in ("--set", setting)]
    status, said = cli("run", case, "--output", folder, "--quiet", *overrides, *flags)
    assert status == 0, said
    return ch.load_results(folder)


def assert_refused(outcome, *words, status=2):
    """One line that holds these words, and no traceback."""
    code, said = outcome
    errors = [line for line in said.splitlines() if line.startswith("error: ")]
    assert (code, len(errors)) == (status, 1), said
    assert "Traceback" not in said
    for word in words:
        assert word in errors[0]


def assert_same_run(a, b, tolerance=1e-7):
    np.testing.assert_array_equal(a.history["step"], b.history["step"])
    np.testing.assert_allclose(a.history["time"], b.history["time"], rtol=1e-12)
    np.testing.assert_allclose(a.history["energy"], b.history["energy"], rtol=tolerance)
    np.testing.assert_array_equal(a.times, b.times)
    np.testing.assert_allclose(a.phi, b.phi, rtol=0, atol=tolerance)


def in_order(simulation):
    """phi with the nodes sorted by position, x running fastest."""
    x = positions(simulation)
    return simulation.phi.x.array[np.lexsort(np.round(x / np.abs(x).max(), 9))]


def positions(simulation):
    """The (3, n) coordinates that go with `simulation.phi.x.array`, on one rank."""
    return Numbering(simulation.phi.function_space).coordinates()


def accounted_run(simulation, until, bounded=True):
    """Every state, checked for the balance of mass and, if `bounded`, for exact bounds."""
    states = [simulation.state, *simulation.steps(until)]
    mass, supplied = np.array([(state.mass, state.supplied) for state in states]).T
    assert states[-1].time == until
    assert np.ptp(mass - supplied) <= 1e-12 * np.abs(mass).max()
    if bounded:
        assert min(state.min for state in states) >= 0
        assert max(state.max for state in states) <= 1
    return states


def assert_energy_falls(states):
    energy = np.array([state.energy for state in states])
    assert np.diff(energy).max() <= 1e-11 * np.abs(energy).max()
    assert energy[-1] < energy[0]


def order(errors, refinement=2):
    """Of errors on meshes or steps that are `refinement` times finer each time."""
    return np.log(errors[0] / errors[-1]) / np.log(refinement) / (len(errors) - 1)
