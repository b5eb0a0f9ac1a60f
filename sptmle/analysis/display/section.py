"""A titled table with remarks under it, and the numbers in its cells."""

import textwrap
from collections.abc import Sequence
from math import floor, isfinite, isnan, log10
from typing import NamedTuple

from sptmle.estimators.records import Estimate
from sptmle.reporting.formatting import printable

_WIDTH = 96
NOTHING = "-"


class Section(NamedTuple):
    title: str
    # The header first.
    rows: list[list[str]]
    remarks: Sequence[str] = ()
    # How many of the first columns name a row.
    names: int = 1

    @classmethod
    def of(
        cls, title: str, rows: list[tuple[dict[str, str], dict[str, str]]], remarks: Sequence[str]
    ) -> "Section":
        """From each row's names and values by heading. A column with no value is left out."""
        names = list(rows[0][0])
        headings = dict.fromkeys(key for _, values in rows for key in values)
        kept = [x for x in headings if any(values.get(x, NOTHING) != NOTHING for _, values in rows)]
        cells = [[*keys.values(), *(values.get(x, NOTHING) for x in kept)] for keys, values in rows]
        return cls(title, [[*names, *kept], *cells], remarks, len(names))

    def text(self) -> str:
        rows = [list(map(printable, row)) for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        pads = [str.ljust] * self.names + [str.rjust] * (len(widths) - self.names)
        table = [
            "  ".join(
                ["", *(pad(x, width) for pad, x, width in zip(pads, row, widths, strict=True))]
            )
            for row in rows
        ]
        return "\n".join([self.title, *table, *(filled(x, "  ", "  ") for x in self.remarks)])


def filled(sentence: str, first: str = "", later: str = "") -> str:
    """A flag such as --missing-codes stays on one line."""
    return textwrap.fill(
        sentence, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def decimals_for(estimates: Sequence[Estimate]) -> int:
    """Enough for three digits of the typical standard error, or else of the typical estimate."""
    sizes = [x.se for x in estimates if isfinite(x.se) and x.se > 1e-9 * abs(x.estimate)]
    sizes = sorted(sizes or [abs(x.estimate) for x in estimates if 0 < abs(x.estimate) < 1e300])
    return max(0, 2 - floor(log10(sizes[(len(sizes) - 1) // 2]))) if sizes else 2


def fixed(value: float, decimals: int) -> str:
    if isnan(value):
        return NOTHING
    return f"{value:z.{decimals}f}" if abs(value) < 1e12 else f"{value:.2e}"


def interval(low: float, high: float, decimals: int) -> str:
    return NOTHING if isnan(low) else f"{fixed(low, decimals)} to {fixed(high, decimals)}"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)
