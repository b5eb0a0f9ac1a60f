"""Read the cells of an Excel sheet."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import timedelta
from functools import partial
from itertools import islice
from typing import Any

from sptmle.errors import InputError, suggest
from sptmle.tables.columns.cells import is_value
from sptmle.tables.formats.archives import check_members
from sptmle.tables.formats.grid import HEAD_ROWS, Grid, NumberedRow
from sptmle.tables.wording import SAVE_AS, listed, quoted

Sheets = dict[str, Callable[[], Iterable[Iterable[object]]]]
_STRICT = b"http://purl.oclc.org/ooxml/"


def read_xlsx(data: bytes, sheet: str | None, notes: list[str]) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_members(archive.infolist())
        names = archive.namelist()
        if "xl/workbook.bin" in names:
            raise InputError("It is a binary workbook (.xlsb). Save it as .xlsx or CSV.")
        if any(name.startswith(("word/", "ppt/")) for name in names):
            raise InputError(f"It is a Word or PowerPoint document. {SAVE_AS}")
        if "_rels/.rels" in names and _STRICT in archive.read("_rels/.rels"):
            data = _transitional(archive)
    with warnings.catch_warnings():
        # openpyxl warns of the styles and extensions that it skips.
        warnings.simplefilter("ignore", UserWarning)
        with closing(openpyxl.load_workbook(io.BytesIO(data), True, data_only=True)) as book:
            sheets: Sheets = {}
            for page in book.worksheets:
                # Some programs record too small a range, which would cut rows off.
                page.reset_dimensions()
                sheets[page.title] = partial(page.iter_rows, values_only=True)
            return _read_sheet(sheets, sheet, notes)


def _transitional(strict: zipfile.ZipFile) -> bytes:
    """Strict Open XML has the same cells as the usual kind, in other namespaces."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as usual:
        for name in dict.fromkeys(strict.namelist()):
            content = strict.read(name)
            for part in (b"spreadsheetml/", b"officeDocument/", b"drawingml/"):
                namespace = b"http://schemas.openxmlformats.org/" + part + b"2006/"
                content = content.replace(_STRICT + part, namespace)
            usual.writestr(name, content)
    return buffer.getvalue()


def read_xls(data: bytes, sheet: str | None, notes: list[str]) -> Grid:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(page: Any) -> Iterable[Iterable[object]]:
        return (map(value, row) for row in page.get_rows())

    return _read_sheet({page.name: partial(rows, page) for page in book.sheets()}, sheet, notes)


def _read_sheet(sheets: Sheets, name: str | None, notes: list[str]) -> Grid:
    if name is None:
        name = _data_sheet(sheets)
        if len(sheets) > 1:
            notes.append(f"Read the sheet {quoted(name)}. Choose another with --sheet.")
    elif name not in sheets:
        raise InputError(f"It has no sheet {quoted(name)}. {suggest(name, sheets)}")
    return Grid.collect(_as_text(sheets[name]()))


def _data_sheet(sheets: Sheets) -> str:
    """The one sheet that holds data, as opposed to notes or a codebook."""
    heads = {
        name: Grid.collect(islice(_as_text(read()), HEAD_ROWS)).head()
        for name, read in sheets.items()
    }
    filled = [name for name, head in heads.items() if head]
    tables = [name for name in filled if _holds_data(heads[name])]
    # A sheet of labels alone may be the data, so a shorter one with numbers does not beat it.
    if len(tables) == 1:
        rows = {name: sum(sum(map(bool, row)) > 1 for row in heads[name]) for name in filled}
        tables = [name for name in filled if rows[name] >= rows[tables[0]]]
    candidates = tables or filled or list(sheets)[:1]
    if len(candidates) > 1:
        raise InputError(
            f"Several sheets could hold the data: {listed(map(quoted, candidates), 20)}. "
            "Choose one with --sheet NAME."
        )
    return candidates[0]


def _holds_data(rows: list[list[str]]) -> bool:
    return sum(sum(map(bool, row)) > 1 and any(map(is_value, row)) for row in rows) > 2


def _as_text(rows: Iterable[Iterable[object]]) -> Iterator[NumberedRow]:
    return ((number, [_text(cell) for cell in row]) for number, row in enumerate(rows, 1))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a true 1.234 from ever being taken for 1234.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(cell).total_seconds(), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else str(cell)
