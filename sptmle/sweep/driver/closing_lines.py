"""What a run prints when it ends: why it stopped, or the table, the failures and the paths."""

import sys
from collections.abc import Iterator

from sptmle.reporting.formatting import printable
from sptmle.reporting.tables.console import performance_text
from sptmle.sweep.driver.run import Run
from sptmle.sweep.driver.terminal import counted
from sptmle.sweep.driver.troubles import troubles
from sptmle.sweep.store.stages import stale_stages

MOST_CAUSES = 5
_PATHS = (
    ("Table: ", "tables", "performance.csv"),
    ("Figure:", "figures", "performance.png"),
    ("Report:", "report", "report.html"),
)


def print_closing_lines(run: Run) -> None:
    if run.failures or run.interrupted.is_set():
        print(*_failure_lines(run), sep="\n", file=sys.stderr)
        return
    stale = run.plan.stale_stages
    if run.has_started:
        stale = stale_stages(run.results, run.plan.study_digest)
    if "tables" not in stale:
        print(f"\n{performance_text(run.results)}\n")
    if "aggregate" not in stale:
        for line in troubles(run.results):
            print(printable(line))
    for label, stage, name in _PATHS:
        if stage not in stale:
            print(label, run.results / name)


def _failure_lines(run: Run) -> Iterator[str]:
    causes = list(dict.fromkeys(run.failures.values()))
    if run.interrupted.is_set():
        causes = ["Interrupted."]  # Ctrl-C also reaches the jobs, whose failures follow from it.
    yield ""
    yield from (f"Error: {cause}" for cause in causes[:MOST_CAUSES])
    if len(causes) > MOST_CAUSES:
        yield f"And {counted(len(causes) - MOST_CAUSES, 'more error')}."
    # A cause that lies outside the jobs, such as a Dask worker's, names its own log.
    if not any("Its log, " in cause for cause in causes):
        yield f"The jobs' logs are in {run.results / 'logs'}."
    yield "Finished blocks are kept: the same command carries on from here."
