"""What a run prints when it ends: why it stopped, or the table, the failures and the paths."""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import pyarrow.parquet as pq

from sptmle.reporting.formatting import printable
from sptmle.reporting.tables.console import performance_text
from sptmle.sweep.driver.run import Run
from sptmle.sweep.driver.terminal import counted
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
        for line in *_imprecise_truths(run.results), *_failed_estimates(run.results):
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
    yield f"The jobs' logs are in {run.results / 'logs'}."
    yield "Finished blocks are kept: the same command carries on from here."


def _imprecise_truths(results: Path) -> Iterator[str]:
    for dgp in json.loads((results / "provenance.json").read_bytes())["dgps"]:
        if not all(truth["truth_precise"] for truth in dgp["truths"].values()):
            name = dgp["name"]
            yield f"The truth of {name!r} is less precise than 1e-4; provenance.json has its error."


def _failed_estimates(results: Path) -> Iterator[str]:
    """The count, and the cause for each estimator that has no estimate at all in some cell."""
    failures = 0
    hopeless: dict[str, list[str]] = defaultdict(list)
    causes: dict[str, Counter[str]] = defaultdict(Counter)
    with (results / "estimates.parquet").open("rb") as stream:
        # An Arrow thread that still holds Python's bytes at exit aborts or hangs the process.
        file = pq.ParquetFile(stream, pre_buffer=False)
        cells = file.num_row_groups
        for group in range(cells):
            errors = file.read_row_group(group, ["error"], use_threads=False)["error"]
            if errors.null_count == len(errors):
                continue
            failures += len(errors) - errors.null_count
            cell = file.read_row_group(
                group, ["dgp", "n", "estimand", "estimator"], use_threads=False
            )
            by_estimator = defaultdict(list)
            for name, cause in zip(cell["estimator"].to_pylist(), errors.to_pylist(), strict=True):
                by_estimator[name].append(cause)
            for name, found in by_estimator.items():
                if None not in found:
                    place = "{dgp}, n = {n}, {estimand}".format_map(cell.slice(0, 1).to_pylist()[0])
                    hopeless[name].append(place)
                    causes[name].update(found)
    if failures:
        count = counted(failures, "estimate")
        yield f"{count} failed. `sptmle status STUDY.yaml` gives the causes."
    for name, places in hopeless.items():
        others = f" and {counted(len(places) - 1, 'more cell')}" if len(places) > 1 else ""
        where = "" if len(places) == cells else f" of {places[0]}{others}"
        yield f"{name} failed on every replicate{where}: {causes[name].most_common(1)[0][0]}"
