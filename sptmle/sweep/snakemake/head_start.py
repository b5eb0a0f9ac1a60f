"""Start a worker before the rest of sptmle is imported, so that both import at once."""

import gc
import signal
from contextlib import suppress
from typing import Any

from sptmle.sweep.run.workers import Workers


def early_workers(workflow: Any) -> Workers:
    # Snakemake's objects stay to the end, and each full collection would go through them all.
    gc.freeze()
    # A script's background job ignores Ctrl-C. Workers would too, and a run stops them by it.
    with suppress(ValueError):  # Outside the main thread.
        signal.signal(signal.SIGINT, signal.default_int_handler)
    workers = Workers()
    if workflow.is_main_process:
        workers.start_one()
    return workers
