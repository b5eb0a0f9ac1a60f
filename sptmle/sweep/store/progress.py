"""How far a study has come and what failed, judged by its block files."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sptmle.sweep.store.blocks import read_cell
from sptmle.sweep.store.cells import Block


@dataclass(frozen=True)
class Progress:
    """Each replicate is in one count: missing if an estimator lacks it, else failed if one did."""

    done: int
    missing: int
    failed: int
    # The replicates that failed, by cause and then by estimator.
    failures: dict[str, dict[str, list[int]]]

    @property
    def failed_estimates(self) -> int:
        return sum(len(each) for found in self.failures.values() for each in found.values())


def progress_of(results: Path, block: Block) -> Progress:
    stored = read_cell(results, block)
    # The last entry answers for position -1.
    causes = [*stored.rows["error"].to_pylist(), None]
    has_failed = np.array([cause is not None for cause in causes])[stored.positions]
    failures: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, column in np.argwhere(has_failed).tolist():
        cause = causes[stored.positions[row, column]]
        failures[cause][block.estimators[column].name].append(block.replicates[row])
    is_missing = (stored.positions < 0).any(axis=1)
    missing = int(is_missing.sum())
    failed = int((has_failed.any(axis=1) & ~is_missing).sum())
    return Progress(len(block.replicates) - missing - failed, missing, failed, failures)
