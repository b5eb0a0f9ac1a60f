"""Block files: the replicates of a study, filed by what determines their numbers.

Nothing else records what is done. A block counts if it reads back whole, so names, file times,
block sizes and the place of the results folder play no part.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.study.dgps.structural import DGP
from sptmle.study.estimators.entries import Estimator
from sptmle.study.failures import TIMED_OUT
from sptmle.study.plugins.source import DataRecord, Plugin, changed_data, merged, plugins_in
from sptmle.study.rows import stacked
from sptmle.sweep.store.versions import digest

if TYPE_CHECKING:
    from sptmle.study.config import Study

FORMAT_VERSION = 1
# Release 0.1.0 failed a plug-in that returned more than an interval. That is not its failure.
_REFUSED_OUTPUT = "the plug-in must return a number, or a dict of estimate and optionally se"


@dataclass(frozen=True)
class Cell:
    """One DGP at one sample size, for one estimand."""

    seed: int
    dgp: DGP
    estimand: str
    n: int
    # Not in the key: only the rows that ran out of time depend on it.
    timeout: float = inf

    @property
    def key(self) -> str:
        return digest(self.seed, self.dgp.fingerprint, self.estimand, self.n)

    def folder(self, results: Path) -> Path:
        return results / "blocks" / f"n{self.n}-{self.key}"

    def adoption_file(self, results: Path) -> Path:
        """The data files behind those of its blocks that have no record of their own."""
        return self.folder(results) / "data.json"


@dataclass(frozen=True)
class Block:
    """What one file holds: some estimators on consecutive replicates of a cell."""

    cell: Cell
    replicates: range
    estimators: tuple[Estimator, ...]

    def path(self, results: Path) -> Path:
        first, last = self.replicates[0], self.replicates[-1]
        estimators = digest(sorted(estimator.fingerprint for estimator in self.estimators))
        return self.cell.folder(results) / f"{first:06}-{last:06}-{estimators}.parquet"


@dataclass(frozen=True)
class Batch:
    """The work of one job: a block for each estimand, all on the same samples."""

    blocks: tuple[Block, ...]

    @property
    def cell(self) -> Cell:
        return self.blocks[0].cell

    @property
    def replicates(self) -> range:
        return self.blocks[0].replicates

    @property
    def estimates(self) -> list[tuple[str, Estimator]]:
        """The estimand and the estimator of each row of a replicate."""
        return [(block.cell.estimand, each) for block in self.blocks for each in block.estimators]

    @property
    def plugins(self) -> tuple[Plugin, ...]:
        return plugins_in(self.cell.dgp, *(estimator for _, estimator in self.estimates))

    @property
    def label(self) -> str:
        return f"{self.replicates[0]}-{self.replicates[-1]}"

    def on(self, replicates: range) -> "Batch":
        return Batch(tuple(replace(block, replicates=replicates) for block in self.blocks))


@dataclass(frozen=True)
class Computed:
    """Some replicates of a batch, with a table for each of its blocks."""

    replicates: range
    tables: list[pa.Table]
    versions: dict[str, str]
    data: DataRecord


@dataclass(frozen=True)
class StoredBlock:
    """A block file's rows, by replicate and then in the order of `fingerprints`."""

    rows: pa.Table
    replicates: range
    fingerprints: list[str]
    versions: dict[str, str]
    # None in a file from before these were recorded.
    data: DataRecord | None
    # For each row, whether it stands under the cell's timeout.
    counts: np.ndarray


@dataclass(frozen=True)
class StoredCell:
    """What the block files hold of a cell's requested replicates and estimators."""

    rows: pa.Table
    # The row for each replicate and estimator, or -1 where none is stored.
    positions: np.ndarray
    versions: list[dict[str, str]]
    data: DataRecord
    # Files that changed since a block was computed from them.
    changed_files: list[Path]


def whole_batches(study: "Study") -> Iterator[Batch]:
    """All of the study, with a batch for each DGP and sample size, in the order of the tables."""
    replicates = range(1, study.replicates + 1)
    for dgp in study.dgps:
        for n in sorted(study.sample_sizes):
            cells = (Cell(study.seed, dgp, e, n, study.replicate_timeout) for e in study.estimands)
            yield Batch(tuple(Block(cell, replicates, study.estimators) for cell in cells))


