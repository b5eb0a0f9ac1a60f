"""The few levels of a treatment, an outcome or a subgroup, and the numbers that they get."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sptmle.errors import InputError, suggest
from sptmle.tables.columns.cells import YES_NO, tidy
from sptmle.tables.columns.column import Column
from sptmle.tables.columns.names import natural_order
from sptmle.tables.wording import counted, listed, quoted

Key = float | str


def key_of(label: object) -> Key:
    """What a label stands for, so that 1, "1.0", True and "Yes" are one level."""
    text = tidy(str(label)).casefold()
    try:
        return YES_NO[text] if text in YES_NO else float(text)
    except ValueError:
        return text


@dataclass(frozen=True)
class Level:
    # Of the cells themselves. Two stored numbers may have the same value label.
    key: Key
    label: str
    # The number that is stored for it, if any.
    code: float | None
    rows: int

    def order(self) -> tuple[bool, float | tuple[str, str]]:
        number = self.key if self.code is None else self.code
        return (True, natural_order(number)) if isinstance(number, str) else (False, number)


def levels_of(column: Column) -> list[Level]:
    """Numbers and numbered labels in their own order, and then words."""
    found: dict[Key, Level] = {}
    for value, rows in zip(*np.unique(column.known, return_counts=True), strict=True):
        key = key_of(column.text(value))
        first = found.get(key) or Level(key, column.label(value), column.code(value), 0)
        found[key] = Level(key, first.label, first.code, first.rows + int(rows))
    return sorted(found.values(), key=Level.order)


def numbered(column: Column, levels: Iterable[Level]) -> np.ndarray:
    """Each cell's position among these levels, or NaN."""
    positions = {level.key: float(i) for i, level in enumerate(levels)}
    distinct, inverse = np.unique(column.known, return_inverse=True)
    by_value = [positions.get(key_of(column.text(value)), np.nan) for value in distinct]
    numbers = np.full(len(column.values), np.nan)
    numbers[column.present] = np.array(by_value)[inverse]
    return numbers


def match(levels: list[Level], label: object) -> Level | None:
    """The level with this label or, failing that, with this stored number."""
    key = key_of(label)
    by_label = (level for level in levels if key_of(level.label) == key)
    return next(by_label, None) or next((level for level in levels if level.code == key), None)


def named(levels: list[Level], label: object, subject: str, option: str) -> Level:
    """The level that the user gave for an option."""
    if level := match(levels, label):
        return level
    raise InputError(
        f"{subject} has no label {quoted(label)} for --{option} ({option}= in Python). "
        + suggest(label, (level.label for level in levels))
    )


def commonest_first(levels: list[Level]) -> list[Level]:
    return sorted(levels, key=lambda level: -level.rows)


def tally(levels: list[Level]) -> str:
    """As in "'drug' (30 rows), 'placebo' (28 rows)"."""
    counts = (f"{quoted(x.label)} ({counted(x.rows, 'row')})" for x in commonest_first(levels))
    return listed(counts, 6)


def labels(levels: Iterable[Level]) -> str:
    return listed(quoted(level.label) for level in levels)
