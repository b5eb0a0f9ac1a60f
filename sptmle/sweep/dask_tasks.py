"""What a Dask worker is asked to run."""

import threading
from functools import cache

import pyarrow as pa

import sptmle
from sptmle.errors import InputError
from sptmle.estimators.settings import NUMERICS
from sptmle.sweep.store import Block
from sptmle.sweep.versions import digest, software_versions

# Plug-ins and warning filters are not safe in threads, and a worker may have several.
_one_task_at_a_time = threading.Lock()


def release() -> str:
    """Workers of every release are asked for this, so it keeps its name and place."""
    return f"sptmle {sptmle.__version__} (numerics {digest(NUMERICS)[:8]})"


def compute_part(block: Block, expected_release: str) -> tuple[pa.Table, dict[str, str]]:
    # Checked for each task because workers may join at any time.
    if release() != expected_release:
        raise InputError(
            f"A Dask worker has {release()}, but this run has {expected_release}. "
            "Install the same version of sptmle on the workers and restart them."
        )
    with _one_task_at_a_time:
        from sptmle.sweep.compute import compute_rows

        _warm_up_once()
        return compute_rows(block), software_versions()


@cache
def _warm_up_once() -> None:
    from sptmle.sweep.warm import warm_up_in_turn

    warm_up_in_turn()
