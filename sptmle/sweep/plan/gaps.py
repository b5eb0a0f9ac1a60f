"""Find what a study still lacks, and cut it into batches."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress, pairwise
from math import ceil, inf
from pathlib import Path

import numpy as np

from sptmle.study.config import Study
from sptmle.sweep.store.blocks import read_cell
from sptmle.sweep.store.cells import Batch, distinct, whole_batches
from sptmle.sweep.store.revisions import Tokens

# (seconds a batch should last at least, batches a study should have at most, plus one a cell).
# Warm workers make short batches cheap. A cluster's queue wants few and long jobs.
LOCAL_BATCHES = (2, 1000)
CLUSTER_BATCHES = (120, 150)


def find_gaps(study: Study, tokens: Tokens | None = None) -> list[Batch]:
    """Every replicate, estimand and estimator that no valid file holds, once."""
    batches = whole_batches(distinct(study), tokens)
    return [gap for batch in batches for gap in gaps_in(study.results, batch)]


def gaps_in(results: Path, batch: Batch) -> Iterator[Batch]:
    """The longest runs of the batch's replicates that lack the same estimates."""
    missing = [read_cell(results, block).positions < 0 for block in batch.blocks]
    changes = np.flatnonzero(np.diff(np.hstack(missing), axis=0).any(axis=1)) + 1
    for start, stop in pairwise([0, *changes.tolist(), len(batch.replicates)]):
        lacking = tuple(
            replace(block, estimators=tuple(compress(block.estimators, lacks[start])))
            for block, lacks in zip(batch.blocks, missing, strict=True)
            if lacks[start].any()
        )
        if lacking:
            yield Batch(lacking).on(batch.replicates[start:stop])


def cut_by_size(gaps: list[Batch], size: int) -> list[Batch]:
    return [
        gap.on(gap.replicates[start : start + size])
        for gap in gaps
        for start in range(0, len(gap.replicates), size)
    ]


def cut_by_cost(
    gaps: list[Batch], seconds: Callable[[Batch], float], on_cluster: bool, longest: float = inf
) -> list[Batch]:
    shortest, most = CLUSTER_BATCHES if on_cluster else LOCAL_BATCHES
    target = min(longest, max(shortest, sum(map(seconds, gaps)) / most))
    return [batch for gap in gaps for batch in split(gap, ceil(seconds(gap) / target))]


def split(batch: Batch, parts: int) -> list[Batch]:
    """Nearly equal parts, in order, none of them empty."""
    count = len(batch.replicates)
    parts = min(parts, count)
    edges = [count * part // parts for part in range(parts + 1)]
    return [batch.on(batch.replicates[start:stop]) for start, stop in pairwise(edges)]