def whole_blocks(study: "Study") -> Iterator[Block]:
    for batch in whole_batches(study):
        yield from batch.blocks


def joined(parts: list[Computed]) -> Computed:
    """Consecutive parts of a batch, as one."""
    replicates = range(parts[0].replicates.start, parts[-1].replicates.stop)
    tables = [stacked(each) for each in zip(*(part.tables for part in parts), strict=True)]
    return Computed(replicates, tables, parts[0].versions, merged(part.data for part in parts))


def write_batch(results: Path, batch: Batch, computed: Computed) -> None:
    for block, rows in zip(batch.on(computed.replicates).blocks, computed.tables, strict=True):
        _write_block(results, block, rows, computed.versions, computed.data)


def _write_block(
    results: Path, block: Block, rows: pa.Table, versions: dict[str, str], data: DataRecord
) -> None:
    description = {
        "cell": block.cell.key,
        "first": block.replicates[0],
        "last": block.replicates[-1],
        "estimators": [estimator.fingerprint for estimator in block.estimators],
        "columns": rows.column_names,
        "versions": versions,
        "data": data,
        "timeout": block.cell.timeout,
        # For people who open the file. Names may have changed since, so no code reads this.
        "written_for": {
            "seed": block.cell.seed,
            "dgp": block.cell.dgp.name,
            "estimand": block.cell.estimand,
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
            return _parse(file, json.loads(metadata[b"block"]), cell)
    except (pa.ArrowException, OSError, KeyError, ValueError):
        return None
    raise InputError(
        f"{path} is in results format {format_version}, and this release of sptmle reads up to "
        f"format {FORMAT_VERSION}. Upgrade sptmle, or set `results` to another folder."
    )


def _parse(file: pq.ParquetFile, description: dict, cell: Cell) -> StoredBlock | None:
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
    versions, data = description["versions"], description.get("data")
    return StoredBlock(rows, replicates, fingerprints, versions, data, counts)


def block_files(results: Path, wanted: Block) -> Iterator[Path]:
    """The files of the cell, but for those whose names rule out the wanted replicates."""
    for path in sorted(wanted.cell.folder(results).glob("[0-9]*.parquet")):
        span = re.match(r"(\d+)-(\d+)-", path.name)
        first, last = map(int, span.groups()) if span else (0, inf)
        if first <= wanted.replicates[-1] and last >= wanted.replicates[0]:
            yield path


def read_cell(results: Path, wanted: Block) -> StoredCell:
    positions = np.full((len(wanted.replicates), len(wanted.estimators)), -1)
    plugins = [plugins_in(wanted.cell.dgp, each) for each in wanted.estimators]
    tables: list[pa.Table] = []
    versions: list[dict[str, str]] = []
    records: list[DataRecord] = []
    changed: dict[Path, None] = {}
    offset = 0
    for path in block_files(results, wanted):
        block = read_block(path, wanted.cell)
        if block is None:
            continue
        data = adopted_data(results, wanted.cell) if block.data is None else block.data
        is_used = False
        for column, estimator in enumerate(wanted.estimators):
            if estimator.fingerprint not in block.fingerprints:
                continue
            stale = changed_data(plugins[column], data)
            changed |= dict.fromkeys(stale)
            if not stale and _fill(positions[:, column], wanted, block, estimator, offset):
                is_used = True
                records.append(
                    {p.fingerprint: data.get(p.fingerprint, {}) for p in plugins[column]}
                )
        if is_used:
            tables.append(block.rows)
            offset += len(block.rows)
            if block.versions not in versions:
                versions.append(block.versions)
    return StoredCell(stacked(tables), positions, versions, merged(records), [*changed])


def adopted_data(results: Path, cell: Cell) -> DataRecord:
    try:
        return json.loads(cell.adoption_file(results).read_bytes())
    except (FileNotFoundError, ValueError):
        return {}


def _fill(
    positions: np.ndarray, wanted: Block, block: StoredBlock, estimator: Estimator, offset: int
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
