"""Settle a file's decimal mark, and convert its columns of numbers."""

import numpy as np
import pandas as pd
import pyarrow as pa

from sptmle.errors import InputError
from sptmle.tables.columns.cells import first_containing, possible_marks, to_numbers
from sptmle.tables.columns.frames import DECIMAL_MARK
from sptmle.tables.wording import listed, quoted


def typed_frame(
    columns: dict[str, pa.Array],
    rows: np.ndarray,
    decimal: str | None,
    separator: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """Floats where a whole column is numbers, and text elsewhere. A sheet has no separator."""
    marks = {name: possible_marks(cells) for name, cells in columns.items()}
    mark = decimal or _detect_mark(columns, marks, rows, separator)
    numeric = [name for name in columns if mark in marks[name]]
    for character in ".,":
        if character == mark == ".":
            continue
        if names := [x for x in numeric if first_containing(columns[x], character) is not None]:
            role = "the decimal mark" if character == mark else "a thousands separator"
            notes.append(f"Read {character!r} as {role} in {listed(map(quoted, names))}.")
    typed = {
        name: to_numbers(cells, mark) if mark in marks[name] else cells.to_pandas().array
        for name, cells in columns.items()
    }
    frame = pd.DataFrame(typed, index=rows, copy=False)
    # A point is also what is assumed when nothing tells, and then "1,234" stays in doubt.
    frame.attrs[DECIMAL_MARK] = mark if decimal or mark == "," else None
    return frame


def _detect_mark(
    columns: dict[str, pa.Array],
    marks: dict[str, set[str]],
    rows: np.ndarray,
    separator: str | None,
) -> str:
    certain = {mark for possible in marks.values() if len(possible) == 1 for mark in possible}
    if certain == {","}:
        return ","
    # A sheet's true numbers say nothing of how the numbers stored as text were typed.
    if certain == {"."} and separator is not None:
        return "."
    # Semicolons mostly come from places where 1.234 is a thousand and more.
    doubtful = ".," if separator == ";" or "," in certain else ","
    for name, cells in columns.items():
        for character in doubtful if len(marks[name]) == 2 else "":
            if (position := first_containing(cells, character)) is not None:
                raise InputError(
                    f"In {quoted(cells[position].as_py())} (column {quoted(name)}, row "
                    f"{rows[position]}), {character!r} could mark decimals or thousands. "
                    "Give the decimal mark: --decimal . or --decimal ,"
                )
    return "."
