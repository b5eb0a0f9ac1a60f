"""One column of a user's frame, of any dtype, as numbers or as labels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sptmle.errors import InputError
from sptmle.tables.columns import cells
from sptmle.tables.columns.dates import day_as_text, looks_like_date, parse_dates, to_days
from sptmle.tables.wording import CORRECT_CELL, counted, declare_missing, leave_out, listed, quoted

# Up to this many distinct values, text with digits in it can be a set of categories.
_FEW_LEVELS = 10
_WITH_UNIT = re.compile(r"([-+]?[$€£¥] ?)?[-+]?\d[\d.,]*( ?[^\d]{1,8})?")


@dataclass(frozen=True)
class Column:
    name: str
    # Numbers, or positions in `labels`. NaN where missing.
    values: np.ndarray
    # The frame's index, by which messages name a row.
    rows: pd.Index
    # Sorted, so that neither the file format nor the order of the rows changes an encoding.
    labels: list[str] | None = None
    is_date: bool = False
    # What a file calls the numbers that it stores.
    value_labels: Mapping[float, str] = field(default_factory=dict)
    # For a column that marks where another is missing, the other's name.
    marks: str | None = None

    @property
    def source(self) -> str:
        """The name of the frame's column."""
        return self.name if self.marks is None else self.marks

    @property
    def present(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def known(self) -> np.ndarray:
        return self.values[self.present]

    def subset(self, kept: np.ndarray) -> "Column":
        return replace(self, rows=self.rows[kept]).with_values(self.values[kept])

    def with_values(self, values: np.ndarray) -> "Column":
        """With only the labels that these values use."""
        if self.labels is None:
            return replace(self, values=values)
        used = np.unique(values[~np.isnan(values)])
        positions = np.where(np.isnan(values), np.nan, np.searchsorted(used, values))
        return replace(self, values=positions, labels=[self.labels[int(i)] for i in used])

    def as_numbers(self, numbers: np.ndarray) -> "Column":
        """With a number in place of each label."""
        positions = np.nan_to_num(self.values, nan=-1).astype(int)
        return replace(self, values=np.append(numbers, np.nan)[positions], labels=None)

    def as_categories(self) -> "Column":
        """With a label in place of each number."""
        if self.labels is not None:
            return self
        stored = np.unique(self.known)
        labels = [day_as_text(x) if self.is_date else self.label(x) for x in stored]
        if len(set(labels)) < len(labels):
            labels = [self.text(x) for x in stored]
        positions = np.where(self.present, np.searchsorted(stored, self.values), np.nan)
        return replace(self, values=positions, labels=labels, is_date=False)

    def label(self, value: float) -> str:
        """The text of a value or, for a number that has one, its value label."""
        known = self.value_labels.get(value) if self.labels is None else None
        return known or self.text(value)

    def code(self, value: float) -> float | None:
        """The number that is stored for a value, if any."""
        if self.labels is None:
            return value
        return next(
            (x for x, label in self.value_labels.items() if label == self.text(value)), None
        )

    def text(self, value: float) -> str:
        return f"{value:.15g}" if self.labels is None else self.labels[int(value)]

    def first(self, where: np.ndarray) -> str:
        """The first of these cells, as in "'unknown' in row 7"."""
        position = int(where.argmax())
        return f"{quoted(self.text(self.values[position]))} in row {self.rows[position]}"


def read_column(name: str, series: pd.Series) -> Column:
    """Numbers where the dtype says so, and otherwise labels, which `interpret` may convert."""
    kind = series.dtype.kind
    if kind in "Mm":
        return Column(name, to_days(series), series.index, is_date=kind == "M")
    if kind == "f" and series.dtype.itemsize == 4:
        # Take the number that single precision prints as, which is what a CSV file would hold.
        printed = pa.array(series.to_numpy(np.float32, na_value=np.nan)).cast(pa.string())
        return Column(name, cells.to_numbers(printed, "."), series.index)
    if kind in "biuf" or pd.api.types.infer_dtype(series) == "floating":
        return Column(name, series.to_numpy(np.float64, na_value=np.nan), series.index)
    present = series.notna().to_numpy()
    objects = series[present].to_numpy(object)
    if kind == "c" or any(isinstance(x, list | dict | set | np.ndarray) for x in objects[:100]):
        raise InputError(
            f"Column {quoted(name)} holds values such as {quoted(objects[0])}, which are neither "
            f"real numbers nor text. Convert it, or {leave_out(name)}."
        )
    codes, distinct = pd.factorize(np.array([_as_text(x) for x in objects], dtype=object))
    texts = [cells.tidy(text) for text in distinct]
    labels = sorted(set(texts) - cells.MISSING)
    position = {label: i for i, label in enumerate(labels)}
    values = np.full(len(series), np.nan)
    values[present] = np.array([position.get(text, np.nan) for text in texts])[codes]
    return Column(name, values, series.index, labels)


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def with_value_labels(column: Column) -> Column:
    """Labels in place of the stored numbers, if each number in use has a label of its own."""
    if column.labels is not None or not column.value_labels:
        return column
    stored = np.unique(column.known).tolist()
    used = {x: column.value_labels[x] for x in stored if x in column.value_labels}
    if len(set(used.values())) == len(stored):
        column = read_column(column.name, pd.Series(column.values, column.rows).map(used))
    return replace(column, value_labels=used)


def interpret(column: Column, decimal_mark: str | None = None) -> Column:
    """Convert labels that are all numbers, yes or no, or dates; refuse those that mostly are."""
    if not column.labels:
        return column
    labels = column.labels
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
