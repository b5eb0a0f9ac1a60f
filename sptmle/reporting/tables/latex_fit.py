"""Chooses how a LaTeX table is set, so that it fits the page in the largest type that it can.

Lengths are in points, and are estimated from the widths of Computer Modern's characters.
"""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from sptmle.reporting.formatting import spaced_name
from sptmle.reporting.tables.rounded import Table

# The text of the article class, which is among the smallest, less a caption's height.
_PAGE_WIDTH = 345
PAGE_HEIGHT = 470
# In ems: a longer name wraps.
NAME_WIDTH = 14
_EMS = {
    **dict.fromkeys(" .,:;'!iljft()[]", 0.33),
    **dict.fromkeys("-=+wABCDEFGHKLNOPQRTUVXYZ", 0.76),
    **dict.fromkeys("mMW", 0.9),
}


class Size(NamedTuple):
    command: str
    em: float
    line: float


_SMALL = Size(r"\small", 9.25, 11)
_FOOTNOTE = Size(r"\footnotesize", 8.5, 9.5)
_SCRIPT = Size(r"\scriptsize", 7.97, 8)


@dataclass(frozen=True)
class Setting:
    size: Size
    # Each SE is on a line of its own, under its value.
    stacked: bool
    # The space on each side of a column.
    padding: int

    def height(self, lines: float) -> float:
        return lines * self.size.line * (1.95 if self.stacked else 1)


# From the best to the last resort.
_SETTINGS = [
    Setting(size, stacked, padding)
    for size, stacked in [
        *((_SMALL, False), (_FOOTNOTE, False), (_SMALL, True), (_FOOTNOTE, True)),
        *((_SCRIPT, False), (_SCRIPT, True)),
    ]
    for padding in (6, 4, 3)
]


def ems(text: str) -> float:
    return sum(_EMS.get(char, 0.5) for char in text)


def name_lines(name: str) -> int:
    width = ems(spaced_name(name))
    return 1 if width <= NAME_WIDTH else ceil(1.25 * width / NAME_WIDTH)


def heading_lines(label: str) -> list[str]:
    """A heading of several words breaks before the last, unless it is short."""
    return label.rsplit(" ", 1) if len(label) > 9 else [label]


def fit(table: Table, keys: list[str], has_failures: bool) -> Setting | None:
    """Of the settings that are narrow enough, the best that is short enough too, if any is."""
    fixed = [max(ems(key), *(ems(str(row[key])) for row in table.rows)) for key in keys]
    names = ["Estimator", *{spaced_name(row["estimator"]) for row in table.rows}]
    fixed += [min(max(map(ems, names)) + 0.5, NAME_WIDTH), *[ems("Failures")] * has_failures]
    columns = [
        (
            max(map(ems, heading_lines(label))),
            max(ems(entry.value) + 2 * ("e" in entry.value) for entry in entries),
            max(ems(f"({entry.mcse})") + 2 * ("e" in entry.mcse) for entry in entries),
        )
        for label, *entries in zip(table.labels, *(r["entries"] for r in table.rows), strict=True)
    ]

    def width(setting: Setting) -> float:
        widths = fixed + [
            max(heading, value, mcse) if setting.stacked else max(heading, value + 0.2 + mcse)
            for heading, value, mcse in columns
        ]
        return sum(widths) * setting.size.em + 2 * setting.padding * (len(widths) - 1)

    narrow = [setting for setting in _SETTINGS if width(setting) <= _PAGE_WIDTH]
    short = [setting for setting in narrow if is_short(table, setting)]
    # A table of several pages saves room with smaller type, and by keeping its SEs in line.
    return next(iter(short or sorted(narrow, key=lambda s: (s.stacked, s.size != _FOOTNOTE))), None)


def is_short(table: Table, setting: Setting) -> bool:
    """Whether it fits on one page."""
    cells = {(row["dgp"], row["n"], *map(row.get, table.group_columns)) for row in table.rows}
    lines = sum(name_lines(row["estimator"]) for row in table.rows)
    spaces = 1.6 * setting.size.line * len(table.by_dgp) + 3 * len(cells)
    return setting.height(lines) + spaces <= PAGE_HEIGHT


TIGHTEST = _SETTINGS[-1]
