"""Block files: the replicates of a study, filed by what determines their numbers.

Nothing else records what is done. A block counts if it reads back whole, so names, file times,
block sizes and the place of the results folder play no part.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.study.estimators.base import EstimatorEntry
from sptmle.study.failures import TIMED_OUT
from sptmle.study.plugins.function import plugins_in
from sptmle.study.rows import stacked
from sptmle.sweep.store.cells import Batch, Block, Cell
from sptmle.sweep.store.recorded_files import RecordedFiles, is_outdated, recorded_for_cell
from sptmle.sweep.store.revisions import Tokens

FORMAT_VERSION = 1
# Release 0.1.0 failed a plug-in that returned more than an interval. That is not its failure.
_REFUSED_OUTPUT = "the plug-in must return a number, or a dict of estimate and optionally se"


@dataclass(frozen=True)
class Computed:
    """Some replicates of a batch, with a table for each of its blocks."""

    replicates: range
    tables: list[pa.Table]
    versions: dict[str, str]


@dataclass(frozen=True)
class StoredBlock:
    """A block file's rows, by replicate and then in the order of `fingerprints`."""

    rows: pa.Table
    replicates: range
    fingerprints: list[str]
    # What the estimators were called then.
    names: list[str]
    versions: dict[str, str]
    tokens: Tokens
    recorded_files: RecordedFiles
    # For each row, whether it stands under the cell's timeout.
    counts: np.ndarray

    def is_current_for(self, cell: Cell, estimator: EstimatorEntry) -> bool:
        keys = cell.dgp.fingerprint, estimator.fingerprint
        return (
            estimator.fingerprint in self.fingerprints
            and all(self.tokens.get(key) == cell.tokens.get(key) for key in keys)
            and not is_outdated(self.recorded_files, plugins_in(cell.dgp, estimator))
        )


@dataclass(frozen=True)
class StoredCell:
    """What the block files hold of a cell's requested replicates and estimators."""

    rows: pa.Table
    # The row for each replicate and estimator, or -1 where none is stored.
    positions: np.ndarray
    versions: list[dict[str, str]]


def joined(parts: list[Computed]) -> Computed:
    """Consecutive parts of a batch, as one."""
    replicates = range(parts[0].replicates.start, parts[-1].replicates.stop)
    tables = [stacked(each) for each in zip(*(part.tables for part in parts), strict=True)]
    versions = {name: text for part in parts for name, text in part.versions.items()}
    return Computed(replicates, tables, versions)


def write_batch(results: Path, batch: Batch, computed: Computed) -> None:
    for block, rows in zip(batch.on(computed.replicates).blocks, computed.tables, strict=True):
        _write_block(results, block, rows, computed.versions)


def _write_block(results: Path, block: Block, rows: pa.Table, versions: dict[str, str]) -> None:
    description = {
        "cell": block.cell.key,
        "first": block.replicates[0],
        "last": block.replicates[-1],
        "estimators": block.fingerprints,
        "columns": rows.column_names,
        "versions": versions,
        "revisions": block.cell.tokens_for(*block.fingerprints),
        "timeout": block.cell.timeout,
        # For people. Names may have changed since, so they never decide what counts.
        "written_for": {
            "seed": block.cell.seed,
            "dgp": block.cell.dgp.name,
            "estimand": block.cell.estimand,
            "arm": block.cell.arm,
            "n": block.cell.n,
            "estimators": [estimator.name for estimator in block.estimators],
        },
    }
    metadata = {"format_version": str(FORMAT_VERSION), "block": json.dumps(description)}
    path = block.path(results)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as partial, partial.open("wb") as file:
        pq.write_table(rows.replace_schema_metadata(metadata), file, write_page_checksum=True)


def read_block(path: Path, cell: Cell) -> StoredBlock | None:
    """The block in a file, or None if the file is gone, damaged or of another cell."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return None
    try:
        file = pq.ParquetFile(
            pa.BufferReader(content), pre_buffer=False, page_checksum_verification=True
        )
        metadata = file.metadata.metadata or {}
        format_version = int(metadata[b"format_version"])
        if format_version <= FORMAT_VERSION:
            return _parse(file, json.loads(metadata[b"block"]), cell, path.parent)
    except (pa.ArrowException, OSError, KeyError, ValueError):
        return None
    raise InputError(
        f"{path} is in results format {format_version}, and this release of sptmle reads up to "
        f"format {FORMAT_VERSION}. Upgrade sptmle, or set `results` to another folder."
    )


def _parse(file: pq.ParquetFile, description: dict, cell: Cell, folder: Path) -> StoredBlock | None:
    replicates = range(description["first"], description["last"] + 1)
    fingerprints = description["estimators"]
    rows = file.read(use_threads=False)
    promised = description["cell"], description["columns"], len(replicates) * len(fingerprints)
    if promised != (cell.key, rows.column_names, len(rows)):
        return None
    counts = np.ones(len(rows), bool)
    if rows["error"].null_count < len(rows):
        has_more_time = cell.timeout > description.get("timeout", inf)
        for row, cause in enumerate(rows["error"].to_pylist()):
            if cause and ((has_more_time and TIMED_OUT in cause) or _REFUSED_OUTPUT in cause):
                counts[row] = False
    tokens, files = description.get("revisions", {}), description.get("data")
    if files is None:
        files = {} if "revisions" in description else recorded_for_cell(folder)
    names, versions = description["written_for"]["estimators"], description["versions"]
    return StoredBlock(rows, replicates, fingerprints, names, versions, tokens, files, counts)


def block_files(results: Path, wanted: Block) -> Iterator[Path]:
    """The files of the cell, but for those whose names rule out the wanted replicates."""
    for path in sorted(wanted.cell.folder(results).glob("[0-9]*.parquet")):
        span = re.match(r"(\d+)-(\d+)-", path.name)
        first, last = map(int, span.groups()) if span else (0, inf)
        if first <= wanted.replicates[-1] and last >= wanted.replicates[0]:
            yield path


def read_cell(results: Path, wanted: Block) -> StoredCell:
    positions = np.full((len(wanted.replicates), len(wanted.estimators)), -1)
    tables: list[pa.Table] = []
    versions: list[dict[str, str]] = []
    offset = 0
    for path in block_files(results, wanted):
        block = read_block(path, wanted.cell)
        if block is None:
            continue
        used = [
            _fill(positions[:, column], wanted, block, estimator, offset)
            for column, estimator in enumerate(wanted.estimators)
            if block.is_current_for(wanted.cell, estimator)
        ]
        if any(used):
            tables.append(block.rows)
            offset += len(block.rows)
            if block.versions not in versions:
                versions.append(block.versions)
    return StoredCell(stacked(tables), positions, versions)


def _fill(
    positions: np.ndarray, wanted: Block, block: StoredBlock, estimator: EstimatorEntry, offset: int
) -> bool:
    """Point an estimator's empty positions at the block's rows; say if it had any for them."""
    shared = np.arange(
        max(wanted.replicates.start, block.replicates.start),
        min(wanted.replicates.stop, block.replicates.stop),
    )
    places = shared - wanted.replicates.start
    rows = (shared - block.replicates.start) * len(block.fingerprints)
    rows += block.fingerprints.index(estimator.fingerprint)
    fills = (positions[places] < 0) & block.counts[rows]
    positions[places[fills]] = offset + rows[fills]
    return bool(fills.any())
