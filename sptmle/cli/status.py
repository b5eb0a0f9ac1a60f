"""`sptmle status`: the done, missing and failed replicates of a study."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sptmle.cli.study_options import add_study_arguments, requested_study

EXAMPLES = 5
# Where each text occurs, and on which replicates.
Places = dict[str, list[tuple[str, list[int]]]]


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "status",
        help="count a study's done, missing and failed replicates",
        description="Count the done, missing and failed replicates of each cell of a study. "
        "It also lists the failures, the warnings and any Slurm jobs. It changes nothing, "
        "and works while the study runs.",
    )
    add_study_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from sptmle.cli.columns import aligned
    from sptmle.reporting.formatting import printable
    from sptmle.sweep.slurm.record import queue_summary
    from sptmle.sweep.store.cells import whole_blocks
    from sptmle.sweep.store.progress import progress_of

    study = requested_study(arguments)
    has_several = len(study.estimands) > 1 or any(dgp.arms for dgp in study.dgps)
    labels = ("dgp", "n", "estimand")[: 2 + has_several]
    rows: list[tuple[Any, ...]] = []
    failures: Places = defaultdict(list)
    warnings: Places = defaultdict(list)
    for block in whole_blocks(study):
        progress, cell = progress_of(study.results, block), block.cell
        name, n, *estimand = (cell.dgp.name, cell.n, cell.target)[: len(labels)]
        rows.append((name, n, *estimand, progress.done, progress.missing, progress.failed))
        for places, found in (failures, progress.failures), (warnings, progress.warnings):
            for text, by_estimator in found.items():
                for estimator, replicates in by_estimator.items():
                    place = ", ".join([f"{name}, n = {n}", *map(str, estimand), estimator])
                    places[text].append((place, replicates))

    totals = [sum(row[column] for row in rows) for column in (-3, -2, -1)]
    last_row = "total", *[""] * (len(labels) - 1), *totals
    print(f"Results in {study.results}{'' if study.results.exists() else ' (not there yet)'}\n")
    print(aligned([(*labels, "done", "missing", "failed"), *rows, last_row]))
    lines = list(queue_summary(study.results))
    lines = ["", *lines] if lines else []
    lines += [*_listed("Failures by cause", failures), *_listed("Warnings by text", warnings)]
    for line in lines:
        print(printable(line))
    return 0


def _listed(title: str, places: Places) -> Iterator[str]:
    if places:
        yield from ("", title)
    for text, found in places.items():
        yield from ("", f"{text} ({sum(len(replicates) for _, replicates in found)})")
        for place, replicates in found:
            examples = ", ".join(map(str, replicates[:EXAMPLES]))
            more = ", ..." if len(replicates) > EXAMPLES else ""
            yield f"  {place}: {len(replicates)} (replicates {examples}{more})"
