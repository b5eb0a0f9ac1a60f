"""Fill in missing covariates, and mark where."""

import numpy as np

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.column import Column
from sptmle.tables.wording import counted, leave_out, listed, quoted


def indicator(column: Column) -> Column:
    """1 where the column is missing."""
    values = (~column.present).astype(float)
    return Column(f"{column.name} (missing)", values, column.rows, marks=column.name)


def impute(columns: list[Column], notes: list[str]) -> list[Column]:
    """Complete columns, then an indicator for each pattern of missing cells."""
    complete, fills = [], []
    indicators: dict[bytes, Column] = {}
    for column in columns:
        if not column.present.all():
            fill = _typical(column)
            shown = "the median date" if column.is_date else quoted(column.text(fill))
            fills.append(f"{quoted(column.name)} ({(~column.present).sum():,}) with {shown}")
            indicators.setdefault(column.present.tobytes(), indicator(column))
            column = column.with_values(np.where(column.present, column.values, fill))
        complete.append(column)
    if fills:
        notes.append(
            f"Filled in missing covariates with the median or the commonest label, and added "
            f"{counted(len(indicators), 'indicator')} of where: "
            f"{listed(fills, limits.MAX_COLUMNS)}."
        )
    return [*complete, *indicators.values()]


def _typical(column: Column) -> float:
    """A value that occurs, whatever the order of the rows."""
    if not len(values := column.known):
        raise InputError(
            f"Column {quoted(column.name)} is missing in all the rows that can be used. Delete "
            f"it, or {leave_out(column.name)}."
        )
    if column.labels is None:
        return float(np.quantile(values, 0.5, method="lower"))
    return float(np.bincount(values.astype(int)).argmax())
