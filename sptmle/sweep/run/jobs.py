"""A batch as a job of one run: where its rows, its output and its receipt go."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sptmle.errors import InputError
from sptmle.sweep.store.cells import Batch

FILE_SYSTEM_LATENCY_SECONDS = 60


@dataclass(frozen=True)
class Job:
    batch: Batch
    results: Path
    log: Path
    # An empty file, by which Snakemake and the progress display know that the batch is stored.
    receipt: Path

    @property
    def checkpoint_mark(self) -> Path:
        """An empty file that says that more of the batch is stored than the run has counted."""
        return self.receipt.with_name(f"{self.receipt.name}.checkpoint")

    def compute(self) -> None:
        # Only a worker imports this, so that Snakemake's process stays light.
        from sptmle.sweep.run.compute import compute_batch

        compute_batch(self.results, self.batch, lambda: _tell_run(self.checkpoint_mark))

    def sign(self) -> None:
        _tell_run(self.receipt)

    def __str__(self) -> str:
        cell = self.batch.cell
        return f"{cell.dgp.name}, n = {cell.n}, replicates {self.batch.label}"


def _tell_run(mark: Path) -> None:
    # A job that has outlived its run has no one to tell.
    with suppress(FileNotFoundError):
        mark.touch()


def read_when_there(path: Path) -> bytes:
    """A file that the run wrote on another host."""
    deadline = time.monotonic() + FILE_SYSTEM_LATENCY_SECONDS
    while not path.exists():
        if time.monotonic() > deadline:
            raise InputError(
                f"This node does not see {path}. Its run has ended, or the study folder is not "
                "on a file system that the nodes share."
            )
        time.sleep(1)
    return path.read_bytes()
