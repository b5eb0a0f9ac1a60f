"""`sptmle replay`: one replicate of a study, in the foreground."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sptmle.atomic import atomic_path
from sptmle.cli.study_options import add_study_arguments, requested_study
from sptmle.errors import InputError, require_choice

if TYPE_CHECKING:
    from sptmle.study.config import Study
    from sptmle.sweep.store import Cell

NUMBERS = ("estimate", "se", "ci_low", "ci_high")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "replay",
        help="rerun one replicate of a study",
        description="Rerun one replicate and compare it with the stored numbers. "
        "The exit status is 1 if they differ.",
    )
    add_study_arguments(parser)
    parser.add_argument("--dgp", required=True, metavar="D")
    parser.add_argument("--n", required=True, type=int, metavar="N")
    parser.add_argument("--replicate", required=True, type=int, metavar="R", help="from 1")
    parser.add_argument(
        "--save-data", type=Path, metavar="FILE", help="save the sample as .csv or .parquet"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    study = requested_study(arguments)
    cell, replicate = _requested_cell(study, arguments), arguments.replicate
    if arguments.save_data is not None:
        # First, so that the data are there even if the replicate crashes.
        _save_data(cell, replicate, arguments.save_data)

    from sptmle.cli.columns import aligned
    from sptmle.reporting.formatting import printable
    from sptmle.sweep.compute import compute_rows
    from sptmle.sweep.store import Block, read_cell

    rows = compute_rows(Block(cell, range(replicate, replicate + 1), study.estimators)).to_pylist()
    stored = read_cell(study.results, cell, replicate, study.estimators)
    table = [["estimator", *NUMBERS, "stored"]]
    notes, differs = [], False
    for estimator, row, position in zip(study.estimators, rows, stored.positions[-1], strict=True):
        verdict = "none"
        if position >= 0:
            kept = stored.rows.slice(position, 1).to_pylist()[0]
            verdict = "same" if _outcome(kept) == _outcome(row) else "differs"
            if verdict == "differs":
                differs = True
                notes.append(f"{estimator.name} was stored as {_outcome(kept)}")
        if row["error"] is not None:
            notes.append(f"{estimator.name} failed: {row['error']}")
        table.append([estimator.name, *(repr(row[name]) for name in NUMBERS), verdict])
    print(aligned(table), *map(printable, notes), sep="\n")
    if differs:
        print(
            "The numbers differ from the stored ones. Another CPU or other library versions "
            "(see provenance.json) change the last digits. A plug-in that reads a file, or keeps "
            "state between calls, can change any.",
            file=sys.stderr,
        )
    return int(differs)


def _outcome(row: dict[str, Any]) -> str:
    """As text, which keeps every bit and makes nan equal to itself."""
    return ", ".join(f"{name} = {row[name]!r}" for name in (*NUMBERS, "error"))


def _requested_cell(study: "Study", arguments: argparse.Namespace) -> "Cell":
    from sptmle.sweep.store import Cell

    dgps = {dgp.name: dgp for dgp in study.dgps}
    require_choice("DGP", arguments.dgp, dgps)
    if arguments.n not in study.sample_sizes:
        sizes = ", ".join(map(str, study.sample_sizes))
        raise InputError(f"The study has no n = {arguments.n}. Its sample sizes are {sizes}.")
    if not 1 <= arguments.replicate <= study.replicates:
        raise InputError(
            f"The study has no replicate {arguments.replicate}. They are numbered from 1 to "
            f"{study.replicates}."
        )
    return Cell(study.seed, dgps[arguments.dgp], study.estimand, arguments.n)


def _save_data(cell: "Cell", replicate: int, path: Path) -> None:
    import pandas as pd

    from sptmle.study.replicate import draw_sample

    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--save-data needs a name that ends in .csv or .parquet, not {path}.")
    if path.exists():
        raise InputError(f"{path} exists. Remove it, or give --save-data another name.")
    sample = draw_sample(cell.seed, cell.dgp, cell.n, replicate)
    unnamed = [f"W{column + 1}" for column in range(cell.dgp.n_covariates)]
    frame = pd.DataFrame(sample.W, columns=list(getattr(cell.dgp.process, "covariates", unnamed)))
    frame = frame.assign(A=sample.A.astype(int), Y=sample.Y)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as partial:
        write = frame.to_csv if path.suffix.lower() == ".csv" else frame.to_parquet
        write(partial, index=False)
    print(f"Saved the data in {path}", file=sys.stderr)
