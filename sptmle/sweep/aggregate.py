"""Gather a study's blocks into estimates.parquet, a cell at a time, and record their origin."""

import json
from math import nan
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.study.rows import ROW_SCHEMA
from sptmle.sweep.store import FORMAT_VERSION, Cell, StoredCell, cells_of, read_cell
from sptmle.sweep.truths import truths_of
from sptmle.sweep.versions import software_versions

SCHEMA = pa.schema(
    [
        ("dgp", pa.string()),
        ("n", pa.int64()),
        ROW_SCHEMA.field("replicate"),
        ("estimator", pa.string()),
        ("estimand", pa.string()),
        ("truth", pa.float64()),
        *(field for field in ROW_SCHEMA if field.name != "replicate"),
    ],
    metadata={"format_version": str(FORMAT_VERSION)},
)


def aggregate(study: Study) -> None:
    """Write estimates.parquet, with one row group a cell, and provenance.json."""
    truths = dict(zip((dgp.name for dgp in study.dgps), truths_of(study), strict=True))
    computed_with: list[dict[str, str]] = []
    with (
        atomic_path(study.results / "estimates.parquet") as partial,
        partial.open("wb") as file,
        pq.ParquetWriter(file, SCHEMA) as writer,
    ):
        for cell in cells_of(study):
            stored = read_cell(study.results, cell, study.replicates, study.estimators)
            table = _label(study, cell, stored, truths[cell.dgp.name]["truth"])
            writer.write_table(table, row_group_size=len(table))
            computed_with += [each for each in stored.versions if each not in computed_with]
    provenance = _provenance(study, truths, computed_with)
    with atomic_path(study.results / "provenance.json") as partial:
        partial.write_text(json.dumps(provenance, indent=2) + "\n")


def _label(study: Study, cell: Cell, stored: StoredCell, truth: float | None) -> pa.Table:
    """A cell's rows under today's names."""
    if (stored.positions < 0).any():
        raise InputError(
            f"A block file of {cell.dgp.name!r} at n = {cell.n} was removed or damaged during "
            "the run. The next run computes it again."
        )
    rows = stored.rows.take(stored.positions.ravel()).combine_chunks()
    names = pa.array([estimator.name for estimator in study.estimators])
    labels = {
        "dgp": pa.repeat(cell.dgp.name, len(rows)),
        "n": pa.repeat(cell.n, len(rows)),
        "estimator": names.take(np.tile(np.arange(len(names)), study.replicates)),
        "estimand": pa.repeat(cell.estimand, len(rows)),
        "truth": pa.repeat(nan if truth is None else truth, len(rows)),
    }
    columns = [labels[name] if name in labels else rows[name] for name in SCHEMA.names]
    return pa.Table.from_arrays(columns, schema=SCHEMA)


def _provenance(
    study: Study, truths: dict[str, dict[str, Any]], computed_with: list[dict[str, str]]
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "config": study.resolved(),
        "seed": study.seed,
        "estimand": study.estimand,
        "replicates": study.replicates,
        "sample_sizes": sorted(study.sample_sizes),
        "versions": software_versions(),
        "computed_with": computed_with,
        "dgps": [
            {
                "name": dgp.name,
                "family": dgp.family,
                "parameters": dgp.parameters,
                "definition": dgp.describe(),
                **truths[dgp.name],
            }
            for dgp in study.dgps
        ],
        "estimators": [
            {"name": estimator.name, "definition": estimator.describe()}
            for estimator in study.estimators
        ],
    }
