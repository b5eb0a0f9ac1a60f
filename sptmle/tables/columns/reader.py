"""Take columns from a frame, with the file's value labels and the user's missing codes."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sptmle.errors import InputError
from sptmle.tables.columns.cells import tidy
from sptmle.tables.columns.column import Column, read_column, with_value_labels
from sptmle.tables.columns.frames import DECIMAL_MARK, VALUE_LABELS
from sptmle.tables.columns.interpretation import interpret
from sptmle.tables.columns.missing_codes import MissingCodes
from sptmle.tables.wording import CORRECT_CELL, counted, listed, quoted


@dataclass(frozen=True)
class ColumnReader:
    frame: pd.DataFrame
    codes: MissingCodes = field(default_factory=MissingCodes)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def as_written(self, position: int) -> Column:
        """Text stays text."""
        return with_value_labels(self.as_stored(position))

    def as_stored(self, position: int) -> Column:
        """Numbers stay numbers too, even if all have value labels."""
        name = self.frame.columns[position]
        column = read_column(tidy(str(name)), self.frame.iloc[:, position])
        column = replace(column, value_labels=self.frame.attrs.get(VALUE_LABELS, {}).get(name, {}))
        return self.codes.blank(column, self.notes, self.warnings)

    def as_meant(self, position: int) -> Column:
        """Text becomes numbers or dates where it can."""
        return self._interpreted(self.as_written(position))

    def as_amounts(self, position: int) -> Column:
        """The same, but numbers never become their value labels."""
        return self._interpreted(self.as_stored(position))

    def _interpreted(self, column: Column) -> Column:
        return interpret(column, self.frame.attrs.get(DECIMAL_MARK), self.notes)

    def covariate(self, position: int, categorical: bool = False) -> Column:
        column = self.as_written(position)
        if categorical:
            return finite(column).as_categories()
        if column.labels is None and column.value_labels:
            labels = (f"{code:g} = {quoted(x)}" for code, x in column.value_labels.items())
            self.notes.append(
                f"Column {quoted(column.name)} is read as numbers, since only some values have "
                f"labels of their own: {listed(labels)}."
            )
        if column.labels is None or _declared_as_categories(self.frame.dtypes.iloc[position]):
            return column
        return self._interpreted(column)


def _declared_as_categories(dtype: object) -> bool:
    """An unordered Categorical holds categories, even if they are numerals."""
    return (
        isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered and len(dtype.categories) > 2
    )


def finite(column: Column) -> Column:
    infinite = np.isinf(column.values)
    if infinite.any():
        raise InputError(
            f"Column {quoted(column.name)} has {counted(int(infinite.sum()), 'infinite value')}, "
            f"first {column.first(infinite)}. {CORRECT_CELL}"
        )
    return column
