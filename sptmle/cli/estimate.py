"""`sptmle estimate`: a causal effect from a data file."""

import argparse
import json
import logging
import re
import sys
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sptmle.analysis.choices import ESTIMATORS
from sptmle.errors import InputError
from sptmle.estimators.settings import BASES, ESTIMANDS, VARIANCES
from sptmle.estimators.settings.learners import FITTED

if TYPE_CHECKING:
    from sptmle.analysis.result import Result

_LAYOUT = ("encoding", "separator", "decimal", "sheet")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "estimate",
        help="estimate a causal effect from a data file",
        description="Estimate a causal effect from a CSV, TSV, Excel, Parquet, Feather, Stata, "
        "SPSS, SAS or R file, which may be compressed.",
        argument_default=argparse.SUPPRESS,
    )
    parser.set_defaults(run=run)
    # Before Python 3.14, argparse takes a value such as -99,999 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("file", type=Path)

    data = parser.add_argument_group("data")
    data.add_argument("--outcome", required=True, metavar="COLUMN")
    data.add_argument("--treatment", required=True, metavar="COLUMN")
    data.add_argument(
        "--covariates", nargs="+", metavar="COLUMN", help="default: all other columns"
    )
    data.add_argument(
        "--exclude", nargs="+", action="extend", metavar="COLUMN", help="columns to leave out"
    )
    data.add_argument("--weights", metavar="COLUMN", help="sampling weights")
    data.add_argument("--cluster", metavar="COLUMN", help="groups whose rows are not independent")
    data.add_argument("--treated", metavar="LABEL", help="the treatment's label for the treated")
    data.add_argument("--event", metavar="LABEL", help="a binary outcome's label for the event")
    data.add_argument(
        "--missing",
        choices=("refuse", "drop", "adjust"),
        help="rows with missing values (default: refuse)",
    )
    data.add_argument(
        "--missing-codes",
        nargs="+",
        action="extend",
        metavar="[COLUMN=]CODE",
        help="values that stand for a missing one, such as -99 or died=9",
    )

    method = parser.add_argument_group("method")
    method.add_argument("--estimand", choices=ESTIMANDS, help="default: ate")
    method.add_argument(
        "--estimators", nargs="+", metavar="NAME", help=f"{', '.join(ESTIMATORS)} (default: sptmle)"
    )
    method.add_argument("--variance", choices=VARIANCES, help="default: each estimator's own")
    method.add_argument("--level", type=float, help="confidence level (default: 0.95)")
    method.add_argument("--basis", choices=BASES, help="the outcome fit (default: auto)")
    method.add_argument("--outcome-model", choices=FITTED, help="in place of --basis")
    method.add_argument("--propensity", choices=FITTED, help="default: as the basis")
    for fit in "outcome", "propensity":
        method.add_argument(
            f"--{fit}-covariates", nargs="+", metavar="COLUMN", help="default: all covariates"
        )
    method.add_argument("--cross-fit", type=int, metavar="FOLDS", help="default: none")
    method.add_argument(
        "--propensity-bound", type=float, metavar="P", help="default: set by the sample size"
    )
    method.add_argument("--max-degree", type=int, help="default: set by the size of the data")
    method.add_argument("--num-knots", type=int, nargs="+", metavar="COUNT", help="per degree")
    method.add_argument("--smoothness-order", type=int, choices=(0, 1), help="HAL's (default: 0)")
    method.add_argument("--n-jobs", type=int, metavar="THREADS", help="-1 for all (default: 1)")
    method.add_argument("--seed", type=int, help="for the folds and the bootstrap (default: 0)")

    layout = parser.add_argument_group("file layout, where it cannot be detected")
    layout.add_argument("--encoding")
    layout.add_argument("--separator", metavar="CHARACTER")
    layout.add_argument("--decimal", choices=(".", ","), metavar="MARK")
    layout.add_argument("--sheet", metavar="NAME")

    output = parser.add_argument_group("output")
    output.add_argument("--format", choices=("text", "csv", "json"), default="text")
    output.add_argument("--overlap-plot", type=Path, metavar="FILE", help="a .png, .pdf or .svg")
    output.add_argument("--report", type=Path, metavar="FILE", help="one offline .html page")


def run(arguments: argparse.Namespace) -> int:
    from sptmle.analysis.estimate import estimate
    from sptmle.analysis.result import check_plot_path, check_report_path
    from sptmle.tables.files import read_table

    options = vars(arguments).copy()
    del options["run"]
    file, style = options.pop("file"), options.pop("format")
    plot, report = options.pop("overlap_plot", None), options.pop("report", None)
    for noun, path, check in ("plot", plot, check_plot_path), ("report", report, check_report_path):
        if path is not None:
            check(path)
            if path.resolve() == file.resolve():
                raise InputError(f"The {noun} would replace the data file. Give it another name.")
    frame, notes = read_table(file, **{key: options.pop(key) for key in _LAYOUT if key in options})
    _tell("note", notes)
    for key in "covariates", "exclude", "outcome_covariates", "propensity_covariates":
        if key in options:
            options[key] = _split_commas(options[key], frame.columns)
    if "estimators" in options:
        options["estimators"] = _split_commas(options["estimators"], ())
    if "missing_codes" in options:
        options["missing_codes"] = _codes_by_column(options["missing_codes"])

    logging.basicConfig(format="%(name)s: %(message)s")
    logging.getLogger("sptmle").setLevel(logging.INFO)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result = estimate(frame, **options)
            if style != "text":
                _tell("note", result.notes)
            print(_formatted(result, style), flush=True)
        finally:
            _tell("warning", dict.fromkeys(str(warning.message) for warning in caught))
    if plot is not None:
        result.plot_overlap(plot)
        _tell("note", [f"The overlap plot is in {plot}"])
    if report is not None:
        _with_file_notes(result, notes).report(report)
        _tell("note", [f"The report is in {report}"])
    return 0


def _with_file_notes(result: "Result", notes: list[str]) -> "Result":
    data = replace(result._data, notes=[*notes, *result._data.notes])
    return replace(result, _data=data, notes=[*notes, *result.notes])


def _split_commas(words: list[str], known: Collection[str]) -> list[str]:
    """Take `a,b` for `a b`, unless a column has that very name."""
    parts = [part for word in words for part in ([word] if word in known else word.split(","))]
    return [part if part in known else part.strip() for part in parts if part.strip()]


def _codes_by_column(words: list[str]) -> dict[str | None, list[str]]:
    """From words such as `-99` and `died=8,9`. None stands for every column."""
    codes: dict[str | None, list[str]] = {}
    for word in words:
        column, equals, values = word.rpartition("=")
        # The comma in "No, not sure" is part of the code.
        codes.setdefault(column if equals else None, []).extend(re.split(r",(?! )", values))
    return codes


def _formatted(result: "Result", style: str) -> str:
    if style == "text":
        # The warnings go to standard error.
        return str(replace(result, warnings=[]))
    frame = result.to_frame()
    if style == "csv":
        return frame.to_csv(index=False, lineterminator="\n").rstrip()
    # JSON has no NaN or infinity.
    finite = frame.replace([float("inf"), -float("inf")], float("nan"))
    return json.dumps(
        finite.astype(object).where(finite.notna(), None).to_dict("records"), indent=2
    )


def _tell(kind: str, sentences: Collection[str]) -> None:
    for sentence in sentences:
        print(f"sptmle: {kind}: {sentence}", file=sys.stderr)
