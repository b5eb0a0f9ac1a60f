"""Arrow columns as NumPy arrays, straight from their buffers.

Arrow's own conversions import pandas, which takes longer than all of a small study's tables.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa


class Texts(NamedTuple):
    """A column of text. `codes` are places in `values`, whose last is the "" of a null."""

    values: list[str]
    codes: np.ndarray

    def at(self, row: int) -> str:
        return self.values[self.codes[row]]

    def by_row(self, rows: np.ndarray) -> dict[int, str]:
        """Those of these rows that are not null."""
        return {row: self.at(row) for row in rows[self.codes[rows] < len(self.values) - 1].tolist()}


def numbers(table: pa.Table, column: str) -> np.ndarray:
    """With nan for a null, and throughout for a column that the table lacks."""
    if column not in table.column_names:
        return np.full(len(table), np.nan)
    return _filled(table[column].combine_chunks(), np.nan)


def texts(table: pa.Table, column: str) -> Texts:
    """Of a column that was read as a dictionary. One that the table lacks is null."""
    if column not in table.column_names:
        return Texts([""], np.zeros(len(table), int))
    array = table[column].combine_chunks()
    values = array.dictionary.to_pylist()
    return Texts([*values, ""], _filled(array.indices, len(values)).astype(int))


def _filled(array: pa.Array, null: float) -> np.ndarray:
    if array.null_count == len(array):
        return np.full(len(array), null)
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    if pa.types.is_boolean(array.type):
        values = _bits(data)
    else:
        kind = "f" if pa.types.is_floating(array.type) else "i"
        values = np.frombuffer(data, f"{kind}{array.type.byte_width}", rows.stop)
    return np.where(_bits(validity)[rows] if array.null_count else True, values[rows], float(null))


def _bits(buffer: pa.Buffer) -> np.ndarray:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")
