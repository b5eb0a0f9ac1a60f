"""Encode covariates as a matrix of numbers."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from sptmle.tables import limits
from sptmle.tables.columns.column import Column
from sptmle.tables.wording import counted, listed, quoted

_MARKUP = re.compile(r"</?[a-z]+ ?/?>|&nbsp;|\*\*|\x1b\[[0-9;]*m")


def varying(columns: list[Column], notes: list[str]) -> list[Column]:
    constant = {column.name for column in columns if column.values.min() == column.values.max()}
    if constant:
        notes.append(f"Left out as constant: {listed(map(quoted, sorted(constant)))}.")
    return [column for column in columns if column.name not in constant]


class Encoded(NamedTuple):
    matrix: np.ndarray
    # For each column of the matrix, its name, such as "city=Bern", and its source, such as "city".
    names: list[str]
    sources: list[str]


def encode(columns: list[Column], rows: int, notes: list[str], warnings: list[str]) -> Encoded:
    """Text gets a 0/1 column for each label but the first."""
    widths = [len(column.labels) - 1 if column.labels else 1 for column in columns]
    detail = ""
    if max(widths, default=1) > 1:
        widest = columns[widths.index(max(widths))]
        detail = f" ({max(widths):,} of them for the labels of {quoted(widest.name)})"
    limits.check_covariates(rows, sum(widths), detail)

    matrix = np.empty((rows, sum(widths)))
    names: list[str] = []
    for column, width in zip(columns, widths, strict=True):
        block = matrix[:, len(names) : len(names) + width]
        if column.labels is None:
            block[:, 0] = column.values + 0.0  # Formats differ on the sign of zero.
            names.append(column.name)
            if column.is_date:
                notes.append(f"Encoded the dates in {quoted(column.name)} as numbers of days.")
        else:
            block[:] = column.values[:, None] == np.arange(1, width + 1)
            names.extend(f"{column.name}={label}" for label in column.labels[1:])
            notes.append(
                f"Encoded {quoted(column.name)} as {counted(width, 'indicator')}, with "
                f"{quoted(column.labels[0])} as the reference."
            )
            warn_of_spellings(column.name, column.labels, warnings)
    sources = [x.source for x, width in zip(columns, widths, strict=True) for _ in range(width)]
    return Encoded(matrix, names, sources)


def _plain_spelling(label: str) -> str:
    """Without case, accents, width, spacing, markup or a closing stop. A+ is not A-."""
    letters = unicodedata.normalize("NFKD", _MARKUP.sub("", label)).casefold()
    # Only the Latin, Greek and Cyrillic accents: other scripts' marks are vowels or consonants.
    bare = "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")
    return "".join(bare.split()).rstrip(".,;")


def warn_of_spellings(name: str, labels: list[str], warnings: list[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if (other := seen.setdefault(_plain_spelling(label), label)) != label:
            warnings.append(
                f"Column {quoted(name)} has both {quoted(other)} and {quoted(label)}, which count "
                "as different categories. If they are the same, spell them alike."
            )
            return
