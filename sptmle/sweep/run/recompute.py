"""Compute stored rows and truths again, within a time limit, so that they can be compared."""

import time
from collections.abc import Generator
from contextlib import closing

from sptmle.sweep.run.compute import Computation
from sptmle.sweep.run.isolation import sandbox
from sptmle.sweep.run.truths import shielded_truth
from sptmle.sweep.store.cells import Batch, Cell
from sptmle.sweep.store.numbers import Numbers, Recomputed, numbers_of

# Imports and compiling do not count towards the limit, unless they take this long.
LONGEST_PAUSES = 120


def numbers_within(cases: list[Batch | Cell], seconds: float, afresh: bool) -> Recomputed:
    """A case is a batch of one row, or a cell for its truth."""
    if afresh:
        sandbox().close()
    now, found = sandbox().watch.now, []
    started, give_up = now(), time.monotonic() + seconds + LONGEST_PAUSES
    for case in cases:
        with closing(_row(case) if isinstance(case, Batch) else _truth(case)) as running:
            for numbers in running:
                if numbers is not None:
                    found.append(numbers)
                elif now() - started > seconds or time.monotonic() > give_up:
                    return Recomputed(None, seconds)
    return Recomputed(found, now() - started)


def _row(batch: Batch) -> Generator[Numbers | None, None, None]:
    computation = Computation(batch)
    for _ in computation.run():
        if not computation.finished:
            yield None
    yield numbers_of(computation.take().tables[0].to_pylist()[0])


def _truth(cell: Cell) -> Generator[Numbers | None, None, None]:
    with closing(shielded_truth(cell)) as running:
        yield from (truth and numbers_of(truth.values) for truth in running)
