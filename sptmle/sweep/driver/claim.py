"""Take a results folder for one run, and clear away what an earlier run left there."""

from collections.abc import Iterator
from contextlib import contextmanager

from sptmle.atomic import PARTIAL_MARK
from sptmle.errors import InputError
from sptmle.sweep.driver.plan import Plan
from sptmle.sweep.store import stages
from sptmle.sweep.store.locks import lock


@contextmanager
def claimed(plan: Plan) -> Iterator[None]:
    results = plan.study.results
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
        yield
