"""Studies with made-up block files, to test the bookkeeping apart from the statistics."""

from pathlib import Path

import pyarrow as pa
import pytest

from sptmle.study.config import resolve_study
from sptmle.study.rows import ROW_SCHEMA
from sptmle.sweep.store import write_block


@pytest.fixture(scope="session")
def make_study():
    def make(results, **changes):
        study = {"replicates": 4, "sample_sizes": [50], "dgps": ["linear"], "estimators": ["hal"]}
        return resolve_study(study | {"results": str(results)} | changes, Path())

    return make


@pytest.fixture(scope="session")
def store():
    """Store a block whose rows say which replicate and method they are of."""

    def write(results, block, versions=None):
        rows = [
            {"replicate": replicate, "estimate": replicate / 2, "error": each.options["method"]}
            for replicate in block.replicates
            for each in block.estimators
        ]
        write_block(results, block, pa.Table.from_pylist(rows, ROW_SCHEMA), versions or {})
        return block.path(results)

    return write
