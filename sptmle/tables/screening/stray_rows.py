"""Name a row of units or of totals for what it is, when it has made a table unreadable."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from sptmle.errors import InputError
from sptmle.tables.columns.cells import MISSING, is_summary, is_value, tidy
from sptmle.tables.wording import summary_row, units_row

# A total may have a mean or a footnote below it.
_LAST_ROWS = 5
_ROWS_COMPARED = 50


@contextmanager
def stray_rows_named(frame: pd.DataFrame) -> Iterator[None]:
    """Its cells would be blamed one by one: as a word among numbers, a third arm, or a gap."""
    try:
        yield
    except InputError:
        if len(frame) > _LAST_ROWS and (finding := _units(frame) or _summary(frame)):
            raise InputError(finding) from None
        raise


def _texts(rows: pd.DataFrame) -> list[list[str]]:
    texts = ([tidy(str(cell)) for cell in row] for row in rows.astype(object).to_numpy())
    return [["" if x in MISSING or x == "None" else x for x in row] for row in texts]


def _units(frame: pd.DataFrame) -> str | None:
    """The first row has no number and nothing that recurs, and a word above some numbers."""
    first, *others = _texts(frame.iloc[:_ROWS_COMPARED])
    columns = [(cell, below) for cell, *below in zip(first, *others, strict=True) if cell]
    if any(is_value(cell) or cell in below for cell, below in columns):
        return None
    is_over_numbers = any(np.mean([*map(is_value, below)]) > 0.5 for _, below in columns)
    return units_row(frame.index[0], first) if is_over_numbers else None


def _summary(frame: pd.DataFrame) -> str | None:
    for position, row in enumerate(_texts(frame.iloc[-_LAST_ROWS:]), len(frame) - _LAST_ROWS):
        above = frame.iloc[:position]
        # A total hip replacement is not the only one of its kind.
        is_named = any(
            is_summary(cell) and not above.iloc[:, j].astype(str).eq(cell).any()
            for j, cell in enumerate(row)
        )
        if is_named or (position == len(frame) - 1 and _holds_sums(frame)):
            return summary_row(frame.index[position], row)
    return None


def _holds_sums(frame: pd.DataFrame) -> bool:
    """Whether the last row has the sums of two columns or more."""
    numbers = frame.select_dtypes("number", exclude="timedelta").to_numpy(float, na_value=np.nan)
    above = np.nan_to_num(numbers[:-1], posinf=0, neginf=0)
    is_sum = np.isclose(numbers[-1], above.sum(axis=0), rtol=1e-3)
    return bool((is_sum & (np.count_nonzero(above, axis=0) > 2)).sum() >= 2)
