"""Read Stata's files."""

import io
import re
import warnings

import numpy as np
import pandas as pd

from sptmle.tables import limits
from sptmle.tables.columns.dates import from_seconds
from sptmle.tables.columns.identifiers import could_label_rows
from sptmle.tables.formats.source import Source
from sptmle.tables.formats.typed import finished

_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}


def read_stata(source: Source, notes: list[str]) -> pd.DataFrame:
    with (
        warnings.catch_warnings(),
        pd.read_stata(io.BytesIO(source.data), iterator=True, convert_categoricals=False) as reader,
    ):
        warnings.simplefilter("ignore", UnicodeWarning)
        names = list(reader.variable_labels())
        # pandas has no public way to the number of rows, nor to a variable's labels and format.
        limits.check_file(rows=reader._nobs, cells=reader._nobs * len(names))
        frame = reader.read(convert_dates=False)
        label_sets = reader.value_labels()
        labels = {x: label_sets.get(key, {}) for x, key in zip(names, reader._lbllist, strict=True)}
        for name, form in zip(names, reader._fmtlist, strict=True):
            if (unit := re.match(r"%-?(?:t([cCdwmqhy])|d)", form)) and frame[
                name
            ].dtype.kind in "if":
                frame[name] = _dates(frame[name].astype(float), unit[1] or "d")
    if names[:1] == ["index"] and could_label_rows(frame["index"]):
        notes.append("Ignored the column 'index', which numbers the rows.")
        frame = frame.drop(columns="index")
    return finished(frame, notes, labels)


def _dates(counts: pd.Series, unit: str) -> pd.Series:
    """The start of each period. pandas would give up on the file for one absurd date."""
    if unit in "cC":
        return from_seconds(np.trunc(counts) / 1000, "1960-01-01")
    whole = counts.fillna(0).clip(-1e9, 1e9).to_numpy().astype(np.int64)
    if unit in _MONTHS:
        months, days = (whole - 1960 * (unit == "y")) * _MONTHS[unit], 0 * whole
    else:
        # Stata's years have 52 weeks.
        months, days = (whole // 52 * 12, whole % 52 * 7) if unit == "w" else (0 * whole, whole)
    starts = (np.datetime64("1960-01") + months).astype("datetime64[D]") + days
    return from_seconds(counts * 0 + starts.astype(float) * 86_400, "1970-01-01")
