"""How far a study has come and what failed, judged by its block files."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sptmle.sweep.store.blocks import StoredCell, read_cell
from sptmle.sweep.store.cells import Block

# The replicates that have a cause of failure or a warning, by its text and then by estimator.
ByText = dict[str, dict[str, list[int]]]


@dataclass(frozen=True)
class Completion:
    """Each replicate is in one count: missing if an estimator lacks it, else failed if one did."""

    done: int
    missing: int
    failed: int
    failures: ByText
    warnings: ByText

    @property
    def failed_estimates(self) -> int:
        return sum(len(each) for found in self.failures.values() for each in found.values())


def progress_of(results: Path, block: Block) -> Completion:
    stored = read_cell(results, block)
    failures = _by_text(block, stored, "error", lambda cause: [cause])
    is_missing = np.asarray((stored.positions < 0).any(axis=1))
    with_failure = {
        number for found in failures.values() for each in found.values() for number in each
    }
    missing = int(is_missing.sum())
    failed = sum(not is_missing[number - block.replicates.start] for number in with_failure)
    warnings = _by_text(block, stored, "warnings", str.splitlines)
    return Completion(len(block.replicates) - missing - failed, missing, failed, failures, warnings)


def _by_text(
    block: Block, stored: StoredCell, name: str, split: Callable[[str], list[str]]
) -> ByText:
    found: ByText = defaultdict(lambda: defaultdict(list))
    if name in stored.rows.column_names and stored.rows[name].null_count < len(stored.rows):
        # The last entry answers for position -1.
        texts = [*stored.rows[name].to_pylist(), None]
        has_text = np.array([text is not None for text in texts])[stored.positions]
        for row, column in np.argwhere(has_text).tolist():
            for text in split(texts[stored.positions[row, column]]):
                found[text][block.estimators[column].name].append(block.replicates[row])
    return found
