"""`sptmle status`: the done, missing and failed replicates of a study."""

import argparse
from collections import defaultdict
from typing import Any

from sptmle.cli.study_options import add_study_arguments, requested_study

EXAMPLES = 5


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "status",
        help="count a study's done, missing and failed replicates",
        description="Count the done, missing and failed replicates of each cell of a study. "
        "It changes nothing, and works while the study runs.",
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
    places = defaultdict(list)
    for block in whole_blocks(study):
        progress, cell = progress_of(study.results, block), block.cell
        name, n, *estimand = (cell.dgp.name, cell.n, cell.target)[: len(labels)]
        rows.append((name, n, *estimand, progress.done, progress.missing, progress.failed))
        for cause, by_estimator in progress.failures.items():
            for estimator, replicates in by_estimator.items():
                place = ", ".join([f"{name}, n = {n}", *map(str, estimand), estimator])
                places[cause].append((place, replicates))

    totals = [sum(row[column] for row in rows) for column in (-3, -2, -1)]
    last_row = "total", *[""] * (len(labels) - 1), *totals
    print(f"Results in {study.results}{'' if study.results.exists() else ' (not there yet)'}\n")
    print(aligned([(*labels, "done", "missing", "failed"), *rows, last_row]))
    if lines := list(queue_summary(study.results)):
        print("", *map(printable, lines), sep="\n")
    if places:
        print("\nFailures by cause")
    for cause, found in places.items():
        print(f"\n{printable(cause)} ({sum(len(replicates) for _, replicates in found)})")
        for place, replicates in found:
            examples = ", ".join(map(str, replicates[:EXAMPLES]))
            more = ", ..." if len(replicates) > EXAMPLES else ""
            print(f"  {printable(place)}: {len(replicates)} (replicates {examples}{more})")
    return 0
