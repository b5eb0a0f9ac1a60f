"""Stop a run cleanly when it is told to stop."""

import signal
import threading
from contextlib import suppress
from types import FrameType


def stop_on_signals(interrupted: threading.Event) -> None:
    def interrupt(number: int, frame: FrameType | None) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    with suppress(ValueError):  # Outside the main thread.
        signal.signal(signal.SIGINT, interrupt)
