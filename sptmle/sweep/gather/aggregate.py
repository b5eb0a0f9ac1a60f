"""Gather a study's blocks into estimates.parquet, a cell at a time, and record their origin."""

from contextlib import suppress
from math import nan

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.study.arrow_columns import column_of
from sptmle.study.config import Study
from sptmle.study.rows import EXTRA, OPTIONAL_SCHEMA, ROW_SCHEMA, conformed, schema_with_extras
from sptmle.sweep.gather.provenance import write_provenance
from sptmle.sweep.run.truths import truths_of
from sptmle.sweep.store.blocks import FORMAT_VERSION, block_files, read_cell
from sptmle.sweep.store.cells import Block, whole_blocks
from sptmle.sweep.store.revisions import changed_inputs, input_digests, read_history, write_history
from sptmle.sweep.store.truths import truth_key

LABELS = pa.schema(
    [
        pa.field("dgp", pa.string()),
        pa.field("n", pa.int64()),
        ROW_SCHEMA.field("replicate"),
        pa.field("estimator", pa.string()),
        pa.field("estimand", pa.string()),
        pa.field("arm", pa.string()),
        pa.field("truth", pa.float64()),
    ]
)
NO_ANSWER = "the estimator gave no result for this estimand on this replicate"


def aggregate(study: Study) -> None:
    """Write estimates.parquet, with one row group a cell, and provenance.json."""
    _require_steady_inputs(study)
    truths = truths_of(study)
    stored_schema = schema_with_extras(_columns_in_use(study))
    names = _final_names(stored_schema, has_arms=any(dgp.arms for dgp in study.dgps))
    types = {field.name: field.type for field in [*stored_schema, *LABELS]}
    schema = pa.schema(
        [(final, types[name]) for name, final in names.items()],
        metadata={"format_version": str(FORMAT_VERSION)},
    )
    computed_with: list[dict[str, str]] = []
    with (
        atomic_path(study.results / "estimates.parquet") as partial,
        partial.open("wb") as file,
        pq.ParquetWriter(file, schema) as writer,
    ):
        for block in whole_blocks(study):
            stored = read_cell(study.results, block)
            if (stored.positions < 0).any():
                raise InputError(
                    f"A block file of {block.cell.dgp.name!r} at n = {block.cell.n} was removed or "
                    "damaged during the run. The next run computes it again."
                )
            rows = conformed(stored.rows, stored_schema).take(_indices(stored.positions.ravel()))
            rows = _labelled(block, rows.combine_chunks(), truths[truth_key(block.cell)]["truth"])
            if "unanswered" in rows.column_names:
                rows = _answered(rows, len(block.estimators))
            if len(rows):
                final = pa.Table.from_arrays(rows.select(list(names)).columns, schema=schema)
                writer.write_table(final, row_group_size=len(rows))
            computed_with += [each for each in stored.versions if each not in computed_with]
    write_provenance(study, truths, computed_with)


def _indices(positions: np.ndarray) -> pa.Array:
    return column_of(positions, pa.int64())


def _require_steady_inputs(study: Study) -> None:
    history = read_history(study.results)
    revisions, changed = history[0], []
    for key, digests in input_digests(study).items():
        if key in revisions and (names := changed_inputs(revisions[key], digests)):
            # Its rows may be of either version, so they must not count even if this is undone.
            inputs = {**revisions[key].inputs, **dict.fromkeys(names, "several versions")}
            revisions[key] = revisions[key]._replace(inputs=inputs)
            changed += names
    if changed:
        write_history(study.results, history)
        raise InputError(
            f"The input {changed[0]} changed during the run. The next run computes again what "
            "rests on it."
        )


def _columns_in_use(study: Study) -> set[str]:
    """Those beyond `ROW_SCHEMA`. Blocks may also hold estimators that the study no longer has."""
    names: set[str] = set()
    for block in whole_blocks(study):
        offered: set[str] = set()
        for path in block_files(study.results, block):
            with suppress(pa.ArrowException, OSError, ValueError), path.open("rb") as file:
                offered.update(pq.ParquetFile(file, pre_buffer=False).schema.names)
        if unsure := offered - names - set(ROW_SCHEMA.names):
            stored = read_cell(study.results, block)
            rows = stored.rows.take(_indices(stored.positions[stored.positions >= 0]))
            present = unsure.intersection(rows.column_names)
            names |= {name for name in present if rows[name].null_count < len(rows)}
    return names


def _final_names(stored: pa.Schema, has_arms: bool) -> dict[str, str]:
    """An extra goes by its own name, unless that might be taken for another column's."""
    names = {name: name for name in LABELS.names if has_arms or name != "arm"}
    ours = {*ROW_SCHEMA.names, *OPTIONAL_SCHEMA.names, *LABELS.names, "subgroup"}
    for name in stored.names:
        own = name.removeprefix(EXTRA)
        names[name] = name if own in ours or own.startswith(EXTRA) else own
    names.pop("unanswered", None)
    return names


def _labelled(block: Block, rows: pa.Table, truth: float | None) -> pa.Table:
    """A cell's rows, with today's names. A row's own truth comes before the DGP's."""
    cell, count = block.cell, len(rows)
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    names = column_of([estimator.name for estimator in block.estimators], pa.string())
    shared: dict[str, object] = {
        "dgp": cell.dgp.name,
        "n": cell.n,
        "estimand": cell.estimand,
        "arm": cell.arm,
    }
    shared["truth"] = nan if truth is None else truth
    labels = {
        name: pa.repeat(column_of([value], LABELS.field(name).type)[0], count)
        for name, value in shared.items()
    }
    labels["estimator"] = names.take(_indices(np.arange(count) % len(names)))
    if "truth" in columns:
        labels["truth"] = columns["truth"].fill_null(labels["truth"])
    return pa.table(columns | labels)


def _answered(rows: pa.Table, estimators: int) -> pa.Table:
    """Leave out an estimator that never answers. One that answers at times fails at the others."""
    is_unanswered = np.asarray(rows["unanswered"].is_valid()).reshape(-1, estimators)
    has_failed = np.asarray(rows["error"].is_valid()).reshape(-1, estimators)
    is_left_out = is_unanswered.any(axis=0) & (is_unanswered | has_failed).all(axis=0)
    causes = np.where(is_unanswered.ravel(), NO_ANSWER, rows["error"].to_numpy())
    place = rows.column_names.index("error")
    rows = rows.set_column(place, "error", pa.array(causes, pa.string()))
    return rows.filter(np.tile(~is_left_out, len(is_unanswered)))
