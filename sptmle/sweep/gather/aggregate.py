"""Gather a study's blocks into estimates.parquet, a cell at a time, and record their origin."""

from math import nan

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.study.plugins.source import changed_data, merged, plugins_in
from sptmle.study.rows import EXTRA, ROW_SCHEMA, conformed, schema_with_extras
from sptmle.sweep.gather.provenance import write_provenance
from sptmle.sweep.store.blocks import FORMAT_VERSION, Block, StoredCell, read_cell, whole_blocks
from sptmle.sweep.store.truths import truths_of

LABELS = [
    pa.field("dgp", pa.string()),
    pa.field("n", pa.int64()),
    ROW_SCHEMA.field("replicate"),
    pa.field("estimator", pa.string()),
    pa.field("estimand", pa.string()),
    pa.field("truth", pa.float64()),
]


def aggregate(study: Study) -> None:
    """Write estimates.parquet, with one row group a cell, and provenance.json."""
    truths = truths_of(study)
    data = merged(truth.data for truth in truths.values())
    if changed := changed_data(plugins_in(*study.dgps), data):
        raise _changed_during_the_run(changed[0])
    stored_schema = _stored_schema(study)
    schema = _final_schema(stored_schema)
    computed_with: list[dict[str, str]] = []
    with (
        atomic_path(study.results / "estimates.parquet") as partial,
        partial.open("wb") as file,
        pq.ParquetWriter(file, schema) as writer,
    ):
        for block in whole_blocks(study):
            stored = read_cell(study.results, block)
            _require_whole(block, stored)
            rows = conformed(stored.rows, stored_schema).take(stored.positions.ravel())
            truth = truths[block.cell.dgp.name, block.cell.estimand].values["truth"]
            columns = _labelled(block, rows.combine_chunks(), nan if truth is None else truth)
            writer.write_table(pa.table(columns, schema=schema), row_group_size=len(rows))
            computed_with += [each for each in stored.versions if each not in computed_with]
            data = merged([data, stored.data])
    values = {key: truth.values for key, truth in truths.items()}
    write_provenance(study, values, computed_with, data)


def _stored_schema(study: Study) -> pa.Schema:
    names: set[str] = set()
    if any(estimator.plugin for estimator in study.estimators):
        for block in whole_blocks(study):
            stored = read_cell(study.results, block)
            # Blocks may also hold the outputs of plug-ins that the study no longer has.
            rows = stored.rows.take(stored.positions[stored.positions >= 0])
            names |= {name for name in rows.column_names if rows[name].null_count < len(rows)}
    return schema_with_extras(names)


def _final_schema(stored: pa.Schema) -> pa.Schema:
    """An extra goes by its own name, unless that might be taken for another column's."""
    fields = [*LABELS]
    ours = {*ROW_SCHEMA.names, *(label.name for label in LABELS)}
    for field in list(stored)[1:]:
        name = field.name.removeprefix(EXTRA)
        is_free = name not in ours and not name.startswith(EXTRA)
        fields.append(field.with_name(name) if is_free else field)
    return pa.schema(fields, metadata={"format_version": str(FORMAT_VERSION)})


def _require_whole(block: Block, stored: StoredCell) -> None:
    if (stored.positions < 0).any():
        if stored.changed_files:
            raise _changed_during_the_run(stored.changed_files[0])
        raise InputError(
            f"A block file of {block.cell.dgp.name!r} at n = {block.cell.n} was removed or damaged "
            "during the run. The next run computes it again."
        )


def _changed_during_the_run(path: object) -> InputError:
    return InputError(
        f"A plug-in reads {path}, which changed during the run or is not the same on the workers. "
        "The next run computes again what rests on it."
    )


def _labelled(block: Block, rows: pa.Table, truth: float) -> list[pa.Array]:
    """A cell's columns, under today's names."""
    names = pa.array([estimator.name for estimator in block.estimators])
    return [
        pa.repeat(block.cell.dgp.name, len(rows)),
        pa.repeat(block.cell.n, len(rows)),
        rows["replicate"],
        names.take(np.tile(np.arange(len(names)), len(block.replicates))),
        pa.repeat(block.cell.estimand, len(rows)),
        pa.repeat(truth, len(rows)),
        *rows.columns[1:],
    ]
