"""The groups that are compared: the arms of the treatment, and subgroups."""

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.column import Column
from sptmle.tables.roles.binary import TREATMENT
from sptmle.tables.roles.levels import Level, labels, levels_of, named, tally
from sptmle.tables.roles.record import Roles
from sptmle.tables.wording import option, quoted


def find_arms(column: Column, roles: Roles, notes: list[str], warnings: list[str]) -> list[Level]:
    """The control comes first."""
    levels, subject = levels_of(column), TREATMENT.subject(column)
    TREATMENT.require_two(column, levels)
    _require_few(levels, subject, "arms")
    if len(levels) > 2 and (roles.control is None or roles.treated is not None):
        instead = "" if roles.treated is None else ", and leave out --treated"
        raise TREATMENT.too_many_levels(
            column,
            levels,
            f"To compare each arm with a control, name it with {option('control', 'LABEL')}"
            f"{instead}.",
        )
    treated, control = (
        None if label is None else named(levels, label, subject, name)
        for name, label in (("treated", roles.treated), ("control", roles.control))
    )
    if control is None:
        treated = treated or TREATMENT.usual_one(column, levels, warnings)
        control = next(level for level in levels if level != treated)
    elif control == treated:
        raise InputError(f"{quoted(control.label)} cannot be both the treated and the control.")
    others = [level for level in levels if level != control]
    if len(others) > 1:
        notes.append(f"{subject} has the control {labels([control])}, and arms {labels(others)}.")
    elif (control.label, others[0].label) != ("0", "1"):
        notes.append(f"{subject} is coded 1 for {labels(others)}, 0 for {labels([control])}.")
    return [control, *others]


def find_subgroups(column: Column) -> list[Level]:
    levels, subject = levels_of(column), f"The subgroup column {quoted(column.name)}"
    _require_few(levels, subject, "subgroups")
    if len(levels) == 1:
        raise InputError(
            f"{subject} is {labels(levels)} in all the rows used, so there are no subgroups to "
            "compare. Name another column, or leave out --by."
        )
    return levels


def _require_few(levels: list[Level], subject: str, groups: str) -> None:
    if len(levels) > limits.MAX_GROUPS:
        raise InputError(
            f"{subject} has {len(levels):,} different values: {tally(levels)}. sptmle compares at "
            f"most {limits.MAX_GROUPS} {groups}. Name another column, or merge the values into a "
            "few groups, such as ranges."
        )
