"""What is kept of one estimator on one replicate."""

from dataclasses import asdict
from math import nan
from typing import Any, get_args, get_type_hints

import pyarrow as pa

from sptmle.estimators.records import Diagnostics, Estimate

INTERVAL_FIELDS = ("estimate", "se", "ci_low", "ci_high")
_ARROW_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_DIAGNOSTIC_TYPES = {name: get_args(hint)[0] for name, hint in get_type_hints(Diagnostics).items()}

ROW_SCHEMA = pa.schema(
    [
        ("replicate", pa.int64()),
        *((name, pa.float64()) for name in INTERVAL_FIELDS),
        ("error", pa.string()),
        *((name, _ARROW_TYPES[kind]) for name, kind in _DIAGNOSTIC_TYPES.items()),
    ]
)


def estimate_row(replicate: int, estimate: Estimate) -> dict[str, Any]:
    """A row of `ROW_SCHEMA`, in plain Python values."""
    return {
        "replicate": replicate,
        **{name: float(getattr(estimate, name)) for name in INTERVAL_FIELDS},
        "error": None,
        **{
            name: None if value is None else _DIAGNOSTIC_TYPES[name](value)
            for name, value in asdict(estimate.diagnostics).items()
        },
    }


def failure_row(replicate: int, cause: str) -> dict[str, Any]:
    return estimate_row(replicate, Estimate(nan)) | {"error": cause}
