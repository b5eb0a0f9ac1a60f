"""Read the files of SPSS and SAS."""

import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.dates import from_seconds
from sptmle.tables.formats.source import Source
from sptmle.tables.formats.typed import finished, note_declared_missing
from sptmle.tables.wording import listed, quoted

_CHILD = Path(__file__).with_name("readstat_child.py")
_TRANSPORT_RECORD = 80


class _TimeFormats(NamedTuple):
    """Regular expressions for the names of the formats that show a number as a time."""

    origin: str
    durations: str
    dates_in_seconds: str
    dates_in_days: str


_SPSS_TIMES = _TimeFormats(
    "1582-10-14", "[DM]?TIME", "[AEJS]?DATE|DATETIME|YMDHMS|[MQ]O?YR|WKYR", "(?!)"
)
_SAS_TIMES = _TimeFormats(
    "1960-01-01",
    "TIME(AMPM)?|HHMM|MMSS|HOUR|TOD|(IS|[BE])8601TM",
    "DATETIME|(DATE|MDY)AMPM|DTDATE|(IS|[BE])8601D[TN]",
    "DATE|(WEEK|WORD)DAT[EX]|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|(IS|[BE])8601DA",
)


def read_spss(source: Source, notes: list[str]) -> pd.DataFrame:
    return _read("sav", source, None, notes)[0]


def read_sas(source: Source, notes: list[str]) -> pd.DataFrame:
    return _read("sas7bdat", source, _catalog_beside(source.path), notes)[0]


def read_sas_transport(source: Source, notes: list[str]) -> pd.DataFrame:
    data = source.data
    # ReadStat would take a second data set's header for rows of the first.
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB", data)) > 1:
        raise InputError("It holds several SAS data sets. Export the one that you need alone.")
    frame, row_bytes = _read("xport", source, _catalog_beside(source.path), notes)
    # The format does not state the number of rows, so only the end shows a cut.
    start = data.index(b"HEADER RECORD*******OBS") + _TRANSPORT_RECORD
    rest = data[len(data) - (len(data) - start) % row_bytes :]
    if len(data) % _TRANSPORT_RECORD or rest.strip(b" \0"):
        raise EOFError("its last row is incomplete")
    return frame


def _catalog_beside(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    files = {file.name.lower(): file for file in path.parent.glob("*")}
    own = f"{path.name.lower().partition('.')[0]}.sas7bcat"
    return files.get(own) or files.get("formats.sas7bcat")


def _read(
    kind: str, source: Source, catalog: Path | None, notes: list[str]
) -> tuple[pd.DataFrame, int]:
    """The frame, and the bytes in each of its rows."""
    most = (limits.MAX_ROWS, limits.MAX_FILE_CELLS, limits.MAX_FILE_BYTES)
    request = pickle.dumps((kind, source.data, catalog and str(catalog), source.encoding, most))
    child = subprocess.run([sys.executable, "-P", _CHILD], input=request, capture_output=True)
    if child.returncode:
        lines = child.stderr.decode(errors="replace").strip().splitlines() or [
            "it crashed ReadStat"
        ]
        if re.search("encoding|codec|byte sequence|character set", lines[-1], re.IGNORECASE):
            raise InputError(
                "Its text cannot be decoded. Give --encoding, such as cp1252 or utf-8."
            )
        other = f"; the fault may be in {quoted(catalog.name)}" if catalog else ""
        raise OSError(lines[-1].rpartition("Error: ")[2] + other)
    found = pickle.loads(child.stdout)
    frame, rows, row_bytes = found["frame"], found["rows"], found["row_bytes"]
    limits.check_file(rows=rows, cells=rows * frame.shape[1], size=rows * row_bytes)
    note_declared_missing(found["declared_missing"], notes)
    formats = {name: _format_name(form) for name, form in found["formats"].items() if form}
    _convert_times(frame, formats, _SPSS_TIMES if kind == "sav" else _SAS_TIMES, notes)
    labels = found["labels"]
    if catalog:
        known = {_format_name(form): each for form, each in found["catalog"].items()}
        labels = {name: known[form] for name, form in formats.items() if form in known}
        users = listed(map(quoted, labels)) or "no column, since none has one of its formats"
        notes.append(f"Read the value labels in {quoted(catalog.name)} for {users}.")
    return finished(frame, notes, labels), row_bytes


def _format_name(form: str) -> str:
    """SEXF for sexf8.2: a name never ends in a digit."""
    return form.upper().rstrip("0123456789.")


def _convert_times(
    frame: pd.DataFrame, formats: dict[str, str], times: _TimeFormats, notes: list[str]
) -> None:
    for name, form in formats.items():
        if frame[name].dtype.kind != "f":
            continue
        if re.fullmatch(times.durations, form):
            notes.append(f"Read the hours and minutes in {quoted(name)} as numbers of seconds.")
        elif re.fullmatch(times.dates_in_seconds, form):
            frame[name] = from_seconds(frame[name], times.origin)
        elif re.fullmatch(times.dates_in_days, form):
            frame[name] = from_seconds(frame[name] * 86_400, times.origin)
