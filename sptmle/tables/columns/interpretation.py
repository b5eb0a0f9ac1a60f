"""Text as the numbers, answers, dates, durations or amounts of money that it stands for."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow as pa

from sptmle.errors import InputError
from sptmle.tables.columns import cells
from sptmle.tables.columns.column import Column
from sptmle.tables.columns.dates import looks_like_date, parse_dates
from sptmle.tables.wording import CORRECT_CELL, counted, declare_missing, listed, quoted

# Up to this many distinct values, text with digits in it can be a set of categories.
_FEW_LEVELS = 10
_WITH_UNIT = re.compile(r"([-+]?[$€£¥] ?)?[-+]?\d[\d.,]*( ?[^\d]{1,8})?")
_CURRENCY = re.compile(r"\s*([$€£¥₹])\s*")
_DURATION = re.compile(r"(-?)([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")


def interpret(column: Column, decimal_mark: str | None, notes: list[str]) -> Column:
    """Convert labels that are all of one kind of quantity, and refuse those that mostly are."""
    if not column.labels:
        return column
    if (seconds := _durations(column.labels)) is not None:
        notes.append(f"Read the hours and minutes in {quoted(column.name)} as numbers of seconds.")
        return column.as_numbers(seconds)
    amounts, currency = _without_currency(column.labels)
    if currency is None:
        return _as_numbers_or_dates(column, decimal_mark)
    marks = cells.possible_marks(pa.array(amounts))
    # In "$1,234" the comma parts thousands, unless the file shows otherwise.
    usual = "." if currency in "$£" else None
    mark = marks.pop() if len(marks) == 1 else decimal_mark or usual
    converted = _as_numbers_or_dates(replace(column, labels=amounts), mark)
    if converted.labels is not None:
        return column
    notes.append(f"Read {quoted(column.name)} as amounts of {currency}.")
    return converted


def _durations(labels: list[str]) -> np.ndarray | None:
    """Seconds, if all are like 30:15:00. A few labels such as 1:10 and 1:20 are dilutions."""
    parts = list(takewhile(bool, map(_DURATION.fullmatch, labels)))
    if len(parts) < len(labels) or (len(labels) <= _FEW_LEVELS and labels[0].count(":") < 2):
        return None
    fields = np.array([[float(x or 0) for x in part.groups()[1:]] for part in parts if part])
    return np.where([x.startswith("-") for x in labels], -1, 1) * (fields @ (3600, 60, 1))


def _without_currency(labels: list[str]) -> tuple[list[str], str | None]:
    """The labels with plain numbers for amounts of money, and the currency if there is just one."""
    amounts, currencies = list(labels), set()
    for position, label in enumerate(labels):
        if len(signs := _CURRENCY.findall(label)) != 1:
            continue
        bare = _CURRENCY.sub("", label)
        # Accountants write a loss in brackets, and nothing as a dash.
        bare = "0" if bare == "-" else re.sub(r"^\((.*)\)$", r"-\1", bare)
        if cells.is_number(bare):
            amounts[position] = bare
            currencies.add(signs[0])
    return amounts, currencies.pop() if len(currencies) == 1 else None


def _as_numbers_or_dates(column: Column, decimal_mark: str | None) -> Column:
    labels = column.labels or []
    if decimal_mark and cells.are_numbers(pa.array(labels), decimal_mark).all():
        # A word that was declared missing kept the file's reader from converting these.
        return _converted(column, cells.to_numbers(pa.array(labels), decimal_mark))
    texts = pa.array([f"{cells.YES_NO[x.lower()]:g}" if _is_yes_no(x) else x for x in labels])
    plain = cells.are_numbers(texts, ".") & np.array(["," not in label for label in labels])
    answers = np.array([_is_yes_no(label) for label in labels])
    if plain.all():
        numbers = cells.to_numbers(texts, ".")
        # Among other numbers than 0 and 1, "no" is a stray word.
        if not answers.any() or np.isin(numbers, (0, 1)).all():
            return _converted(column, numbers)
    numeric = np.array([cells.is_number(label) for label in labels])
    if numeric.all():
        raise InputError(
            f"Column {quoted(column.name)} has {column.first(_rows_with(column, ~plain))}, where "
            "the comma could mark decimals or thousands. Write all its numbers like 1234.5 or, for "
            "a file that writes them all one way, give its decimal mark with --decimal."
        )
    if not _are_graded_categories(column, numeric):
        _refuse_strays(column, numeric, "numbers")
    dates = np.array([looks_like_date(label) for label in labels])
    if dates.all():
        return replace(_converted(column, parse_dates(column.name, labels)), is_date=True)
    _refuse_strays(column, dates, "dates")
    _refuse_units(column, labels)
    return column


def _is_yes_no(label: str) -> bool:
    return label.lower() in cells.YES_NO


def _converted(column: Column, numbers: np.ndarray) -> Column:
    answers = {x: y for x, y in zip(numbers, column.labels or [], strict=True) if _is_yes_no(y)}
    return replace(column.as_numbers(numbers), value_labels=answers)


def _rows_with(column: Column, chosen_labels: np.ndarray) -> np.ndarray:
    return np.isin(column.values, np.flatnonzero(chosen_labels))


def _are_graded_categories(column: Column, numeric: np.ndarray) -> bool:
    """Whether the labels are like 1, 2, 3a and 4+. A typing slip seldom comes twice."""
    return len(numeric) <= _FEW_LEVELS and all(
        re.search(r"\d", column.text(position)) and (column.values == position).sum() > 1
        for position in np.flatnonzero(~numeric).tolist()
    )


def _refuse_strays(column: Column, fitting: np.ndarray, kind: str) -> None:
    strays = _rows_with(column, ~fitting)
    mostly_by_row = _rows_with(column, fitting).sum() > strays.sum()
    if not mostly_by_row and fitting.sum() <= max(_FEW_LEVELS, (~fitting).sum()):
        return
    words = [column.text(i) for i in np.flatnonzero(~fitting).tolist()]
    extent = ""
    if strays.sum() > 1:
        extent = f" ({counted(int(strays.sum()), 'such cell')}: {listed(map(quoted, words), 5)})"
    censored = next(filter(cells.is_censored, words), None)
    fix = f"{CORRECT_CELL} If a word stands for a missing value, "
    fix += f"{declare_missing(column.name, words[:1])}."
    raise InputError(
        f"Column {quoted(column.name)} holds {kind}, but has {column.first(strays)}{extent}. "
        + (fix if censored is None else _censored_advice(censored))
    )


def _censored_advice(cell: str) -> str:
    is_high = re.match(r"[>\u2265\uff1e]|more|greater|above|over|ulo", cell, re.IGNORECASE)
    side, number = ("above", "the limit") if is_high else ("below", "half the limit")
    return (
        f"{quoted(cell)} means a value {side} the limit of measurement. It is not missing, and "
        f"losing the {'highest' if is_high else 'lowest'} values would bias the estimate. Write "
        f"one number in all such cells, such as {number}. For a covariate, also add a 0/1 column "
        "that marks them. For the outcome, the effect is then on the recoded values."
    )


def _refuse_units(column: Column, labels: list[str]) -> None:
    if len(labels) <= _FEW_LEVELS:
        return
    matches = [_WITH_UNIT.fullmatch(label) for label in labels]
    if all(matches) and len({match[2] for match in matches if match}) == 1:
        raise InputError(
            f"Column {quoted(column.name)} holds numbers with a unit or symbol, such as "
            f"{column.first(column.present)}. Keep only the numbers."
        )
