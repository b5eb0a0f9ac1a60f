"""Split CSV, TSV and the like into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.cells import is_value, tidy
from sptmle.tables.formats.grid import HEAD_ROWS, Grid, NumberedRow

# In order of preference: a comma also turns up inside the cells of the others.
_SEPARATORS = "\t;|,"
_SPELLED_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECLARATION = re.compile(rb'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def read_delimited(data: bytes, separator: str | None) -> tuple[Grid, str]:
    """The cells of UTF-8 text, and the separator between them."""
    if declared := _DECLARATION.match(data):
        separator = separator or declared[1].decode()
        data = data[declared.end() :]
    separator = _SPELLED_OUT.get(separator, separator) if separator else _detect_separator(data)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"--separator takes one character, 'tab' or 'space', not {separator!r}.")
    _refuse_too_many_lines(data)
    try:
        return Grid.collect(_rows(data, separator)), separator
    except csv.Error:
        pass  # Perhaps only padding after a closing quote, which costs a pass to remove.
    unpadded = re.sub(b'" +(?=%b|[\r\n]|$)' % re.escape(separator.encode()), b'"', data)
    try:
        return Grid.collect(_rows(unpadded, separator)), separator
    except csv.Error as error:
        raise InputError(
            f'Row {error} has a quotation mark (") that is not closed at the end of its cell. '
            "Close or remove it, and check that the file is not cut short."
        ) from None


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=None)


def _rows(data: bytes, separator: str) -> Iterator[NumberedRow]:
    """Numbered rows. Bad quoting raises a csv.Error that holds the row's number."""
    reader = csv.reader(_lines(data), delimiter=separator, skipinitialspace=True, strict=True)
    number, line = 1, 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            yield number, row
            number, line = number + 1, reader.line_num + 1
    except csv.Error:
        raise csv.Error(number) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether two stray quotes have made one cell of what were whole rows."""
    return len(row) > 1 and any(
        "\n" in cell
        and cell.count(separator) >= (len(row) - 1) * cell.count("\n")
        and any(is_value(part) for line in cell.split("\n") for part in line.split(separator))
        for cell in row
    )


def _detect_separator(data: bytes) -> str:
    """The separator that splits most lines alike and lays bare the most numbers."""
    lines = list(islice((line for line in _lines(data) if line.strip()), HEAD_ROWS))
    scores: dict[str, tuple[int, int]] = {}
    for separator in _SEPARATORS + " ":
        try:
            # Line by line, so that one stray quote cannot hide the rest.
            rows = [
                next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines
            ]
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        alike = max(widths.values(), default=0)
        # Spaces are everywhere in text, so they must do at least as well on both counts.
        outdone = separator == " " and any(other > alike for _, other in scores.values())
        if alike > len(rows) / 4 and not outdone:
            scores[separator] = (sum(is_value(tidy(cell)) for row in rows for cell in row), alike)
    return max(scores, key=scores.__getitem__, default=",")


def _refuse_too_many_lines(data: bytes) -> None:
    """Counting rows is many times quicker than splitting them."""
    if max(data.count(b"\n"), data.count(b"\r")) <= limits.MAX_ROWS + HEAD_ROWS:
        return
    rows = quotes = 0
    for line in _lines(data):
        quotes += line.count('"')
        rows += quotes % 2 == 0 and bool(line.strip(_SEPARATORS + ' "\n'))
        limits.check_rows(rows - HEAD_ROWS)
