"""Dates as numbers of days."""

import re

import numpy as np
import pandas as pd

from sptmle.errors import InputError
from sptmle.tables.wording import leave_out, quoted

# Spreadsheets count days from 1899-12-30, and a date that lost its format shows that count.
_SERIAL_OF_1970 = 25_569
_TIME = r"(?:[ T:]\d\d?:\d\d.*)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# Its groups are what comes before the year, the year, and the time.
_SHORT_YEAR = re.compile(
    rf"(\d\d?[- /]?{_MONTH}[- /]?|{_MONTH} \d\d?, |\d\d?[-/.]\d\d?[-/.])(\d\d)({_TIME})"
)
# With two-digit years, the longest run of unused ones is taken to lie outside the data.
_LEAST_UNUSED_YEARS = 10
_LATEST_YEAR = 2049
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.])\d\d?\2(\d\d){1,2}"
    r"|\d\d?[- ]?[A-Za-z]{3,9}[- ]?\d{4}|[A-Za-z]{3,9} \d\d?, \d{4}"
    rf"|\d\d?[- /]?{_MONTH}[- /]?(\d\d){{1,2}}|{_MONTH} \d\d?, \d\d){_TIME}"
)
_DAY_FORMATS = (
    *("%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d.%m.%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d%b%Y", "%b %d, %Y", "%B %d, %Y"),
    *("%d-%B-%Y", "%d/%b/%Y"),
)
_TIME_FORMATS = ("", " %H:%M", " %H:%M:%S", ":%H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_FORMATS = ("ISO8601", *(day + time for day in _DAY_FORMATS for time in _TIME_FORMATS))


def looks_like_date(text: str) -> bool:
    return _DATE.fullmatch(text) is not None


def to_days(times: pd.Series) -> np.ndarray:
    """Spreadsheet day numbers for dates, and days for durations; NaN where missing."""
    if times.dtype.kind == "M":
        times = pd.to_datetime(times, utc=True).dt.tz_convert(None)
    # Coarser ticks may lie beyond what microseconds can count.
    unit = "us" if times.dt.unit == "ns" else times.dt.unit
    ticks = times.dt.as_unit(unit).to_numpy().astype(np.int64)
    days = ticks / (pd.Timedelta(days=1) / pd.Timedelta(1, unit)) + (
        _SERIAL_OF_1970 if times.dtype.kind == "M" else 0
    )
    return np.where(times.isna(), np.nan, days)


def from_seconds(seconds: pd.Series, origin: str) -> pd.Series:
    """Dates. One too large to hold becomes another absurd one, to be named if it is used."""
    since_1970 = seconds.to_numpy(float) + np.datetime64(origin, "s").astype(float)
    microseconds = (since_1970.clip(-9e12, 9e12) * 1e6).round()
    return pd.Series(microseconds.astype("datetime64[us]"), seconds.index)


def are_absurd(days: np.ndarray) -> np.ndarray:
    first, last = np.array(["0001-01-01", "10000-01-01"], "datetime64[D]").astype(float)
    return (days - _SERIAL_OF_1970 < first) | (days - _SERIAL_OF_1970 >= last)


def day_as_text(days: float) -> str:
    return str(np.datetime64(int(days // 1) - _SERIAL_OF_1970, "D"))


def parse_dates(name: str, texts: list[str]) -> np.ndarray:
    """Day numbers, if all the texts are dates in one format and in no other."""
    short = [match for text in texts if (match := _SHORT_YEAR.fullmatch(text))]
    problem = None
    if len(short) < len(texts):
        readings = _readings(texts)
    elif (years := _with_centuries([int(match[2]) for match in short])) is None:
        readings, problem = [], "have two-digit years that could be in either century"
    else:
        readings = _readings([f"{x[1]}{year}{x[3]}" for x, year in zip(short, years, strict=True)])
        if readings and _could_start_with_the_year(texts):
            problem = "could have the day or the year first"
    if not problem and readings and all(np.array_equal(readings[0], x) for x in readings):
        return readings[0]
    if not problem:
        problem = (
            "could have the day or the month first" if readings else "are in no one known format"
        )
    raise InputError(
        f"The dates in column {quoted(name)}, such as {quoted(texts[0])}, {problem}. "
        f"Write them like 2024-01-31, or {leave_out(name)}."
    )


def _readings(texts: list[str]) -> list[np.ndarray]:
    readings = []
    for pattern in _FORMATS:
        # pandas is lenient about ISO 8601, and would take 01.02.03 for it.
        if pattern == "ISO8601" and not texts[0][:4].isdigit():
            continue
        try:
            readings.append(to_days(pd.to_datetime(pd.Series(texts), format=pattern, utc=True)))
        except ValueError:
            continue
    return readings


def _with_centuries(years: list[int]) -> list[int] | None:
    """The full years that span the shortest time. A fixed pivot would split dates of birth."""
    used = np.unique(years)
    gaps = np.diff(used, append=used[0] + 100)
    if gaps.max() <= _LEAST_UNUSED_YEARS:
        return None
    last = _LATEST_YEAR - (_LATEST_YEAR - int(used[gaps.argmax()])) % 100
    return [last - (last - year) % 100 for year in years]


def _could_start_with_the_year(texts: list[str]) -> bool:
    """Whether 21/01/31 could be in 2021. Dates with points have the year last."""
    return all(re.match(r"\d\d([-/])(0[1-9]|1[0-2])\1(0[1-9]|[12]\d|3[01])", x) for x in texts)
