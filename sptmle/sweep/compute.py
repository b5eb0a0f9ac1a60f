"""Compute a block's replicates. This runs in a worker: local, on Dask, or in a Slurm job."""

from functools import cache
from pathlib import Path

import pyarrow as pa
from threadpoolctl import threadpool_limits

from sptmle.study.replicate import run_replicate
from sptmle.study.rows import ROW_SCHEMA
from sptmle.sweep.store import Block, read_block, write_block
from sptmle.sweep.versions import software_versions


@cache
def use_one_thread() -> None:
    """More BLAS threads would fight for the cores and could change a sum's last bit."""
    threadpool_limits(1)


def compute_rows(block: Block) -> pa.Table:
    use_one_thread()
    cell = block.cell
    rows = [
        row
        for replicate in block.replicates
        for row in run_replicate(
            cell.seed, cell.dgp, cell.n, replicate, cell.estimand, block.estimators
        )
    ]
    return pa.Table.from_pylist(rows, schema=ROW_SCHEMA)


def compute_block(results: Path, block: Block) -> None:
    # A Slurm job can outlive the run that submitted it, and may have stored this block by now.
    if read_block(block.path(results), block.cell) is None:
        write_block(results, block, compute_rows(block), software_versions())
