"""Take a results folder for one run, and clear away what an earlier run left there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sptmle.atomic import PARTIAL_MARK
from sptmle.errors import InputError
from sptmle.sweep.driver.plan import Plan
from sptmle.sweep.store import stages
from sptmle.sweep.store.locks import lock
from sptmle.sweep.store.revisions import write_history


@contextmanager
def claimed(plan: Plan) -> Iterator[None]:
    results = plan.study.results
    _require_writable(results)
    results.mkdir(parents=True, exist_ok=True)
    try:
        held = lock(results / ".lock", wait=False)
    except BlockingIOError:
        raise InputError(
            f"Another run is using {results}. Wait for it to end, or give this study its own "
            "`results`."
        ) from None
    with held:
        if not set(stages.stale_stages(results, plan.study_digest)) <= set(plan.stale_stages):
            raise InputError(f"{results} changed while this run was starting. Run it again.")
        for folder in ".", "cache", "blocks/*":
            for leftover in results.glob(f"{folder}/.*{PARTIAL_MARK}*"):
                leftover.unlink(missing_ok=True)
        write_history(results, plan.history)
        yield


def _require_writable(results: Path) -> None:
    nearest = next(path for path in (results, *results.absolute().parents) if path.exists())
    for path in nearest, *(results / name for name in (".lock", "blocks", "cache", "logs")):
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(
                f"The run has files to write, but {path} is read-only. Make it writable, or copy "
                "the results to a folder of your own and set `results` to that."
            )
