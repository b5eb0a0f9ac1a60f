"""Block files: the replicates of a study, filed by what determines their numbers.

Nothing else records what is done. A block counts if it reads back whole, so names, file times,
block sizes and the place of the results folder play no part.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.study.dgps import DGP
from sptmle.study.estimators import Estimator
from sptmle.study.rows import ROW_SCHEMA
from sptmle.sweep.versions import digest

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Cell:
    """One DGP at one sample size."""

    seed: int
    dgp: DGP
    estimand: str
    n: int

    @property
    def key(self) -> str:
        return digest(self.seed, self.dgp.fingerprint, self.estimand, self.n)

    def folder(self, results: Path) -> Path:
        return results / "blocks" / f"n{self.n}-{self.key}"


@dataclass(frozen=True)
class Block:
    """The work of one job: some estimators on consecutive replicates of a cell."""

    cell: Cell
    replicates: range
    estimators: tuple[Estimator, ...]

    @property
    def label(self) -> str:
        return f"{self.replicates[0]}-{self.replicates[-1]}"

    def path(self, results: Path) -> Path:
        first, last = self.replicates[0], self.replicates[-1]
        estimators = digest(sorted(estimator.fingerprint for estimator in self.estimators))
        return self.cell.folder(results) / f"{first:06}-{last:06}-{estimators}.parquet"


@dataclass(frozen=True)
class StoredBlock:
    """A block file's rows, by replicate and then in the order of `fingerprints`."""

    rows: pa.Table
    replicates: range
    fingerprints: list[str]
    versions: dict[str, str]


@dataclass(frozen=True)
class StoredCell:
    """What the block files hold of a cell's requested replicates and estimators."""

    rows: pa.Table
    # The row for each replicate (from 1) and estimator, or -1 where none is stored.
    positions: np.ndarray
    versions: list[dict[str, str]]


def cells_of(study: Study) -> Iterator[Cell]:
    """The cells in the order of the tables."""
    for dgp in study.dgps:
        for n in sorted(study.sample_sizes):
            yield Cell(study.seed, dgp, study.estimand, n)


def write_block(results: Path, block: Block, rows: pa.Table, versions: dict[str, str]) -> None:
    description = {
        "cell": block.cell.key,
        "first": block.replicates[0],
        "last": block.replicates[-1],
        "estimators": [estimator.fingerprint for estimator in block.estimators],
        "columns": rows.column_names,
        "versions": versions,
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
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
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
    # A diagnostic that was added after the file was written is left empty.
    present = set(rows.column_names)
    columns = [
        rows[field.name] if field.name in present else pa.nulls(len(rows), field.type)
        for field in ROW_SCHEMA
    ]
    rows = pa.Table.from_arrays(columns, schema=ROW_SCHEMA)
    return StoredBlock(rows, replicates, fingerprints, description["versions"])


def read_cell(
    results: Path, cell: Cell, replicates: int, estimators: Sequence[Estimator]
) -> StoredCell:
    positions = np.full((replicates, len(estimators)), -1)
    tables: list[pa.Table] = []
    versions: list[dict[str, str]] = []
    offset = 0
    for path in sorted(cell.folder(results).glob("[0-9]*.parquet")):
        block = read_block(path, cell)
        if block is None or not _fill(positions, block, estimators, offset):
            continue
        tables.append(block.rows)
        offset += len(block.rows)
        if block.versions not in versions:
            versions.append(block.versions)
    rows = pa.concat_tables(tables) if tables else pa.Table.from_batches([], ROW_SCHEMA)
    return StoredCell(rows, positions, versions)


def _fill(
    positions: np.ndarray, block: StoredBlock, estimators: Sequence[Estimator], offset: int
) -> bool:
    """Point the empty positions that the block can fill at its rows; say if there were any."""
    window = positions[block.replicates[0] - 1 : block.replicates[-1]]
    used = False
    for column, estimator in enumerate(estimators):
        if estimator.fingerprint in block.fingerprints:
            empty = np.flatnonzero(window[:, column] < 0)
            first_row = offset + block.fingerprints.index(estimator.fingerprint)
            window[empty, column] = first_row + empty * len(block.fingerprints)
            used |= empty.size > 0
    return used
