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
    from sptmle.sweep.progress import progress_of
    from sptmle.sweep.store import cells_of

    study = requested_study(arguments)
    rows: list[tuple[Any, ...]] = []
    places = defaultdict(list)
    for cell in cells_of(study):
        progress = progress_of(study, cell)
        rows.append((cell.dgp.name, cell.n, progress.done, progress.missing, progress.failed))
        for cause, by_estimator in progress.failures.items():
            for estimator, replicates in by_estimator.items():
                places[cause].append((f"{cell.dgp.name}, n = {cell.n}, {estimator}", replicates))

    totals = [sum(row[column] for row in rows) for column in (2, 3, 4)]
    print(f"Results in {study.results}{'' if study.results.exists() else ' (not there yet)'}\n")
    print(aligned([("dgp", "n", "done", "missing", "failed"), *rows, ("total", "", *totals)]))
    if places:
        print("\nFailures by cause")
    for cause, found in places.items():
        print(f"\n{printable(cause)} ({sum(len(replicates) for _, replicates in found)})")
        for place, replicates in found:
            examples = ", ".join(map(str, replicates[:EXAMPLES]))
            more = ", ..." if len(replicates) > EXAMPLES else ""
            print(f"  {printable(place)}: {len(replicates)} (replicates {examples}{more})")
    return 0
