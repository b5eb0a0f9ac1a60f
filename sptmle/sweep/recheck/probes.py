"""The stored rows and truths that are worth computing again, since a plug-in made them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path

import numpy as np

from sptmle.study.config import Study
from sptmle.study.dgps.base import DGP
from sptmle.study.estimators.base import EstimatorEntry
from sptmle.study.failures import CRASHED, TIMED_OUT
from sptmle.study.plugins.function import UserFunction
from sptmle.sweep.store.blocks import StoredCell, read_cell
from sptmle.sweep.store.cells import Batch, Block, Cell, distinct, whole_blocks
from sptmle.sweep.store.numbers import Numbers, numbers_of
from sptmle.sweep.store.revisions import Tokens
from sptmle.sweep.store.truths import read_truth, truth_key

# A change may show in few replicates, so a probe takes as many as fit in this time, up to a limit.
PROBE_SECONDS = 0.2
MOST_REPLICATES = 20


@dataclass(frozen=True)
class Subject:
    """A DGP, an estimator or a truth, which has revisions under its key."""

    key: str
    label: str = field(compare=False)
    functions: tuple[UserFunction, ...] = field(compare=False)
    # The truths of a grid's members are slow and alike, so one may stand for the others.
    group: str = field(compare=False)


@dataclass(frozen=True)
class Probe:
    # Those that may be the cause of a difference.
    subjects: tuple[Subject, ...]
    # Batches of one row, or a cell for its truth.
    cases: list[Batch | Cell]
    stored: list[Numbers]
    # What the cases took when they were stored, or 0 if that is not known.
    seconds: float

    @property
    def is_truth(self) -> bool:
        return isinstance(self.cases[0], Cell)


def subject_of(entry: DGP | EstimatorEntry) -> Subject:
    label = f"{'DGP' if isinstance(entry, DGP) else 'estimator'} {entry.name!r}"
    return Subject(entry.fingerprint, label, entry.plugins, entry.fingerprint)


def probes_of(study: Study, tokens: Tokens) -> Iterator[Probe]:
    """The rows by sample size and then the truths, which is mostly from quick to slow."""
    blocks = sorted(whole_blocks(distinct(study), tokens), key=lambda block: block.cell.n)
    for block in blocks:
        yield from sorted(_row_probes(study.results, block), key=lambda probe: probe.seconds)
    yield from _truth_probes(study.results, (block.cell for block in blocks))


def _row_probes(results: Path, block: Block) -> Iterator[Probe]:
    dgp = block.cell.dgp
    # Any estimator's rows show whether a user's DGP still gives the same data.
    estimators = tuple(each for each in block.estimators if dgp.plugins or each.plugins)
    if not estimators:
        return
    stored = read_cell(results, replace(block, estimators=estimators))
    # The time for the whole check is limited, and a lowered timeout must change no row.
    cell = replace(block.cell, timeout=inf)
    for column, estimator in enumerate(estimators):
        if rows := _telling_rows(stored, column):
            numbers = (row["replicate"] for row in rows)
            yield Probe(
                tuple(subject_of(each) for each in (dgp, estimator) if each.plugins),
                [Batch((Block(cell, range(k, k + 1), (estimator,)),)) for k in numbers],
                [numbers_of(row) for row in rows],
                sum(row["seconds"] or 0 for row in rows),
            )


def _telling_rows(stored: StoredCell, column: int) -> list[dict]:
    """From the first to the last, since runs may have differed. An estimate comes first."""
    positions = stored.positions[:, column]
    positions = positions[positions >= 0]
    spread = np.linspace(0, len(positions) - 1, min(MOST_REPLICATES, len(positions))).astype(int)
    rows = [stored.rows.slice(at, 1).to_pylist()[0] for at in positions[spread]]
    rows = [row for row in rows if not row.get("unanswered") and not _says(row, TIMED_OUT)]
    rows = [row for row in rows if not _says(row, CRASHED)] or rows[:1]
    if not rows:
        return []
    best = next((row for row in rows if row["error"] is None), rows[0])
    others = [row for row in (rows[-1], *rows[:-1]) if row is not best]
    return [best, *others[: int(PROBE_SECONDS / (best["seconds"] or inf))]]


def _says(row: dict, words: str) -> bool:
    return words in (row["error"] or "")


def _truth_probes(results: Path, cells: Iterable[Cell]) -> Iterator[Probe]:
    by_key = {truth_key(cell): cell for cell in cells if cell.dgp.truth_plugins(cell.estimand)}
    for key, cell in by_key.items():
        truth = read_truth(results, cell)
        if truth is not None and truth.values["truth"] is not None:
            label = f"the true {cell.target} of DGP {cell.dgp.name!r}"
            functions = cell.dgp.truth_plugins(cell.estimand)
            group = " ".join([cell.dgp.family, *(each.fingerprint for each in functions)])
            subjects = (Subject(key, label, functions, group),)
            yield Probe(subjects, [cell], [numbers_of(truth.values)], truth.seconds or 0)
