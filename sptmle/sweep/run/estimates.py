"""The steps of a batch, as a sandbox's child runs them: draw a sample, then make each estimate."""

from collections.abc import Iterator
from typing import Any

from sptmle.study.look_ahead import looking_ahead
from sptmle.study.replicate import Trial, drawn_ahead
from sptmle.sweep.run.isolation import NO_STEP, Watch
from sptmle.sweep.run.pauses import pauses_of
from sptmle.sweep.store.cells import Batch


def steps_of(batch: Batch, place: int) -> range:
    """The steps of the replicate at a place in the batch. The first one draws its sample."""
    width = 1 + len(batch.estimates)
    return range(place * width, (place + 1) * width)


def run_steps(
    watch: Watch, batch: Batch, first_place: int, done: set[int]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each estimate's step and row, and under `NO_STEP` the versions that plug-ins use."""
    cell, estimates, position = batch.cell, batch.estimates, watch.position
    plugins, last_place = batch.plugins, len(batch.replicates) - 1
    with pauses_of(watch):
        for plugin in plugins:
            plugin.load()
    estimators, left = [each for _, each, _ in estimates], batch.replicates[first_place:]
    replicates = looking_ahead(cell.seed, cell.dgp, cell.n, left, estimators, cell.timeout)
    samples = drawn_ahead(cell.seed, cell.dgp, cell.n, left)
    for place, replicate in enumerate(replicates, first_place):
        position.step, *steps = steps_of(batch, place)
        drawn = next(samples)
        if done.issuperset(steps):
            continue
        trial = Trial(cell.seed, cell.dgp, cell.n, replicate, drawn)
        paused_before = position.paused_seconds
        for step, estimate in zip(steps, estimates, strict=True):
            if step not in done:
                position.step = step
                # The shared fits were timed with any pauses in them.
                started, pauses = watch.now(), position.paused_seconds - paused_before
                row = trial.row(*estimate)
                row["seconds"] = watch.now() - started + max(0, trial.borrowed_seconds() - pauses)
                yield step, row
        # A function may load a package in its first call, or only in a rare one.
        if place in (first_place, last_place):
            position.step = NO_STEP
            yield from ((NO_STEP, plugin.versions()) for plugin in plugins)
