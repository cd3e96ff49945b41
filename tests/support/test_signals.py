"""Whose the signals are, and what they do to a run."""

import signal
import sys
import time

import pytest
from driving import COMMAND, IS_OPEN_MPI, finish, spawn

import cahnhilliard_fx as ch
from cahnhilliard_fx.support.process import signals


@pytest.fixture
def defaults():
    before = {number: signal.getsignal(number) for number in signals.STOPS}
    for number in before:
        signal.signal(number, signal.SIG_DFL)
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("first", ["pass", "from mpi4py import MPI; import dolfinx"])
def test_loading_the_solver_leaves_every_signal_as_it_was(first):
    script = f"""
import signal
def dispositions():
    lines = [line for line in open("/proc/self/status") if line[:6] in ("SigIgn", "SigCgt")]
    return [int(line[7:], 16) % 2**31 for line in lines]
signal.signal(signal.SIGHUP, signal.SIG_IGN)
signal.signal(signal.SIGTERM, lambda *_: print("mine"))
before = dispositions()
{first}
import cahnhilliard_fx as ch
ch.Noise
assert dispositions() == before
signal.raise_signal(signal.SIGHUP)
signal.raise_signal(signal.SIGTERM)
"""
    assert finish(spawn(sys.executable, "-c", script)) == (0, "mine\n")


@pytest.mark.parametrize("number", signals.STOPS)
def test_a_stop_is_held_and_then_delivered(defaults, number):
    with signals.Interrupts() as interrupts:
        signal.raise_signal(number)
    assert (interrupts.received, signal.getsignal(number)) == (number, signal.SIG_DFL)
    with pytest.raises(KeyboardInterrupt if number == signal.SIGINT else SystemExit) as stop:
        interrupts.deliver(number)
    assert getattr(stop.value, "code", 130) == 128 + number


def test_the_users_handlers_are_called(defaults):
    heard, interrupts = [], signals.Interrupts()
    for number in (signal.SIGINT, signal.SIGUSR1):
        signal.signal(number, lambda received, _: heard.append(received))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with interrupts:
        for number in (signal.SIGHUP, signal.SIGUSR1, signal.SIGINT):
            signal.raise_signal(number)
    assert heard == [signal.SIGUSR1]
    interrupts.deliver(interrupts.received)
    assert (heard, interrupts.received) == ([signal.SIGUSR1, signal.SIGINT], 0)


def test_only_a_repeated_order_is_impatient(defaults, monkeypatch):
    monkeypatch.setattr(signals, "_ECHO_SECONDS", -1.0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with signals.Interrupts() as interrupts:
        for number in (signal.SIGXCPU, signal.SIGXCPU, signal.SIGINT):
            signal.raise_signal(number)
        assert interrupts.received == signal.SIGXCPU
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "ranks"),
    [
        (signal.SIGUSR2, None),
        pytest.param(signal.SIGUSR1, 2, marks=pytest.mark.slow),
        pytest.param(signal.SIGXCPU, None, marks=pytest.mark.slow),
    ],
)
def test_a_run_under_nohup_outlives_a_logout_and_heeds_a_warning(case, tmp_path, number, ranks):
    folder = tmp_path / "out"
    words = ["run", case, "--output", folder, "--quiet", "--set", "time.end=1e3", "output.every="]
    process = spawn(
        *COMMAND,
        *words,
        ranks=ranks,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN),
    )
    while process.poll() is None and not (folder / "checkpoint.bin").exists():
        time.sleep(0.05)
    if not (ranks and IS_OPEN_MPI):  # its mpirun ends the job on SIGHUP, even under nohup
        process.send_signal(signal.SIGHUP)
    process.send_signal(number)
    status, said = finish(process, timeout=120)
    assert status == 128 + number, said
    assert "Stopped, with a checkpoint" in said
    assert ch.load_results(folder).history["step"][-1] > 0
