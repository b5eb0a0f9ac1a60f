"""Values that the user declares to stand for a missing one, such as -99."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from sptmle.errors import InputError
from sptmle.tables.columns import cells
from sptmle.tables.columns.column import Column
from sptmle.tables.columns.names import find_column
from sptmle.tables.wording import listed, quoted

Code = float | str
# Codes for every column, or for each column by name. The key None stands for every column.
Declaration = Code | Iterable[Code] | Mapping[Hashable, Code | Iterable[Code]]


@dataclass(frozen=True)
class MissingCodes:
    everywhere: frozenset[Code] = frozenset()
    by_column: Mapping[str, frozenset[Code]] = field(default_factory=dict)

    @classmethod
    def parse(cls, declared: Declaration | None, names: list[str]) -> "MissingCodes":
        if declared is None:
            return cls()
        if not isinstance(declared, Mapping):
            return cls(_as_codes(declared))
        by_column: dict[str, frozenset[Code]] = {}
        for wanted, codes in declared.items():
            if wanted is not None:
                name = names[find_column(names, wanted, "missing codes", [])]
                by_column[name] = by_column.get(name, frozenset()) | _as_codes(codes)
        return cls(_as_codes(declared.get(None, ())), by_column)

    def named_only(self) -> "MissingCodes":
        return MissingCodes(by_column=self.by_column)

    def blank(self, column: Column, notes: list[str], warnings: list[str]) -> Column:
        """The column, missing wherever a value or its label is one of the codes."""
        own = self.by_column.get(column.name, frozenset())
        codes = own | self.everywhere
        if not codes or column.is_date:
            return column
        if column.labels is None:
            labelled = [x for x, label in column.value_labels.items() if _key(label) in codes]
            values = [*labelled, *(code for code in codes if isinstance(code, float))]
        else:
            values = [i for i, label in enumerate(column.labels) if _key(label) in codes]
        hit = np.isin(column.values, values)
        if not hit.any():
            if own:
                notes.append(f"No cell of {quoted(column.name)} holds one of its missing codes.")
            return column
        found, counts = np.unique(column.values[hit], return_counts=True)
        cases = (f"{quoted(column.text(x))} ({n:,})" for x, n in zip(found, counts, strict=True))
        notes.append(f"Read as missing in {quoted(column.name)}: {listed(cases)}.")
        for value in found:
            if doubt := _doubt(column, value, column.values[column.present & ~hit], value in own):
                warnings.append(doubt)
        return column.with_values(np.where(hit, np.nan, column.values))


def _doubt(column: Column, value: float, others: np.ndarray, for_this_column: bool) -> str | None:
    subject = f"{quoted(column.text(value))} in {quoted(column.name)} was read as missing"
    if cells.is_censored(column.label(value)):
        return (
            f"{subject}, but it means a value beyond a limit of measurement. Losing the extreme "
            "values biases the estimate: write a number in those cells."
        )
    if column.labels is not None or for_this_column or not len(others):
        return None
    if others.min() < value < others.max():
        return (
            f"{subject}, though it lies among that column's other values. If it is a real value "
            "there, give each code with its column: --missing-codes COLUMN=CODE "
            "(missing_codes={column: [code]} in Python)."
        )
    return None


def _as_codes(codes: object) -> frozenset[Code]:
    items = list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    for code in items:
        if isinstance(code, bool) or not isinstance(code, Real | str):
            raise InputError(
                f"missing_codes takes numbers or words, not {quoted(code)}. Give a list such as "
                "[-99, 'unknown'], or one for each column, such as {'died': [9]}."
            )
    return frozenset(map(_key, items))


def _key(code: object) -> Code:
    """The same for 9, "9" and "9.0", and for a word in any case."""
    text = cells.tidy(str(code)).casefold().replace("\u2212", "-")
    try:
        return float(text)
    except ValueError:
        return text
