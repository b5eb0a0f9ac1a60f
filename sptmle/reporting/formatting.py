"""Numbers and names as every table and figure shows them."""

import re
from collections.abc import Sequence
from math import ceil, floor, isfinite, isnan, log10
from typing import NamedTuple, TypeVar

T = TypeVar("T")

_MAX_DECIMALS = 6
_MAX_DIGITS = 7


class Entry(NamedTuple):
    """A value in a table, and its Monte Carlo SE. What is undefined is empty."""

    value: str
    mcse: str

    def __str__(self) -> str:
        return f"{self.value} ({self.mcse})" if self.mcse else self.value


def column_entries(column: Sequence[tuple[float, float]], kind: str = "linear") -> list[Entry]:
    """Values and their SEs, all with the same decimals. `kind` is that of the measure's axis."""
    decimals = 3 if kind == "share" else _decimals(column, is_positive=kind == "log")
    return [_entry(value, mcse, decimals) for value, mcse in column]


def _decimals(column: Sequence[tuple[float, float]], is_positive: bool) -> int:
    """As many as show a digit of each SE."""
    sizes = [abs(value) for value, _ in column if 1e-300 < abs(value) < 1e300]
    # An SE of a millionth of its value is rounding error, or as good as none.
    errors = [mcse for value, mcse in column if 1e-6 * abs(value) + 1e-300 < mcse < 1e300]
    needs = sorted(-floor(log10(each / 0.8)) for each in errors or [size / 100 for size in sizes])
    # One very precise value does not set the decimals of all.
    decimals = min(needs[-1], needs[len(needs) // 2] + 1) if needs else 0
    if errors:
        # A lone digit 1 says too little of the typical SE.
        decimals = max(decimals, -floor(log10(sorted(errors)[len(errors) // 2] / 2)))
    if is_positive and sizes:
        # Of a width or an SE, however precise, a reader wants three or four digits.
        decimals = min(decimals, max(2 - floor(log10(min(sizes))), 3 - floor(log10(max(sizes)))))
    return max(decimals, 0)


def _entry(value: float, mcse: float, decimals: int) -> Entry:
    if not isfinite(value):
        return Entry(number(value), "")
    size = max(abs(value), mcse if isfinite(mcse) else 0)
    if decimals > _MAX_DECIMALS or size >= 10 ** max(_MAX_DIGITS - decimals, 3):
        return Entry(f"{value:z.2e}", f"{mcse:.1e}" * isfinite(mcse))
    return Entry(f"{value:z.{decimals}f}", f"{mcse:.{decimals}f}" * isfinite(mcse))


def in_words(items: Sequence[str], conjunction: str = "and") -> str:
    """As in "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def evenly_split(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """The fewest runs of at most so many items, as alike in length as they can be."""
    runs = ceil(len(items) / most)
    return [
        items[ceil(run * len(items) / runs) : ceil((run + 1) * len(items) / runs)]
        for run in range(runs)
    ]


def evenly_spaced(items: Sequence[T], most: int) -> list[T]:
    """At most so many items, from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / max(most - 1, 1))] for step in range(most)]


def parameter_text(value: float | str | None) -> str:
    return value if isinstance(value, str) else number(value, 10)


def number(value: float | None, digits: int = 3) -> str:
    return "" if value is None or isnan(value) else f"{value:z.{digits}g}"


def compact(value: float, digits: int = 6) -> str:
    """For plots, where room is short: 1e-5, not 1e-05, and with a true minus sign."""
    text = number(value, digits).replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return text.replace("-", "\N{MINUS SIGN}")


def printable(text: str) -> str:
    """One line, with control characters spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def grid_member(name: str) -> tuple[str, list[list[str]]]:
    """The family of `overlap[shift=1,strength=2]`, and its keys with their values."""
    member = re.fullmatch(r"(.+?)\[(\w+=.*)\]", name)
    if not member:
        return name, []
    return member[1], [setting.split("=", 1) for setting in re.split(r",(?=\w+=)", member[2])]


def spaced_name(name: str) -> str:
    """For print: overlap (shift = 1, strength = 2)."""
    family, settings = grid_member(name)
    return f"{family} ({', '.join(map(' = '.join, settings))})" if settings else name


def short_name(name: str, length: int) -> str:
    """A grid's members differ in their values, so its keys are the first to go."""
    family, settings = grid_member(name)
    if len(name) > length and settings:
        name = f"{family}[{','.join(value for _, value in settings)}]"
    return shorten(name, length)


def shorten(text: str, length: int) -> str:
    """Cuts from the middle, since names that share a stem differ at the end."""
    if len(text) <= length:
        return text
    head = (length - 1) // 2
    return f"{text[:head]}…{text[head + 1 - length :]}"
