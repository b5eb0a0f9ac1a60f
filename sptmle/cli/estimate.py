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

from sptmle.analysis.arguments.choices import ESTIMATORS
from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.estimators.settings import BASES, ESTIMANDS, VARIANCES
from sptmle.estimators.settings.learners import FITTED

if TYPE_CHECKING:
    import pandas as pd

    from sptmle.analysis.result import Result

_LAYOUT = ("encoding", "separator", "decimal", "sheet")
_COLUMN_LISTS = (
    *("covariates", "exclude", "categorical", "strata"),
    *("outcome_covariates", "propensity_covariates"),
)
# The flags that write a file, and what messages call it.
_OUTPUTS = {"overlap_plot": "plot", "curves": "table", "report": "report"}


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
    parser.add_argument("file", nargs="?", default=None, help="the data (required)")
    for title, add_flags in {
        "data": _data_flags,
        "design": _design_flags,
        "censored times": _time_flags,
        "method": _method_flags,
        "file layout, where it cannot be detected": _layout_flags,
        "output": _output_flags,
    }.items():
        add_flags(parser.add_argument_group(title))


def _data_flags(data: Any) -> None:
    data.add_argument("--outcome", required=True, metavar="COLUMN")
    data.add_argument("--treatment", required=True, metavar="COLUMN")
    _add_columns(data, "--covariates", "default: all other columns")
    _add_columns(data, "--exclude", "columns to leave out")
    _add_columns(data, "--categorical", "covariates whose numbers are codes for categories")
    data.add_argument("--by", metavar="COLUMN", help="subgroups, each of which gets an estimate")
    data.add_argument("--treated", metavar="LABEL", help="the treatment's label for the treated")
    data.add_argument(
        "--control", metavar="LABEL", help="the arm that the others are compared with"
    )
    data.add_argument("--event", metavar="LABEL", help="the outcome's label for the event")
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


def _design_flags(design: Any) -> None:
    design.add_argument("--weights", metavar="COLUMN", help="sampling weights")
    design.add_argument("--counts", metavar="COLUMN", help="how many people each row stands for")
    design.add_argument("--cluster", metavar="COLUMN", help="groups whose rows are not independent")
    _add_columns(design, "--strata", "of a survey or, with --randomized, of the randomization")
    design.add_argument("--randomized", action="store_true", help="the data are from a trial")


def _time_flags(times: Any) -> None:
    times.add_argument("--time", metavar="COLUMN", help="follow-up, whose ending is the outcome")
    times.add_argument("--horizon", type=float, metavar="TIME", help="by when risks are compared")
    times.add_argument("--censored", metavar="LABEL", help="the outcome's label for censoring")


def _method_flags(method: Any) -> None:
    method.add_argument(
        "--estimand", nargs="+", metavar="NAME", help=f"{', '.join(ESTIMANDS)} (default: ate)"
    )
    method.add_argument(
        "--estimators",
        nargs="+",
        metavar="NAME",
        help=f"{', '.join(ESTIMATORS)}. The default is tilted_tmle, under the label sptmle. On the "
        "fit auto, sptmle means tilted_tmle and tmle means weighted_tmle. For the paper's SP-TMLE "
        "and TMLE, add --basis hal",
    )
    method.add_argument("--variance", choices=VARIANCES, help="default: each estimator's own")
    method.add_argument("--level", type=float, help="confidence level (default: 0.95)")
    method.add_argument("--basis", choices=BASES, help="the outcome fit (default: auto)")
    method.add_argument("--outcome-model", choices=FITTED, help="in place of --basis")
    method.add_argument(
        "--propensity",
        type=_learner_or_chance,
        metavar="FIT|P",
        help=f"{', '.join(FITTED)}, or a trial's known probability (default: auto beside "
        "the outcome fit auto, and hal beside any other)",
    )
    for fit in "outcome", "propensity":
        method.add_argument(
            f"--{fit}-covariates", nargs="+", metavar="COLUMN", help="default: all covariates"
        )
    method.add_argument("--cross-fit", type=int, metavar="FOLDS", help="default: none")
    method.add_argument(
        "--repeats", type=int, metavar="COUNT", help="of cross-fitting (default: 1)"
    )
    method.add_argument(
        "--propensity-bound", type=float, metavar="P", help="default: set by the sample size"
    )
    method.add_argument("--max-degree", type=int, help="default: set by the size of the data")
    method.add_argument("--num-knots", type=int, nargs="+", metavar="COUNT", help="per degree")
    method.add_argument("--smoothness-order", type=int, choices=(0, 1), help="HAL's (default: 0)")
    method.add_argument("--n-jobs", type=int, metavar="THREADS", help="-1 for all (default: 1)")
    method.add_argument("--seed", type=int, help="for the folds and the bootstrap (default: 0)")


def _layout_flags(layout: Any) -> None:
    layout.add_argument("--encoding")
    layout.add_argument("--separator", metavar="CHARACTER")
    layout.add_argument("--decimal", choices=(".", ","), metavar="MARK")
    layout.add_argument("--sheet", metavar="NAME")


