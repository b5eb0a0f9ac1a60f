"""Times of follow-up, and how each ended."""

import re

import numpy as np

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.cells import words_of
from sptmle.tables.columns.column import Column
from sptmle.tables.roles.binary import OUTCOME
from sptmle.tables.roles.levels import Level, labels, levels_of, match, named, numbered, tally
from sptmle.tables.roles.outcome import Outcome
from sptmle.tables.roles.record import Roles
from sptmle.tables.wording import counted, declare_missing, option, quoted

# Under these names, 1 is censored in some data (CDISC's CNSR) and the event in others (ACTG 175).
_EITHER_WAY = re.compile(r"\b(cens(or\w*)?|cnsr|alive|living|surviv(ed|or))\b")
_ZERO = Level(0.0, "0", 0.0, 0)


def check_times(column: Column) -> None:
    subject = f"The time {quoted(column.name)}"
    if column.labels is not None or column.is_date:
        found = "dates" if column.is_date else column.first(column.present)
        raise InputError(
            f"{subject} must be numbers, but the column has {found}. Give the time from the start "
            "of follow-up to the event or to the last contact, such as a number of days."
        )
    if (negative := column.values < 0).any():
        code = column.text(column.values[negative.argmax()])
        raise InputError(
            f"{subject} has {counted(int(negative.sum()), 'negative value')}, first "
            f"{column.first(negative)}. Follow-up starts at 0, so check the dates behind it. If "
            f"it is a code for a missing value, {declare_missing(column.name, [code])}."
        )


def code_endings(column: Column, roles: Roles, notes: list[str], warnings: list[str]) -> Outcome:
    """0 for a censored time, 1 for the event, and 2 for any other label."""
    levels, subject = levels_of(column), OUTCOME.subject(column)
    if len(levels) > limits.MAX_GROUPS:
        raise InputError(
            f"{subject} has {len(levels):,} different values. With --time, the outcome is the "
            "column that says whether follow-up ended in the event, and the times go in --time."
        )
    event = None if roles.event is None else named(levels, roles.event, subject, "event")
    censored = None
    if roles.censored is not None:
        # It may be that no row is censored.
        nobody = match([_ZERO], roles.censored) if event else None
        censored = match(levels, roles.censored) or nobody
        censored = censored or named(levels, roles.censored, subject, "censored")
    if event and event == censored:
        raise InputError(f"{quoted(event.label)} cannot mean both the event and a censored time.")
    event = event or _unnamed_event(column, levels, censored, warnings)
    rest = [level for level in levels if level not in (event, censored)]
    if rest and censored is None:
        censored = rest[0] if len(rest) == 1 else match(rest, 0) or match(rest, "censored")
        if censored is None:
            raise _needs_both_labels(column, levels)
        rest.remove(censored)
    if censored == _ZERO and rest:
        warnings.append(
            f"{subject} is never 0, so no time counts as censored, and {labels(rest)} competes "
            f"with the event. If that is wrong, give {option('censored', 'LABEL')}."
        )
    meanings = [f"{labels([event])} is the event"]
    meanings += [f"{labels([censored])} is a censored time"] if censored else []
    meanings += [f"any other label competes: {labels(rest)}"] if rest else []
    notes.append(f"In {quoted(column.name)}, {'; '.join(meanings)}.")
    values = np.nan_to_num(numbered(column, [censored or _ZERO, event]), nan=2)
    competing = tuple(level.label for level in rest)
    return Outcome(values, event.label, censored.label if censored else None, competing)


def _unnamed_event(
    column: Column, levels: list[Level], censored: Level | None, warnings: list[str]
) -> Level:
    others = [level for level in levels if level != censored]
    if len(others) == 1 and (censored or match(others, 1)):
        return others[0]
    OUTCOME.require_two(column, levels)
    if len(levels) > 2:
        raise _needs_both_labels(column, levels)
    if [level.key for level in levels] == [1, 2] and not column.value_labels:
        doubt = "In R's survival 2 is the event, and in other data 1 is"
    elif _EITHER_WAY.search(" ".join(words_of(column.name))) and not column.value_labels:
        doubt = "Under such a name, 1 is a censored time in some data and the event in others"
    else:
        return OUTCOME.usual_one(column, levels, warnings)
    raise InputError(
        f"{OUTCOME.subject(column)} has the labels {tally(levels)}. {doubt}. The wrong choice "
        f"would reverse events and censored times, so name the event with "
        f"{option('event', 'LABEL')}."
    )


def _needs_both_labels(column: Column, levels: list[Level]) -> InputError:
    return OUTCOME.too_many_levels(
        column,
        levels,
        f"Name the event with {option('event', 'LABEL')}, and a censored time with "
        f"{option('censored', 'LABEL')}. Any other label is then a competing event.",
    )
