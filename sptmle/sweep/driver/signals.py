"""Stop a run cleanly on Ctrl-C, on `kill`, and when its terminal closes."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

import psutil


def stop_on_signals(interrupted: threading.Event) -> Callable[[int, FrameType | None], None]:
    """Treat each signal as Ctrl-C. Returns the handler."""

    def stop(number: int, frame: FrameType | None) -> None:
        _drop_dead_streams()
        # A closing terminal sends its signal twice. Only Ctrl-C may cut the clean-up short.
        if interrupted.is_set() and number != signal.SIGINT:
            return
        interrupted.set()
        _interrupt_children()
        raise KeyboardInterrupt

    with suppress(ValueError):  # Outside the main thread.
        signal.signal(signal.SIGINT, stop)
        signal.signal(signal.SIGTERM, stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
            signal.signal(signal.SIGHUP, stop)
    return stop


def _drop_dead_streams() -> None:
    """Writing to a terminal that has closed would raise an error in the clean-up."""
    for stream in sys.stdout, sys.stderr:
        try:
            os.write(stream.fileno(), b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _interrupt_children() -> None:
    """Those that a terminal's Ctrl-C would reach. Slurm's commands are in groups of their own."""
    for child in psutil.Process().children(recursive=True):
        with suppress(OSError):
            if os.getpgid(child.pid) == os.getpgrp():
                os.kill(child.pid, signal.SIGINT)
