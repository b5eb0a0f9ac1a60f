"""Small studies, computed or given made-up block files, with no Snakemake."""

from pathlib import Path

import pandas as pd
import pytest

from sptmle.study.config import resolve_study
from sptmle.study.rows import table_of
from sptmle.sweep.gather.aggregate import aggregate
from sptmle.sweep.plan.gaps import find_gaps
from sptmle.sweep.run.compute import compute_batch
from sptmle.sweep.store.blocks import Computed, write_batch


@pytest.fixture(scope="session")
def make_study():
    def make(results, **changes):
        study = {"replicates": 4, "sample_sizes": [50], "dgps": ["linear"], "estimators": ["hal"]}
        return resolve_study(study | {"results": str(results)} | changes, Path())

    return make


@pytest.fixture(scope="session")
def store():
    """Store a batch whose rows say which replicate, estimand and method they are of."""

    def write(results, batch, versions=None):
        tables = [
            table_of(
                [
                    {"replicate": replicate, "error": f"{block.cell.estimand} {each.name}"}
                    for replicate in block.replicates
                    for each in block.estimators
                ]
            )
            for block in batch.blocks
        ]
        write_batch(results, batch, Computed(batch.replicates, tables, versions or {}))
        return batch.blocks[0].path(results)

    return write


@pytest.fixture(scope="session")
def finish():
    """Compute what a study lacks, and give its estimates."""

    def run(study):
        for gap in find_gaps(study):
            compute_batch(study.results, gap)
        aggregate(study)
        return pd.read_parquet(study.results / "estimates.parquet")

    return run
