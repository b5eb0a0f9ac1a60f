"""What a Dask worker is asked to run."""

import pickle
import threading

import sptmle
from sptmle.errors import InputError
from sptmle.estimators.settings.versions import library_numerics
from sptmle.sweep import steps
from sptmle.sweep.run.workers import Workers
from sptmle.sweep.store.blocks import Computed
from sptmle.sweep.store.cells import Batch
from sptmle.sweep.store.versions import digest

# Raise it when the arguments or the result of `compute_part` change.
PROTOCOL = 4

# A worker's threads make it unsafe to fork, so a process of its own does the computing.
_helper = Workers()
_one_task_at_a_time = threading.Lock()


def dask_setup(worker: object) -> None:
    """Dask calls this in a worker that preloads this module."""
    _helper.start_one()


def release() -> str:
    """Workers are asked for this by its name, so it keeps its name and place."""
    return f"sptmle {sptmle.__version__} (numerics {digest(library_numerics(), PROTOCOL)[:8]})"


def compute_part(
    pickled_batch: bytes, replicates: range, expected_release: str, run_id: str
) -> Computed:
    # Checked for each task because workers may join at any time.
    if release() != expected_release:
        raise InputError(
            f"A Dask worker has {release()}, but this run has {expected_release}. "
            "Install the same version of sptmle on the workers and restart them."
        )
    batch: Batch = pickle.loads(pickled_batch)
    with _one_task_at_a_time:
        return _helper.call(None, steps.compute_rows, batch.on(replicates), run_id)
