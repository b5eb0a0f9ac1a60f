"""Compute a batch, whatever its estimators do. This runs in a worker: local, Dask or Slurm."""

import time
from collections import Counter
from collections.abc import Callable, Generator
from functools import cache
from pathlib import Path
from typing import Any

from sptmle.study.failures import CRASHED, TIMED_OUT
from sptmle.study.rows import failure_row, table_of
from sptmle.sweep.plan.gaps import gaps_in
from sptmle.sweep.run.estimates import run_steps, steps_of
from sptmle.sweep.run.isolation import NO_STEP, ChildLost, sandbox
from sptmle.sweep.run.workers import TRIES, JobError
from sptmle.sweep.store.blocks import Computed, write_batch
from sptmle.sweep.store.cells import Batch
from sptmle.sweep.store.versions import software_versions

# A job stores its finished replicates after this long, and then at intervals that double up to
# the second figure. So one that is preempted again and again still gets further, with few files.
CHECKPOINT_SECONDS = (10.0, 160.0)

# The run that the sandbox last worked for. A Dask worker outlives a run.
_run_id: str | None = None


class Computation:
    """A batch in progress."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._rows: dict[int, dict[str, Any]] = {}
        self._losses: Counter[int] = Counter()
        self._versions = dict(software_versions())
        # How many replicates, from the first, have all their rows, and how many were taken.
        self.finished = self._taken = 0

    def run(self) -> Generator[None, None, None]:
        """Compute the batch, and yield several times a second on the way."""
        batch = self._batch
        while self.finished < len(batch.replicates):
            arguments = batch, self.finished, set(self._rows)
            try:
                for bundle in sandbox().stream(run_steps, *arguments, timeout=batch.cell.timeout):
                    self._accept(bundle)
                    yield
            except ChildLost as loss:
                self._accept(self._failures(loss))
                if sandbox().watch.position.uses_numba:
                    _load_kernels()
                yield

    def take(self) -> Computed:
        """The replicates that were finished since the last call."""
        places, self._taken = range(self._taken, self.finished), self.finished
        by_place = [[self._rows.pop(step) for step in self._steps(place)] for place in places]
        tables, start = [], 0
        for block in self._batch.blocks:
            stop = start + len(block.estimators)
            tables.append(table_of([row for rows in by_place for row in rows[start:stop]]))
            start = stop
        replicates = self._batch.replicates[places.start : places.stop]
        return Computed(replicates, tables, dict(self._versions))

    @property
    def has_news(self) -> bool:
        return self.finished > self._taken

    def _steps(self, place: int) -> range:
        return steps_of(self._batch, place)[1:]

    def _accept(self, bundle: list[tuple[int, Any]]) -> None:
        for step, content in bundle:
            if step == NO_STEP:
                self._versions |= content
            else:
                self._rows[step] = content
        while all(step in self._rows for step in self._steps(self.finished)):
            self.finished += 1

    def _failures(self, loss: ChildLost) -> list[tuple[int, Any]]:
        """The rows that a lost child leaves. None if its step gets another try."""
        self._losses[loss.step] += 1
        batch, tries = self._batch, self._losses[loss.step]
        place, column = divmod(loss.step, len(steps_of(batch, 0)))
        culprit = batch.estimates[column - 1][1] if column else batch.cell.dgp
        where = f"{batch.cell.dgp.name!r} at n = {batch.cell.n}"
        if loss.step != NO_STEP:
            where = f"{culprit.name!r} on replicate {batch.replicates[place]} of {where}"

        if loss.status is None:
            cause = f"{TIMED_OUT} ({batch.cell.timeout:g} s)"
        elif loss.was_killed or loss.step == NO_STEP or not culprit.plugins:
            # The machine's fault or ours, and a stored failure would outlive its repair.
            if tries < TRIES:
                return []
            advice = " It may be short of memory." if loss.was_killed else ""
            raise JobError(f"The process for {where} ended {tries} times ({loss.ending}).{advice}")
        elif tries == 1:
            # It counts if it happens again in a new process, which no earlier step has damaged.
            return []
        else:
            cause = f"{CRASHED} ({loss.ending})"
        print(f"{where} {cause}", flush=True)
        row = failure_row(
            batch.replicates[place], f"the {'estimator' if column else 'DGP'} {cause}"
        )
        return [(step, row) for step in ([loss.step] if column else self._steps(place))]


@cache
def _load_kernels() -> None:
    """Children that are forked from now on start with them, so a crash costs milliseconds."""
    from sptmle.estimators.warmup import warm_up

    warm_up()


def compute_rows(batch: Batch, run_id: str | None = None) -> Computed:
    global _run_id
    if run_id != _run_id:
        sandbox().close()  # Its plug-ins may hold data that have changed since.
        _run_id = run_id
    computation = Computation(batch)
    for _ in computation.run():
        pass
    return computation.take()


def compute_batch(
    results: Path, batch: Batch, on_checkpoint: Callable[[], None] = lambda: None
) -> None:
    interval, longest = CHECKPOINT_SECONDS
    # An earlier try, or a Slurm job of an earlier run, may have stored some of it by now.
    for gap in gaps_in(results, batch):
        computation, stored = Computation(gap), time.monotonic()
        for _ in computation.run():
            is_due = time.monotonic() - stored > interval and computation.has_news
            if is_due and computation.finished < len(gap.replicates):
                write_batch(results, gap, computation.take())
                on_checkpoint()
                stored, interval = time.monotonic(), min(2 * interval, longest)
        write_batch(results, gap, computation.take())
