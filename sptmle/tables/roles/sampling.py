"""How the rows came to be in the table: weights, counts, clusters and strata."""

from collections.abc import Mapping

import numpy as np

from sptmle.errors import InputError
from sptmle.groups import crossed
from sptmle.tables import limits
from sptmle.tables.columns.column import Column
from sptmle.tables.covariates.encoding import warn_of_spellings
from sptmle.tables.wording import counted, quoted

# From here on, different whole numbers can be one float.
_LARGEST_EXACT = 2**53


def sampled_rows(columns: Mapping[str, Column], notes: list[str]) -> np.ndarray:
    """Positions in the frame, one for each person. A survey gives those outside it no weight."""
    people = np.ones(len(columns["outcome"].values), dtype=int)
    if counts := columns.get("counts"):
        people = _people(counts, notes)
    if weights := columns.get("weights"):
        _require_amounts(weights, "weights", "A sampling weight is 1 over the chance of selection")
        if zeros := int(people[weights.values == 0].sum()):
            notes.append(f"Left out {counted(zeros, 'row')} with a weight of 0.")
        people[weights.values == 0] = 0
    if not people.any():
        raise InputError("Every row has a count of 0 or a weight of 0. Check both columns.")
    return np.repeat(np.arange(len(people)), people)


def _people(counts: Column, notes: list[str]) -> np.ndarray:
    _require_amounts(counts, "counts", "A count is how many people a row stands for")
    # A row that lacks its count stays one row, to be refused or dropped with the other gaps.
    people, subject = np.where(counts.present, counts.values, 1), quoted(counts.name)
    if (broken := people != people.round()).any():
        raise InputError(
            f"The counts {subject} must be whole numbers, but have {counts.first(broken)}. If they "
            "are sampling weights, give them as --weights (weights= in Python)."
        )
    if people.sum() > limits.MAX_ROWS:
        raise InputError(
            f"The counts {subject} add up to {people.sum():,.0f} people, and sptmle supports at "
            f"most {limits.MAX_ROWS:,}. Analyse a random sample of the people. If the column "
            "holds sampling weights, give it as --weights (weights= in Python)."
        )
    notes.append(
        f"Repeated each of the {counted(len(people), 'row')} by its count in {subject}, which "
        f"makes {people.sum():,.0f} rows, one for each person."
    )
    return people.astype(int)


def _require_amounts(column: Column, noun: str, definition: str) -> None:
    subject = f"The {noun} {quoted(column.name)}"
    if column.labels is not None or column.is_date:
        found = "dates" if column.is_date else column.first(column.present)
        raise InputError(f"{subject} must be numbers, but the column has {found}. Name another.")
    if (negative := column.values < 0).any():
        raise InputError(
            f"{subject} have {counted(int(negative.sum()), 'negative value')}, first "
            f"{column.first(negative)}. {definition}: correct them, or declare a code for missing "
            "with --missing-codes COLUMN=CODE."
        )
    if not (column.values > 0).any():
        raise InputError(f"{subject} are all 0. Name a column of positive {noun}.")


def is_constant_within(groups: np.ndarray, values: np.ndarray) -> bool:
    """`groups` are numbered from 0, with none left out."""
    return bool(crossed(groups, values).max() == groups.max())


def clusters_and_strata(
    cluster: Column | None,
    factors: list[Column],
    arms_of_a_trial: np.ndarray | None,
    notes: list[str],
    warnings: list[str],
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Both are numbered from 0, and no cluster lies in two strata."""
    clusters = None if cluster is None else crossed(_as_groups(cluster, warnings))
    strata = crossed(*(_as_groups(x, warnings) for x in factors)) if factors else None
    if cluster is None or clusters is None or strata is None:
        return clusters, strata
    if is_constant_within(clusters, strata):
        return clusters, strata
    nested, name = crossed(strata, clusters), quoted(cluster.name)
    if arms_of_a_trial is not None and not is_constant_within(nested, arms_of_a_trial):
        notes.append(
            f"The clusters of {name} span the strata, and were not what was randomized. The "
            "interval allows for the clusters, and takes no credit for the stratification."
        )
        return clusters, None
    notes.append(f"The clusters of {name} are taken to be numbered within each stratum.")
    return nested, strata


def _as_groups(column: Column, warnings: list[str]) -> np.ndarray:
    if column.labels is not None:
        warn_of_spellings(column.name, column.labels, warnings)
    elif (inexact := np.abs(column.values) >= _LARGEST_EXACT).any():
        raise InputError(
            f"Column {quoted(column.name)} has numbers too long to tell apart, first in row "
            f"{column.rows[int(inexact.argmax())]}. Put a letter before each, or renumber them."
        )
    return column.values
