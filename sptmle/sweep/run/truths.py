"""Compute the truths that are not stored. A user's function runs in the sandbox."""

import time
from collections.abc import Generator, Iterator
from math import inf
from pathlib import Path
from typing import Any

from sptmle.study.config import Study
from sptmle.sweep.run.isolation import ChildLost, Watch, sandbox
from sptmle.sweep.run.workers import JobError
from sptmle.sweep.store.cells import Cell, whole_blocks
from sptmle.sweep.store.truths import StoredTruth, as_stored, read_truth, truth_key, write_truth


def truths_of(study: Study) -> dict[str, dict[str, Any]]:
    """Each truth's fields, by its key."""
    cells = {truth_key(block.cell): block.cell for block in whole_blocks(study)}
    return {key: _stored_or_new(study.results, cell).values for key, cell in cells.items()}


def _stored_or_new(results: Path, cell: Cell) -> StoredTruth:
    truth = read_truth(results, cell)
    if truth is None:
        is_users = cell.dgp.truth_plugins(cell.estimand)
        (truth,) = filter(None, shielded_truth(cell)) if is_users else _compute(None, cell)
        write_truth(results, cell, truth)
    return truth


def shielded_truth(cell: Cell) -> Generator[StoredTruth | None, None, None]:
    """Yield None several times a second, until the truth is there."""
    try:
        for bundle in sandbox().stream(_compute, cell, timeout=inf):
            yield from bundle or [None]
    except ChildLost as loss:
        raise JobError(
            f"The truth of {cell.target} for DGP {cell.dgp.name!r} could not be computed: its "
            f"process ended ({loss.ending}). The log shows where."
        ) from None


def _compute(watch: Watch | None, cell: Cell) -> Iterator[StoredTruth]:
    for plugin in cell.dgp.truth_plugins(cell.estimand):
        plugin.load()
    started = time.monotonic()
    truth = cell.dgp.truth(cell.estimand, cell.arm, cell.n)
    yield as_stored(truth, time.monotonic() - started)
