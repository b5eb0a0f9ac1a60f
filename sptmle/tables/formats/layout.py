"""Find the table among the cells: its header, and the columns below."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.cells import MISSING, is_summary, is_value, with_nulls
from sptmle.tables.columns.names import named_twice
from sptmle.tables.formats.grid import Grid
from sptmle.tables.wording import counted, listed, quoted, summary_row, units_row


def find_table(
    grid: Grid, notes: list[str], *, delimited: bool, may_be_one_column: bool = False
) -> tuple[dict[str, pa.Array], np.ndarray]:
    """Columns of text by name, null where missing, and each row's number in the file."""
    head = grid.head()
    if not head:
        raise InputError("It is empty. Save or export the data again.")
    if not may_be_one_column and all(sum(map(bool, row)) < 2 for row in head):
        hint = " If that is right, or an unusual character parts its cells, give --separator."
        raise InputError("It has only one column." + (hint if delimited else ""))
    shape = _Shape(head)
    position = shape.header_position(grid.numbers, delimited)
    header = shape.aligned(head[position]) if delimited else head[position]
    body = grid.below(position)
    if not len(body.numbers):
        raise InputError("It has column names but no rows of data. Save or export the data again.")
    limits.check_rows(len(body.numbers))
    if shape.is_second_header(head[position + 1 : position + 2]):
        raise InputError(units_row(body.numbers[0], head[position + 1]))
    if delimited:
        _refuse_ragged_rows(body, header)
    columns = _named_columns(body, header)
    if len(header) > len(head[position]):
        _require_row_names(body, len(head[position]))

    if position:
        titles = listed((quoted(" ".join(filter(None, row))) for row in head[:position]), 3)
        notes.append(f"Skipped {counted(position, 'row')} above the header: {titles}.")
    if empty := int(body.numbers[-1] - grid.numbers[position]) - len(body.numbers):
        notes.append(f"Skipped {counted(empty, 'empty row')}.")
    return columns, body.numbers


class _Shape:
    """What the rows of data look like, judged from the later half of the first rows."""

    def __init__(self, head: list[list[str]]) -> None:
        self.head = head
        rows = head[len(head) // 2 :]
        self.length = Counter(map(len, rows)).most_common(1)[0][0]
        filled = Counter(j for row in rows for j, cell in enumerate(row) if cell)
        values = Counter(j for row in rows for j, cell in enumerate(row) if is_value(cell))
        self.last_is_used = self.length - 1 in filled
        self.filled = sorted(j for j, count in filled.items() if count > len(rows) / 2)
        self.numeric = [j for j in self.filled if values[j] > filled[j] / 2]

    def aligned(self, row: list[str]) -> list[str]:
        """R's write.table leaves the row names' field out of the header."""
        return ["", *row] if len(row) == self.length - 1 and self.last_is_used else row

    def header_position(self, numbers: np.ndarray, delimited: bool) -> int:
        sizes = [sum(map(bool, row)) for row in self.head]
        for position, row in enumerate(self.head):
            cells = self.aligned(row) if delimited else row
            # The first column may be row numbers, which have no name.
            if sizes[position] < 2 or not all(j < len(cells) and cells[j] for j in self.filled[1:]):
                continue
            if self._is_data(row):
                # The header has gaps, or there is none.
                widest = max(range(position), key=sizes.__getitem__, default=position)
                if sizes[widest] > sizes[position] / 2 and not self._is_data(self.head[widest]):
                    return widest
                raise InputError(
                    f"Row {numbers[position]} holds data, and no row above it names the columns. "
                    "Add a header row."
                )
            if not self._is_above_header(position, numbers):
                return position
        return sizes.index(max(sizes))

    def _is_above_header(self, position: int, numbers: np.ndarray) -> bool:
        """Whether a row as wide as the table is still only a title or names of column groups."""
        following = self.head[position + 1 : position + 2]
        if not self.is_second_header(following, evidence=1):
            return False
        names, below = ([cell for cell in row if cell] for row in (self.head[position], *following))
        return len(set(below)) == len(below) >= len(self.filled) - 1 and (
            len(set(names)) < len(below) or numbers[position + 1] > numbers[position] + 1
        )

    def _numeric_cells(self, row: list[str]) -> list[str]:
        return [row[j] for j in self.numeric if j < len(row) and row[j] not in MISSING]

    def _is_data(self, row: list[str]) -> bool:
        names = [cell for cell in row if cell]
        if len(names) > 2 and names == [str(j) for j in range(len(names))]:
            return False  # The default column names of pandas.
        cells = self._numeric_cells(row)
        return bool(cells) and all(map(is_value, cells))

    def is_second_header(self, rows: list[list[str]], evidence: int = 2) -> bool:
        """Whether these rows have only words, this many or more, where data have numbers."""
        cells = [cell for row in rows for cell in self._numeric_cells(row)]
        return len(cells) >= evidence and not any(map(is_value, cells))


def _refuse_ragged_rows(body: Grid, header: list[str]) -> None:
    lengths = body.lengths()
    named = max(j for j, name in enumerate(header) if name) + 1
    fits = lengths == len(header)
    # A separator may end every row but not the header, or the header alone.
    usual = int(np.bincount(lengths).argmax())
    if usual >= named and not any(_has_text(body.column(j)) for j in range(len(header), usual)):
        fits |= lengths == usual
    if fits.all():
        return
    first = int(fits.argmin())
    if any(map(is_summary, row := body.rows[first].as_py())):
        raise InputError(summary_row(body.numbers[first], row))
    if lengths[first] > len(header):
        fix = "Put quotes around any cell that contains the separator."
    elif first == len(lengths) - 1:
        fix = "The file may be cut short. If this last row is a footnote, delete it."
    else:
        fix = "Add the missing cells, even if empty, or delete the row."
    others = int((~fits).sum()) - 1
    raise InputError(
        f"Row {body.numbers[first]} has {counted(int(lengths[first]), 'cell')} where the header "
        f"has {len(header)}: {listed(map(quoted, row), 4)}. {fix}"
        + (f" The same goes for {counted(others, 'other row')}." if others else "")
    )


def _require_row_names(body: Grid, names: int) -> None:
    first = body.column(0)
    if len(first.unique()) < len(first) or pc.all(pc.match_substring(first, ".")).as_py():
        raise InputError(
            f"The header has {names} names, but the rows have {names + 1} cells and do not start "
            "with row names. Add the missing name."
        )


def _has_text(cells: pa.Array) -> bool:
    return bool(pc.any(pc.not_equal(cells, "")).as_py())


def _named_columns(body: Grid, header: list[str]) -> dict[str, pa.Array]:
    columns: dict[str, pa.Array] = {}
    for position in range(max(len(header), int(body.lengths().max()))):
        name = header[position] if position < len(header) else ""
        cells = body.column(position)
        if not name and not _has_text(cells):
            continue
        if name in columns:
            raise named_twice(name)
        name = name or f"Unnamed: {position}"
        # pandas adds a column of row numbers, beside the last, each time it reads and saves.
        while name in columns or (name in header and header.index(name) != position):
            name += ".1"
        columns[name] = with_nulls(cells)
    return columns
