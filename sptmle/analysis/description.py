"""The lines under a summary's title: who was analysed, and what was adjusted for."""

import numpy as np

from sptmle.tables import Table
from sptmle.tables.wording import counted, listed, quoted


def describe_rows(table: Table) -> list[str]:
    kind = "continuous"
    if table.event is not None:
        events = counted(int(np.nansum(table.sample.Y)), "event")
        kind = f"binary, {events} ({_cell(table.roles.outcome, table.event)})"
    if unknown := int(np.isnan(table.sample.Y).sum()):
        kind += f", missing in {unknown:,}"
    lines = [
        f"{counted(len(table.sample.A), 'row')}, {int(table.sample.A.sum()):,} treated "
        f"({_cell(table.roles.treatment, table.arms[1])}). Outcome: {kind}."
    ]
    design = [
        f"{verb} by {quoted(name)}"
        for verb, name in (("weighted", table.roles.weights), ("clustered", table.roles.cluster))
        if name is not None
    ]
    return [*lines, f"The rows are {' and '.join(design)}."] if design else lines


def _cell(column: object, label: str) -> str:
    return f"{quoted(column)} is {label if label.isdecimal() else quoted(label)}"


def describe_adjustment(table: Table, supplied: list[str]) -> str:
    """`supplied` names the fits that the user gave."""
    if table.covariate_names:
        names = (name if name.isprintable() else quoted(name) for name in table.covariate_names)
        return f"Adjusted for {listed(names, most=30)}."
    if supplied:
        return f"Adjusted through the supplied {' and '.join(supplied)}."
    return "Not adjusted for any covariate."