def _output_flags(output: Any) -> None:
    output.add_argument("--format", choices=("text", "csv", "json"), default="text")
    output.add_argument("--overlap-plot", type=Path, metavar="FILE", help="a .png, .pdf or .svg")
    output.add_argument("--report", type=Path, metavar="FILE", help="one offline .html page")
    output.add_argument("--curves", type=Path, metavar="FILE", help="the adjusted curves as .csv")


def _add_columns(group: Any, name: str, meaning: str) -> None:
    # A repeated --covariates has always replaced the earlier one.
    action = "store" if name == "--covariates" else "extend"
    group.add_argument(name, nargs="+", action=action, metavar="COLUMN", help=meaning)


def _learner_or_chance(word: str) -> str | float:
    try:
        return float(word)
    except ValueError:
        return word


def run(arguments: argparse.Namespace) -> int:
    from sptmle.analysis.estimate import estimate
    from sptmle.analysis.result import of_file, tests_in_words
    from sptmle.tables.files import read_table

    options = {name: value for name, value in vars(arguments).items() if name != "run"}
    file, style = _data_file(options), options.pop("format")
    outputs = _checked_outputs(file, options)
    command = _command(file, options)
    frame, notes = read_table(file, **{key: options.pop(key) for key in _LAYOUT if key in options})
    _tell("note", notes)
    logging.basicConfig(format="%(name)s: %(message)s")
    logging.getLogger("sptmle").setLevel(logging.INFO)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result = estimate(frame, **_as_arguments(options, frame.columns))
            if style != "text":
                _tell("note", [*result.notes, *tests_in_words(result)])
            print(_formatted(result, style), flush=True)
        finally:
            _tell("warning", dict.fromkeys(str(warning.message) for warning in caught))
    writers = {
        "overlap_plot": result.plot_overlap,
        "curves": lambda path: _write_curves(result, path),
        "report": of_file(result, notes, command).report,
    }
    for name, path in outputs.items():
        writers[name](path)
        _tell(
            "note",
            [f"The {name.replace('_', ' ')} {'are' if name == 'curves' else 'is'} in {path}"],
        )
    return 0


def _data_file(options: dict[str, Any]) -> Path:
    """Taken out of the options. In `--estimand att data.csv`, the list has swallowed it."""
    file, estimands = options.pop("file"), options.get("estimand", [])
    if file is None and estimands[1:] and estimands[-1] not in ESTIMANDS:
        file = estimands.pop()
    if file is None:
        raise InputError("Name the data file first, as in: sptmle estimate data.csv --outcome ...")
    return Path(file)


def _checked_outputs(file: Path, options: dict[str, Any]) -> dict[str, Path]:
    """Taken out of the options, and checked before a long fit."""
    from sptmle.analysis.result import check_path

    outputs = {name: options.pop(name) for name in _OUTPUTS if name in options}
    for name, path in outputs.items():
        check_path(path, noun := _OUTPUTS[name])
        if path.resolve() == file.resolve():
            raise InputError(f"The {noun} would replace the data file. Give it another name.")
    if "curves" in outputs and "time" not in options:
        raise InputError("--curves needs times of follow-up. Give --time and --horizon.")
    return outputs


def _command(file: Path, options: dict[str, Any]) -> str:
    """The command that gives the same numbers, safe to paste into a shell."""
    from sptmle.tables.wording import flag

    path = f"./{file}" if str(file).startswith("-") else str(file)
    lines = [flag("sptmle estimate", [path])]
    for name, value in options.items():
        words = [] if value is True else value if isinstance(value, list) else [value]
        words = [str(x).removesuffix(".0") if isinstance(x, float) else str(x) for x in words]
        lines.append(flag(f"--{name.replace('_', '-')}", words))
    return " \\\n    ".join(lines)


def _as_arguments(options: dict[str, Any], columns: Collection[str]) -> dict[str, Any]:
    arguments = options.copy()
    for key in options.keys() & {*_COLUMN_LISTS, "estimand", "estimators"}:
        arguments[key] = _split_commas(options[key], columns if key in _COLUMN_LISTS else ())
    if "missing_codes" in options:
        arguments["missing_codes"] = _codes_by_column(options["missing_codes"])
    if "repeats" in options:
        if "cross_fit" not in options:
            raise InputError("--repeats repeats the cross-fitting. Add --cross-fit 5.")
        arguments["cross_fit"] = {
            "folds": options["cross_fit"],
            "repeats": arguments.pop("repeats"),
        }
    return arguments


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
        return _as_csv(frame).rstrip()
    # JSON has no NaN or infinity.
    finite = frame.replace([float("inf"), -float("inf")], float("nan"))
    return json.dumps(
        finite.astype(object).where(finite.notna(), None).to_dict("records"), indent=2
    )


def _as_csv(frame: "pd.DataFrame") -> str:
    """A label that a spreadsheet would run as a formula gets an apostrophe."""
    from sptmle.reporting.stored.csv_tables import csv_cell

    return str(frame.map(csv_cell).to_csv(index=False, lineterminator="\n"))


def _write_curves(result: "Result", path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(_as_csv(result.curves), encoding="utf-8")


def _tell(kind: str, sentences: Collection[str]) -> None:
    for sentence in sentences:
        print(f"sptmle: {kind}: {sentence}", file=sys.stderr)
