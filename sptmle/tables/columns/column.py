"""One column of a user's frame, of any dtype, as numbers or as labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sptmle.errors import InputError
from sptmle.tables.columns import cells
from sptmle.tables.columns.dates import (
    are_absurd,
    day_as_text,
    to_days,
)
from sptmle.tables.wording import CORRECT_CELL, leave_out, quoted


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
        days = to_days(series)
        if kind == "M" and (absurd := are_absurd(days)).any():
            raise InputError(
                f"Column {quoted(name)} has a date outside the years 1 to 9999 in row "
                f"{series.index[int(absurd.argmax())]}. {CORRECT_CELL}"
            )
        return Column(name, days, series.index, is_date=kind == "M")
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
