"""Find a frame's columns by their names."""

import re
from collections.abc import Hashable, Iterable

import pandas as pd

from sptmle.errors import InputError, suggest
from sptmle.tables.columns.cells import tidy
from sptmle.tables.wording import quoted


def column_names(frame: pd.DataFrame) -> list[str]:
    return [tidy(str(name)) for name in frame.columns]


def find_column(names: list[str], wanted: object, role: str, notes: list[str]) -> int:
    if pd.api.types.is_list_like(wanted) and not isinstance(wanted, tuple):
        raise InputError(f"Give the {role} as one column name, not as a {type(wanted).__name__}.")
    name = tidy(str(wanted))
    if names.count(name) > 1:
        raise named_twice(name)
    if name in names:
        return names.index(name)
    alike = [position for position, x in enumerate(names) if x.casefold() == name.casefold()]
    if len(alike) != 1:
        raise InputError(
            f"There is no column {quoted(name)} for the {role}. {suggest(name, names)}"
        )
    notes.append(f"Used the column {quoted(names[alike[0]])} for {quoted(name)}.")
    return alike[0]


def find_columns(
    names: list[str], wanted: Hashable | Iterable[Hashable], role: str, notes: list[str]
) -> list[int]:
    """The positions of one name, of several or of None, without repeats."""
    if isinstance(wanted, pd.Series) and len(wanted) > len(names):
        raise InputError(f"Give the name of each {role} column, not its values.")
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [] if wanted is None else [wanted]
    ordered = sorted(wanted, key=str) if isinstance(wanted, set | frozenset) else wanted
    return list(dict.fromkeys(find_column(names, name, role, notes) for name in ordered))


def named_twice(name: str) -> InputError:
    return InputError(f"Two columns are named {quoted(name)}. Rename or delete one of them.")


def natural_order(name: str) -> tuple[str, str]:
    """A key that puts W2 before W10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name.casefold()), name
