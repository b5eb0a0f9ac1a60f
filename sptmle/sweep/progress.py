"""How far each cell of a study has come, judged by its block files."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sptmle.study.config import Study
from sptmle.sweep.store import Cell, read_cell


@dataclass(frozen=True)
class Progress:
    """Each replicate is in one count: missing if an estimator lacks it, else failed if one did."""

    done: int
    missing: int
    failed: int
    # The replicates that failed, by cause and then by estimator.
    failures: dict[str, dict[str, list[int]]]


def progress_of(study: Study, cell: Cell) -> Progress:
    stored = read_cell(study.results, cell, study.replicates, study.estimators)
    # The last entry answers for position -1.
    causes = [*stored.rows["error"].to_pylist(), None]
    has_failed = np.array([cause is not None for cause in causes])[stored.positions]
    failures: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, column in np.argwhere(has_failed).tolist():
        cause = causes[stored.positions[row, column]]
        failures[cause][study.estimators[column].name].append(row + 1)
    is_missing = (stored.positions < 0).any(axis=1)
    missing = int(is_missing.sum())
    failed = int((has_failed.any(axis=1) & ~is_missing).sum())
    return Progress(study.replicates - missing - failed, missing, failed, failures)
