"""Writes and reads the CSV tables, so that every name comes back as the text it was."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from math import isnan, nan
from pathlib import Path
from typing import Any

from sptmle.atomic import atomic_path
from sptmle.reporting.stored.study_record import (
    GROUP_COLUMNS,
    Row,
    StudyRecord,
    damaged,
    require_file,
)

# Where a DGP's parameter has the name of a column of ours, one of them gets its prefix.
MEASURE_PREFIX = "measure:"
PARAMETER_PREFIX = "parameter:"

_TEXT_COLUMNS = {"dgp", "estimator", "reference", "estimand", "scale", "method", *GROUP_COLUMNS}
_COUNT_COLUMNS = {"n", "replicates", "failures", "intervals", "pairs", "warned", "wild_replicates"}
# A spreadsheet runs a cell that starts with one of these. The apostrophe that prevents it is
# itself on the list, so that reading can undo the escape.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def write_csv(path: Path, header: Mapping[str, str], rows: Iterable[Row]) -> None:
    """`header` maps the rows' keys to the names of their columns."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_cell, header.values()))
        writer.writerows([csv_cell(row[column]) for column in header] for row in rows)


def read_csv(path: Path, parameters: Iterable[str] = ()) -> Iterator[Row]:
    """Our columns under their own names, without those of the parameters."""
    with require_file(path).open(encoding="utf-8", newline="") as file:
        try:
            reader = csv.reader(file)
            header = [name.removeprefix("'") for name in next(reader)]
            skipped = {
                PARAMETER_PREFIX + name if PARAMETER_PREFIX + name in header else name
                for name in parameters
            }
            keys = [name not in skipped and name.removeprefix(MEASURE_PREFIX) for name in header]
            for fields in reader:
                pairs = zip(keys, fields, strict=True)
                yield {key: _decode(key, text) for key, text in pairs if key}
        except (ValueError, StopIteration, csv.Error) as error:
            raise damaged(path) from error


def read_performance(results: Path, study: StudyRecord) -> list[Row]:
    return list(read_csv(results / "performance.csv", study.parameters))


def group_by(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    """Rows by the value of a column, in order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


def csv_cell(value: str | float) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return "" if isnan(value) else str(value)


def _decode(column: str, text: str) -> str | float:
    if column in _TEXT_COLUMNS:
        return text.removeprefix("'")
    if column in _COUNT_COLUMNS:
        return int(text)
    return float(text) if text else nan
