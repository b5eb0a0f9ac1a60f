"""Read a data file, whichever way it was saved."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sptmle.errors import InputError, require_choice, suggest
from sptmle.tables import limits
from sptmle.tables.columns.identifiers import row_number_columns
from sptmle.tables.formats import archives
from sptmle.tables.formats.arrow import read_feather, read_parquet
from sptmle.tables.formats.decimals import typed_frame
from sptmle.tables.formats.decoding import to_utf8
from sptmle.tables.formats.delimited import read_delimited
from sptmle.tables.formats.grid import Grid
from sptmle.tables.formats.layout import find_table
from sptmle.tables.formats.r_data import read_r
from sptmle.tables.formats.readstat import read_sas, read_sas_transport, read_spss
from sptmle.tables.formats.source import Source
from sptmle.tables.formats.stata import read_stata
from sptmle.tables.formats.workbooks import read_xls, read_xlsx
from sptmle.tables.wording import SAVE_AS, counted


def _read_text(source: Source, notes: list[str]) -> pd.DataFrame:
    grid, separator = read_delimited(to_utf8(source.data, source.encoding, notes), source.separator)
    table = find_table(grid, notes, delimited=True, may_be_one_column=bool(source.separator))
    return typed_frame(*table, source.decimal, separator, notes)


def _read_workbook(read: Callable[..., Grid], source: Source, notes: list[str]) -> pd.DataFrame:
    grid = read(source.data, source.sheet, notes)
    return typed_frame(*find_table(grid, notes, delimited=False), source.decimal, None, notes)


class _Format(NamedTuple):
    # The first bytes tell the format, since extensions are often wrong.
    signature: bytes
    read: Callable[[Source, list[str]], pd.DataFrame]
    options: tuple[str, ...] = ()


_FORMATS = {
    "Parquet": _Format(rb"PAR1[\x00-\x1f]", read_parquet),
    "Feather": _Format(rb"ARROW1\0|FEA1[\x00-\x08]", read_feather),
    "Stata": _Format(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", read_stata),
    "SPSS": _Format(rb"\$FL[23]", read_spss, ("encoding",)),
    "SAS": _Format(rb"\x00{12}\xc2\xea\x81\x60", read_sas, ("encoding",)),
    "SAS transport": _Format(rb"HEADER RECORD\*", read_sas_transport, ("encoding",)),
    "R": _Format(
        rb"RD[ABX][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n",
        read_r,
        ("encoding", "sheet"),
    ),
    "xlsx": _Format(rb"PK\x03\x04", partial(_read_workbook, read_xlsx), ("decimal", "sheet")),
    "xls": _Format(rb"\xd0\xcf\x11\xe0", partial(_read_workbook, read_xls), ("decimal", "sheet")),
    "text": _Format(rb"", _read_text, ("encoding", "separator", "decimal")),
}
_UNSUPPORTED = {
    "a tar, 7z or RAR archive, to be unpacked first": rb"(?s).{257}ustar[ \0]|7z\xbc\xaf|Rar!\x1a",
    "a SAS CPORT file or catalog": rb"\*\*COMPRESSED\*\*|\x00{12}\xc2\xea\x81\x63",
    "a PDF document": rb"%PDF-",
    "a web page or XML": rb"(?i)\s*<(!doctype|html|\?xml|table)",
    "an SPSS portable file": rb"(?s).{40}ASCII SPSS PORT FILE",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
}
_HEAD_BYTES = 512
# Enough for an .rds file, which is compressed itself, inside a zip file.
_MOST_LAYERS = 3


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The table in a file, and notes on what was detected or skipped.

    The frame's index is each row's number in the file, for messages to cite. A column with value
    labels holds its stored numbers, and the labels are in the frame's `attrs`.
    """
    if decimal is not None:
        require_choice("decimal mark", decimal, ".,")
    notes: list[str] = []
    try:
        data = _unpacked(_read_bytes(Path(path)), notes)
        frame = _parse(Source(data, Path(path), encoding, separator, decimal, sheet), notes)
    except InputError as error:
        raise InputError(f"Cannot read {path}. {error}") from None
    if skipped := row_number_columns(frame):
        notes.append(f"Ignored {counted(skipped, 'unnamed column')} of row numbers or row names.")
    return frame.iloc[:, skipped:], notes


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("It is a folder. Name the data file inside it.")
        limits.check_file(size=path.stat().st_size)
        return path.read_bytes()
    except FileNotFoundError:
        hint = suggest(path.name, sorted(file.name for file in path.parent.glob("*.*")))
        nearest = hint if hint.startswith("Did you mean") else "Check the path."
        raise InputError(f"There is no such file. {nearest}") from None
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path and its permissions.") from None


def _unpacked(data: bytes, notes: list[str]) -> bytes:
    for _ in range(_MOST_LAYERS + 1):
        kind = archives.kind_of(data)
        if kind is None:
            return data
        with _damage_reported(kind):
            data = archives.unpack(kind, data, notes)
    raise InputError("It is compressed many times over. Unpack it first.")


def _parse(source: Source, notes: list[str]) -> pd.DataFrame:
    head = source.data[:_HEAD_BYTES]
    for description, signature in _UNSUPPORTED.items():
        if re.match(signature, head):
            raise InputError(f"It is {description}. {SAVE_AS}")
    kind = next(kind for kind, form in _FORMATS.items() if re.match(form.signature, head))
    for option in ("encoding", "separator", "decimal", "sheet"):
        if getattr(source, option) is not None and option not in _FORMATS[kind].options:
            raise InputError(f"--{option} does not apply to {kind} files. Leave it out.")
    with _damage_reported(kind):
        return _FORMATS[kind].read(source, notes)


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries raise nearly every type for a damaged file.
        raise InputError(
            f"This {kind} file is damaged, cut short, protected by a password, or in a form that "
            f"sptmle does not know ({str(error).strip()[:120] or type(error).__name__}). If its "
            "own program opens it, save it there as CSV. Otherwise download it again."
        ) from error
