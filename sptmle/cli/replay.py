"""`sptmle replay`: one replicate of a study, in the foreground."""

import argparse
import faulthandler
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sptmle.atomic import atomic_path
from sptmle.cli.study_options import add_study_arguments, requested_study
from sptmle.errors import InputError, require_choice
from sptmle.study.failures import CRASHED, TIMED_OUT, blaming

if TYPE_CHECKING:
    from sptmle.study.config import Study
    from sptmle.sweep.store.cells import Batch, Cell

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
        "--save-data", type=Path, metavar="FILE", help="save the table as .csv, .parquet or .rds"
    )
    parser.add_argument(
        "--unshielded",
        action="store_true",
        help="also run the estimators that crashed or hung on it, with no time limit",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    study = requested_study(arguments)
    batch, replicate = _requested_batch(study, arguments), arguments.replicate
    cell = batch.cell
    _show_r_seeds(batch)
    if arguments.save_data is not None:
        # First, so that the data are there even if the replicate crashes.
        _save_data(cell, replicate, arguments.save_data)

    from sptmle.cli.columns import aligned
    from sptmle.reporting.formatting import printable
    from sptmle.study.replicate import Trial
    from sptmle.sweep.run.workers import use_one_thread

    use_one_thread()
    # Nothing shields this process, so that a debugger works. A crash then shows its place.
    faulthandler.enable(2)
    # Not before it is needed: it may be the DGP that crashed.
    trial = cache(lambda: Trial(cell.seed, cell.dgp, cell.n, replicate))
    headings = ["estimator", "estimand"] if len(batch.blocks) > 1 else ["estimator"]
    table = [[*headings, *NUMBERS, "stored"]]
    notes, differs = [], False
    stored = _stored(study, batch)
    for (estimand, estimator, arm), kept in zip(batch.estimates, stored, strict=True):
        labels = [estimator.name, f"{estimand}, arm {arm}" if arm else estimand][: len(headings)]
        name = ", ".join(labels)
        if kept is not None and _lost_its_process(kept) and not arguments.unshielded:
            notes.append(f"{name} was not run, since {kept['error']}. --unshielded runs it here.")
            table.append([*labels, *["-"] * len(NUMBERS), "skipped"])
            continue
        row, verdict = trial().row(estimand, estimator, arm), "none"
        if kept is not None:
            verdict = "same" if _outcome(kept) == _outcome(row) else "differs"
            if verdict == "differs":
                differs = True
                notes.append(f"{name} was stored as {_outcome(kept)}")
        if not row.get("unanswered"):
            notes += _remarks(name, row)
            table.append([*labels, *(repr(row[number]) for number in NUMBERS), verdict])
    print(aligned(table), *map(printable, notes), sep="\n")
    if differs:
        print(
            "The numbers differ from the stored ones. Another CPU or other library versions "
            "(see provenance.json) change the last digits. A plug-in that keeps state between "
            "calls can change any.",
            file=sys.stderr,
        )
    return int(differs)


def _remarks(name: str, row: dict[str, Any]) -> Iterator[str]:
    if row["error"] is not None:
        yield f"{name} failed: {row['error']}"
    for text in row.get("warnings", "").splitlines():
        yield f"{name} warned: {text}"


def _outcome(row: dict[str, Any]) -> str:
    """As text, which keeps every bit and makes nan equal to itself."""
    return ", ".join(f"{name} = {row[name]!r}" for name in (*NUMBERS, "error"))


def _lost_its_process(row: dict[str, Any]) -> bool:
    return any(words in (row["error"] or "") for words in (CRASHED, TIMED_OUT))


def _stored(study: "Study", batch: "Batch") -> Iterator[dict[str, Any] | None]:
    from sptmle.sweep.store.blocks import read_cell

    for block in batch.blocks:
        stored = read_cell(study.results, block)
        for position in stored.positions[0]:
            yield stored.rows.slice(position, 1).to_pylist()[0] if position >= 0 else None


def _requested_batch(study: "Study", arguments: argparse.Namespace) -> "Batch":
    from sptmle.sweep.store.cells import whole_batches

    require_choice("DGP", arguments.dgp, (dgp.name for dgp in study.dgps))
    if arguments.n not in study.sample_sizes:
        sizes = ", ".join(map(str, study.sample_sizes))
        raise InputError(f"The study has no n = {arguments.n}. Its sample sizes are {sizes}.")
    if not 1 <= arguments.replicate <= study.replicates:
        raise InputError(
            f"The study has no replicate {arguments.replicate}. They are numbered from 1 to "
            f"{study.replicates}."
        )
    batches = {(batch.cell.dgp.name, batch.cell.n): batch for batch in whole_batches(study)}
    replicates = range(arguments.replicate, arguments.replicate + 1)
    return batches[arguments.dgp, arguments.n].on(replicates)


def _show_r_seeds(batch: "Batch") -> None:
    from sptmle.study.estimators.analysis import AnalyseEntry
    from sptmle.study.r.function import RFunction, r_seed
    from sptmle.study.seeds import ReplicateKey

    cell = batch.cell
    key = ReplicateKey(cell.seed, cell.dgp.seed_key, cell.n, batch.replicates[0])
    purposes: dict[Any, str] = dict.fromkeys(cell.dgp.plugins, "data")
    for _, estimator, _ in batch.estimates:
        if isinstance(estimator, AnalyseEntry):
            purposes[estimator.function] = "plug-in"
    for function, purpose in purposes.items():
        if isinstance(function, RFunction):
            seed = r_seed(key.seed_for(purpose))
            print(f"{function.reference} is called after set.seed({seed})", file=sys.stderr)


def _save_data(cell: "Cell", replicate: int, path: Path) -> None:
    from sptmle.study.replicate import draw

    suffix = path.suffix.lower()
    if suffix not in (".rds", ".csv", ".parquet"):
        raise InputError(
            f"--save-data needs a name that ends in .rds, .csv or .parquet, not {path}."
        )
    if path.exists():
        raise InputError(f"{path} exists. Remove it, or give --save-data another name.")
    drawn = draw(cell.seed, cell.dgp, cell.n, replicate)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as partial, blaming("saving the table", InputError):
        if suffix == ".rds":
            drawn.table_in_r().save(partial)
        else:
            frame = drawn.table()
            (frame.to_csv if suffix == ".csv" else frame.to_parquet)(partial, index=False)
    print(f"Saved the data in {path}", file=sys.stderr)
