"""The outcome: a number, or whether an event happened."""

from typing import NamedTuple

import numpy as np

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.column import Column
from sptmle.tables.roles.binary import OUTCOME
from sptmle.tables.roles.levels import labels, levels_of, named, numbered
from sptmle.tables.roles.missing import require_values
from sptmle.tables.roles.record import Roles
from sptmle.tables.wording import option, quoted


class Outcome(NamedTuple):
    values: np.ndarray
    # The labels behind the numbers. A continuous outcome has none.
    event: str | None = None
    censored: str | None = None
    # Those that are neither. With times of follow-up, they compete.
    others: tuple[str, ...] = ()
    measured: Column | None = None


def _as_measured(column: Column, event: object, notes: list[str]) -> Column:
    """Unless an event is named, a scale that has value labels is its numbers."""
    require_values(column)
    if column.is_date:
        raise InputError(
            f"{OUTCOME.subject(column)} holds dates. Use a number, such as days elapsed."
        )
    codes = [column.code(position) for position in range(len(column.labels or []))]
    if event is not None or len(codes) <= 2 or None in codes:
        return column
    notes.append(f"Used the numbers behind the value labels of {quoted(column.name)}.")
    return column.as_numbers(np.array(codes))


def code_outcome(column: Column, roles: Roles, notes: list[str], warnings: list[str]) -> Outcome:
    """Numbers stay as they are. Otherwise, 1 for the event and 0 for every other label."""
    event = roles.event
    column = _as_measured(column, event, notes)
    if event is None and column.labels is None and len(np.unique(column.known)) > 2:
        return Outcome(column.values + 0.0, measured=column)
    levels, subject = levels_of(column), OUTCOME.subject(column)
    OUTCOME.require_two(column, levels)
    if event is None and len(levels) > 2:
        fix = f"To count one against the rest, name it with {option('event', 'LABEL')}."
        raise OUTCOME.too_many_levels(column, levels, fix)
    if len(levels) > limits.MAX_GROUPS and column.labels is None:
        raise InputError(
            f"{subject} has {len(levels):,} different numbers, so it is no set of labels. An "
            "outcome of plain numbers needs no --event."
        )
    if event is None:
        one = OUTCOME.usual_one(column, levels, warnings)
    else:
        one = named(levels, event, subject, "event")
    rest = [level for level in levels if level != one]
    if (labels([one]), labels(rest)) != ("'1'", "'0'"):
        notes.append(f"{subject} is coded 1 for {labels([one])}, 0 for {labels(rest)}.")
    values = np.where(column.present, numbered(column, [one]) == 0, np.nan)
    return Outcome(values, one.label, others=tuple(level.label for level in rest))
