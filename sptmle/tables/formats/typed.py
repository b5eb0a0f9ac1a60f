"""What the formats that store each column's type have in common."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from sptmle.tables.columns.cells import tidy
from sptmle.tables.columns.frames import VALUE_LABELS, ValueLabels
from sptmle.tables.wording import counted, listed, quoted

Labels = Mapping[float | str, str]


def finished(
    frame: pd.DataFrame, notes: list[str], labels: Mapping[Hashable, Labels] | None = None
) -> pd.DataFrame:
    """The rows that are not empty, numbered from 1, with each column's value labels."""
    frame = _without_empty_rows(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), notes)
    of_numbers = ValueLabels()
    for name, known in (labels or {}).items():
        if not known or name not in frame.columns or frame[name].dtype.kind == "M":
            continue
        if frame[name].dtype.kind == "O":
            frame[name], known = _labelled_text(frame[name], known)
        # SAS and R may label a special missing value, which is no number.
        of_numbers[name] = {
            float(code): tidy(label)
            for code, label in known.items()
            if not isinstance(code, str) and np.isfinite(code)
        }
    frame.attrs[VALUE_LABELS] = of_numbers
    return frame


def _labelled_text(column: pd.Series, labels: Labels) -> tuple[pd.Series, Labels]:
    """Codes such as "0" and "1" are numbers with labels. Others give way to their labels."""
    try:
        numbers = pd.to_numeric(column.mask(column == ""))
        return numbers, {float(code): label for code, label in labels.items()}
    except (TypeError, ValueError):
        is_one_to_one = len(set(labels.values())) == len(labels)
        return column.map(lambda x: labels.get(x, x)) if is_one_to_one else column, {}


def note_declared_missing(names: list[str], notes: list[str]) -> None:
    if names:
        notes.append(
            f"Used the missing values that the file declares for {listed(map(quoted, names))}."
        )


def _without_empty_rows(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    empty = np.ones(len(frame), dtype=bool)
    for _, column in frame.items():
        cells = column[empty]
        blank = cells.isna().to_numpy()
        if cells.dtype.kind == "O":
            blank = blank | (cells.astype(str) == "").to_numpy()
        empty[empty] = blank
    if not empty.any():
        return frame
    notes.append(f"Skipped {counted(int(empty.sum()), 'empty row')}.")
    return frame[~empty].copy()
