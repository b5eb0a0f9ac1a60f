"""Chooses how a LaTeX table is laid out and set, so that it fits the page and reads well.

Lengths are in points, and are estimated from the widths of Computer Modern's characters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby
from math import ceil
from typing import NamedTuple

from sptmle.reporting.formatting import evenly_split, parameter_text, spaced_name
from sptmle.reporting.stored.study_record import Row
from sptmle.reporting.tables.rounded import RoundedTable

# The text of the article class, which is among the smallest, less a caption's height.
_PAGE_WIDTH = 345
_PAGE_HEIGHT = 470
# The most that a longtable keeps together, so that two such runs share a page.
_RUN_HEIGHT = 200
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


class Setting(NamedTuple):
    size: Size
    # Each SE is on a line of its own, under its value.
    stacked: bool
    # The space on each side of a column.
    padding: int


# From the best to the last resort.
_SETTINGS = [
    Setting(size, stacked, padding)
    for size, stacked in [
        *((_SMALL, False), (_FOOTNOTE, False), (_SMALL, True), (_FOOTNOTE, True)),
        *((_SCRIPT, False), (_SCRIPT, True)),
    ]
    for padding in (6, 4, 3)
]


class Key(NamedTuple):
    """Something besides the estimator that tells rows apart, and its text in each of them."""

    name: str
    texts: Sequence[str]


@dataclass(frozen=True)
class TableLayout:
    """Keys stand in `headings` over blocks of rows, or in `columns` before the estimator's."""

    table: RoundedTable
    has_failures: bool
    headings: list[Key]
    columns: list[Key]

    @cached_property
    def setting(self) -> Setting:
        """Of the settings that are narrow enough, the best that is short enough too, if any is."""
        narrow = [each for each in _SETTINGS if self._width(each) <= _PAGE_WIDTH]
        short = [each for each in narrow if self._is_short(each)]
        # A table of several pages saves room with smaller type, and by keeping its SEs in line.
        compact = sorted(narrow, key=lambda each: (each.stacked, each.size != _FOOTNOTE))
        return (short or compact or _SETTINGS[-1:])[0]

    @property
    def fits(self) -> bool:
        return self._width(self.setting) <= _PAGE_WIDTH

    @property
    def is_float(self) -> bool:
        return self._is_short(self.setting)

    def blocks(self, keys: list[Key], places: Sequence[int] = ()) -> list[list[int]]:
        """The places of the rows, in runs that agree in these keys."""
        runs = groupby(places or range(len(self.table.rows)), lambda k: [t[k] for _, t in keys])
        return [list(run) for _, run in runs]

    def runs(self) -> Iterator[Sequence[int]]:
        """What stays together under one heading, so that no page opens without its keys."""
        for block in self.blocks(self.headings):
            most = max(int(len(block) * _RUN_HEIGHT / self._height(block, self.setting)), 1)
            cells = self.blocks(self.columns, block)
            if self.is_float:
                yield block
            elif len(cells[0]) > most:
                yield from (run for cell in cells for run in evenly_split(cell, most))
            else:
                for run in evenly_split(cells, most // len(cells[0])):
                    yield [place for cell in run for place in cell]

    def _height(self, places: Sequence[int], setting: Setting) -> float:
        lines = (name_lines(self.table.rows[place]["estimator"]) for place in places)
        return setting.size.line * sum(max(each, 1.95 * setting.stacked) for each in lines)

    def _is_short(self, setting: Setting) -> bool:
        if len(self.table.rows) * setting.size.line > _PAGE_HEIGHT:
            return False
        spaces = 1.6 * setting.size.line * len(self.blocks(self.headings))
        spaces += 3 * len(self.blocks(self.headings + self.columns))
        return self._height(range(len(self.table.rows)), setting) + spaces <= _PAGE_HEIGHT

    def _width(self, setting: Setting) -> float:
        widths = self._widths[setting.stacked]
        return sum(widths) * setting.size.em + 2 * setting.padding * (len(widths) - 1)

    @cached_property
    def _widths(self) -> dict[bool, list[float]]:
        """Each column's in ems, by whether the SEs are stacked."""
        rows = self.table.rows
        fixed = [max(map(ems, {key.name, *key.texts})) for key in self.columns]
        names = {"Estimator", *(spaced_name(row["estimator"]) for row in rows)}
        fixed += [min(max(map(ems, names)) + 0.5, NAME_WIDTH)]
        fixed += [ems("Failures")] * self.has_failures
        widths = {False: [*fixed], True: [*fixed]}
        for label, *entries in zip(self.table.labels, *(r["entries"] for r in rows), strict=True):
            heading = max(map(ems, heading_lines(label)))
            # A power of ten is wider in print than as text.
            value, mcse = (
                max(ems(text) + 2 * ("e" in text) for text in set(texts))
                for texts in zip(*entries, strict=True)
            )
            widths[False].append(max(heading, value + mcse + 1))
            widths[True].append(max(heading, value, mcse + 0.8))
        return widths


def lay_out(table: RoundedTable, has_failures: bool) -> TableLayout:
    """A grid's parameters are columns if there is room. So are n and the groups."""
    rows = table.rows
    scenario = _varying([Key("dgp", [row["dgp"] for row in rows])])
    cell = [Key(name, [row[name] for row in rows]) for name in table.group_columns]
    cell += _varying([Key("n", [str(row["n"]) for row in rows])])
    if parameters := _grid_keys(table):
        grid = TableLayout(table, has_failures, [], parameters + cell)
        if grid.fits and grid.setting.size != _SCRIPT:
            return grid
    usual = TableLayout(table, has_failures, scenario, cell)
    # Where a scenario's heading would be repeated anyway, it may as well name the cell.
    is_split = bool(scenario) and len(list(usual.runs())) > len(table.by_dgp)
    if not usual.fits or (is_split and len(table.study.estimators) > 3):
        return TableLayout(table, has_failures, scenario + cell, [])
    return usual


def _varying(keys: list[Key]) -> list[Key]:
    return [key for key in keys if len(set(key.texts)) > 1]


def _grid_keys(table: RoundedTable) -> list[Key]:
    """The parameters that vary, the slowest first, if all the DGPs are of one family."""
    dgps: list[Row] = [table.study.dgps[row["dgp"]] for row in table.rows]
    if len({dgp["family"] for dgp in dgps}) > 1:
        return []
    keys = [
        Key(name, [parameter_text(dgp["parameters"].get(name)) for dgp in dgps])
        for name in dgps[0]["parameters"]
    ]
    return sorted(_varying(keys), key=lambda key: len(list(groupby(key.texts))))


def ems(text: str) -> float:
    return sum(_EMS.get(char, 0.5) for char in text)


@cache
def name_lines(name: str) -> int:
    width = ems(spaced_name(name))
    return 1 if width <= NAME_WIDTH else ceil(1.25 * width / NAME_WIDTH)


def heading_lines(label: str) -> list[str]:
    """A heading of several words breaks before the last, unless it is short."""
    return label.rsplit(" ", 1) if len(label) > 9 else [label]
