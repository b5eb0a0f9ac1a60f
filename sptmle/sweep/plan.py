"""Cut what a study still lacks into blocks, and say what each will need."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import ceil

import numpy as np

from sptmle.study.config import Study
from sptmle.sweep.store import Block, Cell, cells_of, read_cell

# (seconds a block should last at least, blocks a study should have at most, plus one a cell).
# Warm workers make short blocks cheap. A cluster's queue wants few and long jobs.
LOCAL_BLOCKS = (8, 1000)
CLUSTER_BLOCKS = (120, 150)


def plan_blocks(study: Study, on_cluster: bool = False) -> list[Block]:
    """The blocks to compute: every replicate and estimator that no valid file holds, once."""
    # Entries that differ only by name share their results.
    cells = {cell.key: cell for cell in cells_of(study)}
    gaps = [gap for cell in cells.values() for gap in _gaps(study, cell)]
    if study.block_size is not None:
        return [block for gap in gaps for block in _cut_by_size(gap, study.block_size)]
    shortest, most = CLUSTER_BLOCKS if on_cluster else LOCAL_BLOCKS
    target = max(shortest, sum(map(seconds, gaps)) / most)
    return [block for gap in gaps for block in split(gap, ceil(seconds(gap) / target))]


def _gaps(study: Study, cell: Cell) -> Iterator[Block]:
    """The longest runs of replicates that lack the same estimators."""
    estimators = list({each.fingerprint: each for each in study.estimators}.values())
    missing = read_cell(study.results, cell, study.replicates, estimators).positions < 0
    changes = np.flatnonzero((missing[1:] != missing[:-1]).any(axis=1)) + 1
    for start, stop in pairwise([0, *changes.tolist(), study.replicates]):
        lacking = tuple(estimators[column] for column in np.flatnonzero(missing[start]))
        if lacking:
            yield Block(cell, range(start + 1, stop + 1), lacking)


def _cut_by_size(block: Block, size: int) -> list[Block]:
    starts = range(0, len(block.replicates), size)
    return [replace(block, replicates=block.replicates[start : start + size]) for start in starts]


def split(block: Block, parts: int) -> list[Block]:
    """Nearly equal parts, in order, none of them empty."""
    count = len(block.replicates)
    parts = min(parts, count)
    edges = [count * part // parts for part in range(parts + 1)]
    return [replace(block, replicates=block.replicates[a:b]) for a, b in pairwise(edges)]


def seconds(block: Block) -> float:
    """A rough forecast of a block's time on one core. It sizes jobs and affects no result."""
    fit = 1.5e-4 * block.cell.n * max(1, block.cell.dgp.n_covariates / 2) ** 2
    fits = 0.5 + 0.1 * len(block.estimators)
    for estimator in block.estimators:
        if estimator.settings is not None and estimator.settings.variance == "bootstrap":
            fits += 0.2 * estimator.settings.bootstrap_samples
    return len(block.replicates) * fits * fit


def minutes_to_request(blocks: list[Block], attempt: int) -> int:
    """A time limit that fits each of the blocks with room to spare, tripled on every retry."""
    needed = max(5 * seconds(block) / 60 + block.cell.n / 200 for block in blocks)
    return (10 + ceil(needed)) * 3 ** (attempt - 1)


def megabytes_to_request(blocks: list[Block], attempt: int) -> int:
    """A memory limit that fits each of the blocks, doubled on every retry."""
    needed = max(block.cell.n * block.cell.dgp.n_covariates / 20 for block in blocks)
    return (2000 + ceil(needed)) * 2 ** (attempt - 1)
