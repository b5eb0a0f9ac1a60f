"""The cells of a text file or a sheet, as text, before anything is known of their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sptmle.tables import limits
from sptmle.tables.columns.cells import PADDING, tidy

# The header is looked for in this many rows.
HEAD_ROWS = 200

NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. Arrow holds them in a fraction of the memory of lists."""

    rows: pa.LargeListArray
    # Where each row is in the file, counted from 1.
    numbers: np.ndarray

    @classmethod
    def collect(cls, numbered_rows: Iterable[NumberedRow]) -> "Grid":
        kind = pa.large_list(pa.large_string())
        filled = (row for row in numbered_rows if "".join(row[1]).strip(PADDING))
        chunks, cells = [pa.array([], kind)], 0
        numbers: list[int] = []
        while batch := list(islice(filled, 500)):
            numbers.extend(number for number, _ in batch)
            chunks.append(pa.array([row for _, row in batch], kind))
            cells += len(chunks[-1].values)
            limits.check_file(rows=len(numbers) - HEAD_ROWS, cells=cells)
        return cls(pa.concat_arrays(chunks), np.array(numbers, dtype=np.int64))

    def head(self) -> list[list[str]]:
        return [[tidy(cell) for cell in row] for row in self.rows[:HEAD_ROWS].to_pylist()]

    def below(self, position: int) -> "Grid":
        return Grid(self.rows[position + 1 :], self.numbers[position + 1 :])

    def lengths(self) -> np.ndarray:
        return np.diff(self.rows.offsets.to_numpy())

    def column(self, position: int) -> pa.Array:
        """Trimmed cells; empty ones for rows that end before this column."""
        starts = self.rows.offsets.to_numpy()[:-1]
        cells = self.rows.values.take(pa.array(starts + position, mask=self.lengths() <= position))
        return pc.utf8_trim(cells.fill_null(""), PADDING)
