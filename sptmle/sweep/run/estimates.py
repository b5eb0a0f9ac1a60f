"""The steps of a batch, as a sandbox's child runs them: draw a sample, then make each estimate."""

import builtins
import sys
import threading
import time
from collections.abc import Iterator
from functools import cache
from typing import Any

from numba.core import event

from sptmle.study.replicate import Trial
from sptmle.sweep.run.isolation import NO_STEP, Watch
from sptmle.sweep.store.cells import Batch


class _Clock(event.Listener):
    """Stands still while a module is imported or Numba compiles, which happens once a process."""

    def __init__(self, watch: Watch) -> None:
        self._position, self._depth = watch.position, 0
        self._thread, self._import = threading.get_ident(), builtins.__import__
        self.paused_seconds = 0.0
        event.register("numba:compiler_lock", self)
        vars(builtins)["__import__"] = self._import_in_a_pause

    def now(self) -> float:
        return time.perf_counter() - self.paused_seconds

    def on_start(self, _: Any = None) -> None:
        if threading.get_ident() == self._thread:
            self._depth += 1
            if self._depth == 1:
                self._position.is_paused, self._paused_at = True, time.perf_counter()

    def on_end(self, _: Any = None) -> None:
        if threading.get_ident() == self._thread:
            self._depth -= 1
            if self._depth == 0:
                self._position.is_paused = False
                self.paused_seconds += time.perf_counter() - self._paused_at

    def _import_in_a_pause(self, name: str, *arguments: Any, **named: Any) -> Any:
        if name in sys.modules:
            return self._import(name, *arguments, **named)
        self.on_start()
        try:
            return self._import(name, *arguments, **named)
        finally:
            self.on_end()


_clock_of = cache(_Clock)


def steps_of(batch: Batch, place: int) -> range:
    """The steps of the replicate at a place in the batch. The first one draws its sample."""
    width = 1 + len(batch.estimates)
    return range(place * width, (place + 1) * width)


def run_steps(
    watch: Watch, batch: Batch, first_place: int, done: set[int]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each estimate's step and row, and under `NO_STEP` the versions that plug-ins use."""
    cell, estimates, clock = batch.cell, batch.estimates, _clock_of(watch)
    plugins, last_place = batch.plugins, len(batch.replicates) - 1
    for plugin in plugins:
        plugin.load()
    for place in range(first_place, len(batch.replicates)):
        watch.position.step, *steps = steps_of(batch, place)
        if done.issuperset(steps):
            continue
        trial = Trial(cell.seed, cell.dgp, cell.n, batch.replicates[place])
        paused_before = clock.paused_seconds
        for step, estimate in zip(steps, estimates, strict=True):
            if step not in done:
                watch.position.step = step
                # The shared fits were timed with any pauses in them.
                started, pauses = clock.now(), clock.paused_seconds - paused_before
                row = trial.row(*estimate)
                seconds = clock.now() - started + max(0, trial.borrowed_seconds() - pauses)
                yield step, row | {"seconds": seconds}
        # A function may load a package in its first call, or only in a rare one.
        if place in (first_place, last_place):
            watch.position.step = NO_STEP
            yield from ((NO_STEP, plugin.versions()) for plugin in plugins)
