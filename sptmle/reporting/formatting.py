"""Numbers and names as every table and figure shows them."""

import re
from collections.abc import Callable, Sequence
from math import ceil, floor, isfinite, isnan, log10
from typing import TypeVar

from sptmle.reporting.measure_names import MEASURES
from sptmle.reporting.stored.csv_tables import Row
from sptmle.reporting.stored.study_record import StudyRecord

T = TypeVar("T")

LABELS = {
    "failures": "Failures",
    "abs_bias": "Absolute bias",
    **{name: look.label for name, look in MEASURES.items()},
}
_SHARES = tuple(name for name, look in MEASURES.items() if look.axis == "share")


def mcse_of(row: Row, measure: str) -> float:
    """For a variance the robust error is shown: small-sample estimates are far from normal."""
    return row["variance_mcse_robust" if measure == "variance" else f"{measure}_mcse"]


def measure_parts(row: Row, measure: str) -> tuple[str, str]:
    """A value and its Monte Carlo SE, both rounded to the second digit of the latter."""
    if measure == "failures":
        return str(row[measure]), ""
    value, mcse = row[measure], mcse_of(row, measure)
    if not (isfinite(value) and isfinite(mcse)):
        return number(value), ""
    if measure.startswith(_SHARES):
        decimals = 3
    elif mcse > 0:
        decimals = max(0, 1 - floor(log10(mcse)))
    else:
        return number(value), "0"
    if decimals > 7 or max(abs(value), mcse) >= 1e6:
        return f"{value:z.2e}", f"{mcse:.1e}"
    return f"{value:z.{decimals}f}", f"{mcse:.{decimals}f}"


def measure_text(row: Row, measure: str) -> str:
    value, mcse = measure_parts(row, measure)
    return f"{value} ({mcse})" if mcse else value


def caveat(rows: list[Row], study: StudyRecord) -> str:
    """What a reader of these rows' measures must know, if anything."""
    notes = []
    if not all(study.targets[row["dgp"], row["estimand"]].truth_precise for row in rows):
        notes.append("imprecise truth")
    if failures := sum(row["failures"] for row in rows):
        notes.append(f"{failures} failed")
    return "; ".join(notes)


def imprecise_truths(study: StudyRecord, estimand: str, typeset: Callable[[str], str]) -> str:
    """A sentence for a table's caption, if any truth missed its precision."""
    names = [dgp for dgp in study.dgps if not study.targets[dgp, estimand].truth_precise]
    if len(names) > 3:
        return f" The truth is imprecise for {len(names)} DGPs, which the report names."
    return f" The truth is imprecise for {', '.join(map(typeset, names))}." if names else ""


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
