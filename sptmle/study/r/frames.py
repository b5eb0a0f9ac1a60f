"""Data frames between pandas and R."""

from datetime import date

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sptmle.errors import InputError
from sptmle.study.r.wire import (
    DOUBLE,
    INTEGER,
    LOGICAL,
    NA_INTEGER,
    NA_REAL,
    TEXT,
    Vector,
    data_frame,
)

_EPOCH = pd.Timestamp(0, unit="s")
_SECOND = pd.Timedelta(seconds=1)


def to_r(frame: pd.DataFrame) -> Vector:
    """Whatever pandas takes for missing is NA."""
    columns = [_r_column(column) for _, column in frame.items()]
    return data_frame([str(name) for name in frame.columns], columns, len(frame))


def _r_column(column: pd.Series) -> Vector:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(np.int32)
        levels = Vector(TEXT, [str(level) for level in column.cat.categories])
        classes = ["ordered", "factor"] if column.cat.ordered else ["factor"]
        attributes = {"levels": levels, "class": classes}
        return Vector(INTEGER, np.where(codes < 0, NA_INTEGER, codes + 1), attributes)
    match infer_dtype(column):
        case "boolean" | "empty":
            return Vector(LOGICAL, _integers(column))
        case "integer" if column.dropna().between(NA_INTEGER + 1, -NA_INTEGER - 1).all():
            return Vector(INTEGER, _integers(column))
        case "integer" if not column.dropna().between(-(2**53), 2**53).all():
            reason = "has whole numbers too large for R to hold exactly"
        case "integer" | "floating" | "mixed-integer-float" | "integer-na":
            return Vector(DOUBLE, _doubles(column))
        case "string":
            return Vector(TEXT, column.to_numpy(object, na_value=None).tolist())
        case "date":
            days = column.map(lambda day: (day - date(1970, 1, 1)).days, na_action="ignore")
            return Vector(DOUBLE, _doubles(days), {"class": "Date"})
        case "datetime" | "datetime64":
            times = pd.to_datetime(column, utc=True).dt.tz_localize(None)
            zone = str(getattr(column.dtype, "tz", "UTC"))
            attributes = {"class": ["POSIXct", "POSIXt"], "tzone": zone}
            return Vector(DOUBLE, _doubles((times - _EPOCH) / _SECOND), attributes)
        case "timedelta" | "timedelta64":
            attributes = {"class": "difftime", "units": "secs"}
            return Vector(DOUBLE, _doubles(pd.to_timedelta(column) / _SECOND), attributes)
        case kind:
            reason = f"holds {kind} values, which R has no column for"
    raise InputError(f"the column {column.name!r} {reason}. Make it numbers or text.")


def _integers(column: pd.Series) -> np.ndarray:
    present = column.notna().to_numpy()
    values = np.full(len(column), NA_INTEGER, np.int32)
    values[present] = column.to_numpy()[present]
    return values


def _doubles(column: pd.Series) -> np.ndarray:
    values = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(values), NA_REAL, values)


def from_r(columns: Vector) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_pandas_column, columns.values))))
    return frame.set_axis(columns.attribute("names"), axis=1)


def _pandas_column(vector: Vector) -> object:
    kind, values, _ = vector
    if kind == TEXT:
        return pd.Series(values, dtype=None if any(values) else object)
    classes = vector.attribute("class")
    absent = np.isnan(values) if kind == DOUBLE else values == NA_INTEGER
    if "factor" in classes:
        codes = np.where(absent, 0, values) - 1
        # R allows NA as a level, and pandas does not.
        levels = ["NA" if level is None else level for level in vector.attribute("levels")]
        return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
    if "Date" in classes:
        return pd.to_datetime(np.where(absent, np.nan, values), unit="D")
    if "POSIXct" in classes:
        times = pd.to_datetime(np.where(absent, np.nan, values), unit="s", utc=True)
        return times.tz_convert(next(iter(vector.attribute("tzone")), "") or "UTC")
    if kind == DOUBLE:
        # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
        return np.where(absent, np.nan, values)
    values = values.astype(bool if kind == LOGICAL else np.int64)
    if not absent.any():
        return values
    return (pd.arrays.BooleanArray if kind == LOGICAL else pd.arrays.IntegerArray)(values, absent)
