"""Refuse arms and subgroups that have too few rows, or too little follow-up, for an estimate."""

from collections.abc import Iterator

import numpy as np

from sptmle.errors import InputError
from sptmle.tables.covariates.encoding import warn_of_spellings
from sptmle.tables.table import Table
from sptmle.tables.wording import counted, option, quoted


def compared_groups(table: Table) -> Iterator[tuple[str, np.ndarray]]:
    """Each arm and then each arm of each subgroup: a phrase that names it, and its rows."""
    sample, roles = table.sample, table.roles
    arms = {
        f"arm {quoted(label)} of {quoted(roles.treatment)}": np.equal(sample.A, arm)
        for arm, label in enumerate(table.arms)
    }
    yield from arms.items()
    for subgroup, label in enumerate(table.subgroups):
        for name, rows in arms.items():
            phrase = f"{name} in the subgroup {quoted(label)} of {quoted(roles.by)}"
            yield phrase, rows & (sample.subgroups == subgroup)


def screen_groups(table: Table) -> None:
    roles = table.roles
    warn_of_spellings(str(roles.treatment), list(table.arms), table.warnings)
    # With two arms alone, it depends on the estimand whether both are needed.
    if len(table.arms) > 2 or table.subgroups:
        for name, rows in compared_groups(table):
            _require_two(table, name, rows)
    if table.sample.times is not None:
        _require_follow_up(table, table.sample.times)


def _require_two(table: Table, name: str, rows: np.ndarray) -> None:
    """One row or one cluster says nothing of a mean's variance."""
    sample = table.sample
    known = rows & ~np.isnan(sample.Y)
    if known.sum() < 2:
        finding = f"has {counted(int(known.sum()), 'row')} with an outcome"
    elif sample.clusters is not None and np.ptp(sample.clusters[known]) == 0:
        finding = f"lies in one cluster of {quoted(table.roles.cluster)}"
    else:
        return
    raise InputError(
        f"The {name} {finding}, which is too little for an estimate. Correct the label if it is a "
        "slip, merge it with a similar one, or remove its rows."
    )


def _require_follow_up(table: Table, times: np.ndarray) -> None:
    Y, horizon = table.sample.Y, table.sample.horizon or 0
    subject = quoted(table.roles.time)
    # Where no time is censored, all that happens later is known.
    ends = {
        name: times[rows].max() for name, rows in compared_groups(table) if (Y[rows] == 0).any()
    }
    if ends and ends[name := min(ends, key=ends.__getitem__)] < horizon:
        raise InputError(
            f"The horizon {horizon:g} is past the follow-up of the {name}, whose last time in "
            f"{subject} is {ends[name]:g}. The data say nothing of the risk by then. Give an "
            f"earlier {option('horizon', 'TIME')}, in the unit of that column."
        )
    if not (times[Y == 1] <= horizon).any():
        raise InputError(
            f"No event happens by the horizon {horizon:g}: the first in {subject} is at "
            f"{times[Y == 1].min():g}. Give a later {option('horizon', 'TIME')}, in the unit of "
            "that column."
        )
