"""Keeping the process's own signal handlers, and holding a stop back until the step is over."""

# The C module behind `signal`, whose enums would triple the cost of guarding a step.
import _signal  # type: ignore[import-not-found]
import faulthandler
import os
import signal
import threading
import time
from types import FrameType
from typing import Any, NoReturn, Self

_ORDERS = (signal.SIGINT, signal.SIGTERM)
_WARNINGS = (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
"""What a closed terminal or a batch system sends ahead of a kill."""
STOPS = (*_ORDERS, *_WARNINGS)

_FAULTS = (signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGSEGV)
_OTHERS = (signal.SIGPIPE, signal.SIGQUIT, signal.SIGSYS, signal.SIGTRAP, signal.SIGURG)

_ECHO_SECONDS = 2.0
"""Launchers and schedulers may deliver one signal twice. A later one is an impatient user's."""


def reclaim() -> None:
    """Take back the signals that PETSc and MPI take over as they load, such as nohup's SIGHUP.

    They go behind Python's back, so its record still says what the process had before.
    """
    if _on_main_thread():
        faults = () if faulthandler.is_enabled() else _FAULTS
        for number in (*STOPS, *_OTHERS, *faults):
            if (handler := signal.getsignal(number)) is not None:
                signal.signal(number, handler)


def exit_on_stops() -> None:
    """For a command: outside `Interrupts` there is nothing to save, and every file is whole."""
    for number in STOPS:
        if number in _ORDERS or signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _exit_at_once)


class Interrupts:
    """Inside this block, a signal to stop is only noted in `received`. It may be entered again.

    An ignored signal stays ignored, and a warning that the user handles stays the user's.
    """

    def __init__(self) -> None:
        self.received = 0
        self._ordered: float | None = None
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        self._previous = {}
        if _on_main_thread():
            for number in STOPS:
                handler = _signal.getsignal(number)
                fatal = handler == _signal.SIG_DFL or handler is _exit_at_once
                if fatal or (number in _ORDERS and callable(handler)):
                    self._previous[number] = _signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            _signal.signal(number, handler)

    def deliver(self, number: int) -> None:
        """Do what signal `number` would have done, on this rank or another, had it not been held.

        That is to call the user's handler, which may return, or else to `stop`.
        """
        self.received = 0
        self._ordered = None
        handler = self._previous.get(number)
        if not callable(handler) or handler is _exit_at_once:
            stop(number)
        handler(number, None)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        if number not in _ORDERS:  # SIGXCPU comes again every second
            return
        if self._ordered is None:
            self._ordered = time.monotonic()
        elif time.monotonic() - self._ordered > _ECHO_SECONDS:
            self.__exit__()
            signal.raise_signal(number)


def stop(number: int) -> NoReturn:
    """End as the signal would have."""
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _exit_at_once(number: int, frame: FrameType | None) -> NoReturn:
    os._exit(128 + number)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
