"""A thread that keeps a queue going, and leaves no job behind when it ends."""

import threading
from collections.abc import Callable
from queue import SimpleQueue

from sptmle.sweep.slurm.queue import JobEnding, Queue, QueuedJob

TICK_SECONDS = 0.5


class Watcher:
    def __init__(
        self, queue: Queue, report: Callable[[JobEnding], None], fail: Callable[[Exception], None]
    ) -> None:
        self._queue, self._report, self._fail = queue, report, fail
        self._arrivals: SimpleQueue[dict[int, QueuedJob]] = SimpleQueue()
        self._stopping, self._stopped = threading.Event(), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def add(self, entries: dict[int, QueuedJob]) -> None:
        self._arrivals.put(entries)

    def close(self) -> None:
        self._stopping.set()
        # Thread.join would not wait a second time, once a signal has interrupted it.
        self._stopped.wait()

    def _watch(self) -> None:
        try:
            while not self._stopping.wait(TICK_SECONDS):
                while not self._arrivals.empty():
                    self._queue.entries |= self._arrivals.get()
                for outcome in self._queue.advance():
                    self._report(outcome)
        except Exception as error:
            self._fail(error)
        finally:
            try:
                self._queue.cancel()
            finally:
                self._stopped.set()
