"""What is kept of one estimator on one replicate."""

from collections.abc import Iterable, Sequence
from math import nan
from typing import Any, get_args, get_type_hints

import pyarrow as pa

from sptmle.estimators.records import Diagnostics, Estimate
from sptmle.study.arrow_columns import column_of

INTERVAL_FIELDS = ("estimate", "se", "ci_low", "ci_high")
# Before the name of a plug-in's other output, which may be the name of a column of ours.
EXTRA = "plugin:"
_ARROW_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_DIAGNOSTIC_TYPES = {name: get_args(hint)[0] for name, hint in get_type_hints(Diagnostics).items()}

ROW_SCHEMA = pa.schema(
    [
        ("replicate", pa.int64()),
        *((name, pa.float64()) for name in INTERVAL_FIELDS),
        ("error", pa.string()),
        *((name, _ARROW_TYPES[kind]) for name, kind in _DIAGNOSTIC_TYPES.items()),
        ("p_value", pa.float64()),
        ("seconds", pa.float64()),
    ]
)
# Columns that a table has only if one of its rows does. They are null in the other rows.
OPTIONAL_SCHEMA = pa.schema(
    [
        # The replicate's own, which stands in for the DGP's.
        ("truth", pa.float64()),
        # The distinct texts, one a line.
        ("warnings", pa.string()),
        # The estimator does not answer this estimand. Such a row is stored, and never shown.
        ("unanswered", pa.bool_()),
    ]
)


def estimate_row(replicate: int, estimate: Estimate) -> dict[str, Any]:
    """A row of `ROW_SCHEMA`, not yet timed, and then any extras, in plain Python values."""
    return {
        "replicate": replicate,
        **{name: float(getattr(estimate, name)) for name in INTERVAL_FIELDS},
        "error": None,
        **{
            name: None if value is None else _DIAGNOSTIC_TYPES[name](value)
            for name, value in vars(estimate.diagnostics).items()
        },
        "p_value": float(estimate.p_value),
        "seconds": None,
        **{EXTRA + name: value for name, value in estimate.extras.items()},
    }


def failure_row(replicate: int, cause: str) -> dict[str, Any]:
    return estimate_row(replicate, Estimate(nan)) | {"error": cause}


def unanswered_row(replicate: int) -> dict[str, Any]:
    return estimate_row(replicate, Estimate(nan)) | {"unanswered": True}


def schema_with_extras(columns: Iterable[str]) -> pa.Schema:
    """`ROW_SCHEMA`, and those of the columns that are optional or extras."""
    present = set(columns)
    optional = [field for field in OPTIONAL_SCHEMA if field.name in present]
    extras = sorted(name for name in present if name.startswith(EXTRA))
    return pa.schema([*ROW_SCHEMA, *optional, *(pa.field(name, pa.float64()) for name in extras)])


def table_of(rows: list[dict[str, Any]]) -> pa.Table:
    schema = schema_with_extras(set().union(*rows))
    columns = [
        column_of([row.get(name) for row in rows], schema.field(name).type) for name in schema.names
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """The rows with exactly these columns. One that they lack is null."""
    present = set(rows.column_names)
    columns = [
        rows[field.name] if field.name in present else pa.nulls(len(rows), field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def stacked(tables: Sequence[pa.Table]) -> pa.Table:
    schema = schema_with_extras(name for table in tables for name in table.column_names)
    batches = [batch for table in tables for batch in conformed(table, schema).to_batches()]
    return pa.Table.from_batches(batches, schema)
