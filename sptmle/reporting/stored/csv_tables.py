"""Writes and reads the CSV tables, so that every name comes back as the text it was."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from math import isnan, nan
from pathlib import Path
from typing import Any

from sptmle.atomic import atomic_path
from sptmle.reporting.stored.study_record import StudyRecord, Target, damaged, require_file

Row = dict[str, Any]

# Goes before the column of a measure whose own name a DGP's parameter has taken.
MEASURE_PREFIX = "measure:"

_TEXT_COLUMNS = ("dgp", "estimator", "reference", "estimand", "scale")
_COUNT_COLUMNS = ("n", "replicates", "failures", "intervals", "pairs")
# A spreadsheet runs a cell that starts with one of these. The apostrophe that prevents it is
# itself on the list, so that reading can undo the escape.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def write_csv(path: Path, header: Mapping[str, str], rows: Iterable[Row]) -> None:
    """`header` maps the rows' keys to the names of their columns."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_encode, header.values()))
        writer.writerows([_encode(row[column]) for column in header] for row in rows)


def read_csv(path: Path) -> Iterator[Row]:
    with require_file(path).open(encoding="utf-8", newline="") as file:
        try:
            reader = csv.reader(file)
            header = [name.removeprefix("'") for name in next(reader)]
            moved = [name for name in header if name.startswith(MEASURE_PREFIX)]
            for fields in reader:
                row = {name: _decode(name, text) for name, text in zip(header, fields, strict=True)}
                yield row | {name.removeprefix(MEASURE_PREFIX): row[name] for name in moved}
        except (ValueError, StopIteration, csv.Error) as error:
            raise damaged(path) from error


def group_by(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    """Rows by the value of a column, in order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


def group_by_target(rows: Iterable[Row], study: StudyRecord) -> dict[Target, list[Row]]:
    """In the design's order, and without the targets that have no rows."""
    groups: dict[tuple[str, str], list[Row]] = {key: [] for key in study.targets}
    for row in rows:
        groups[row["dgp"], row["estimand"]].append(row)
    return {study.targets[key]: group for key, group in groups.items() if group}


def _encode(value: str | float) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return "" if isnan(value) else str(value)


def _decode(column: str, text: str) -> str | float:
    if column in _TEXT_COLUMNS:
        return text.removeprefix("'")
    if column in _COUNT_COLUMNS:
        return int(text)
    return float(text) if text else nan
