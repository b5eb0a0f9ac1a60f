"""Find the column of each role, and the covariates."""

from dataclasses import dataclass

import pandas as pd

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.identifiers import is_unnamed, row_number_columns
from sptmle.tables.columns.names import (
    column_names,
    find_column,
    find_columns,
    named_twice,
    natural_order,
)
from sptmle.tables.roles.record import Roles
from sptmle.tables.wording import counted, quoted

# The roles that one column fills, by what messages call them.
_NOUNS = {
    "outcome": "outcome",
    "treatment": "treatment",
    "time": "time",
    "weights": "weights",
    "counts": "counts",
    "cluster": "cluster",
    "by": "subgroup",
}
# A column that puts the rows in groups may be a covariate too.
_GROUPINGS = ("cluster", "strata", "subgroup")


@dataclass(frozen=True)
class Selection:
    """Positions in the frame."""

    roles: dict[str, int]
    strata: list[int]
    # Without the cluster, which is adjusted for in its own way.
    covariates: list[int]
    adjusts_for_cluster: bool
    categorical: set[int]
    named_by_user: bool
    # The names of the columns that the user left out.
    excluded: list[str]


def select_columns(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> Selection:
    names = column_names(frame)
    at = {
        role: find_column(names, getattr(roles, role), noun, notes)
        for role, noun in _NOUNS.items()
        if getattr(roles, role) is not None or role in ("outcome", "treatment")
    }
    strata = find_columns(names, roles.strata, "strata", notes)
    nouns = _nouns_by_position(names, at, strata)
    # Two columns of one name both go.
    distinct = list(dict.fromkeys(names))
    excluded = [distinct[i] for i in find_columns(distinct, roles.exclude, "exclusion", notes)]
    if roles.covariates is None:
        # A trial is analysed with the factors that it was stratified by, but not with its pairs.
        factors = strata if roles.randomized else []
        few = {i for i in factors if frame.iloc[:, i].nunique() <= limits.MAX_GROUPS}
        chosen = _other_columns(frame, names, set(nouns) - few, excluded, notes)
    else:
        named = find_columns(names, roles.covariates, "covariate", notes)
        chosen = [position for position in named if names[position] not in excluded]
    for position in chosen:
        if position in nouns and nouns[position] not in _GROUPINGS:
            raise InputError(
                f"Column {quoted(names[position])} is the {nouns[position]}, so it cannot also be "
                "a covariate. Remove it from the covariates."
            )
    # Fits that the subgroups share must be able to tell them apart.
    if "by" in at and at["by"] not in chosen:
        chosen.append(at["by"])
    groups = {position for position, noun in nouns.items() if noun in _GROUPINGS}
    declared = find_columns(names, roles.categorical, "categorical", notes)
    if unused := [i for i in declared if i not in {*chosen, *groups, at["treatment"]}]:
        raise InputError(
            f"Column {quoted(names[unused[0]])} is declared categorical, but is not a covariate. "
            "Add it to the covariates, or remove it from --categorical (categorical= in Python)."
        )
    covariates = [position for position in chosen if position != at.get("cluster")]
    limits.check_covariates(len(frame), len(covariates))
    return Selection(
        roles=at,
        strata=strata,
        covariates=covariates,
        adjusts_for_cluster=covariates != chosen,
        categorical={*declared, *groups},
        named_by_user=roles.covariates is not None,
        excluded=excluded,
    )


def _nouns_by_position(names: list[str], at: dict[str, int], strata: list[int]) -> dict[int, str]:
    """Only the strata and the subgroup may share a column."""
    nouns: dict[int, str] = {}
    for position, noun in [*((at[x], _NOUNS[x]) for x in at), *((i, "strata") for i in strata)]:
        first = nouns.setdefault(position, noun)
        if first != noun and (first, noun) != ("subgroup", "strata"):
            raise InputError(
                f"Column {quoted(names[position])} is both the {first} and the {noun}. "
                "Name two columns."
            )
    return nouns


def _other_columns(
    frame: pd.DataFrame, names: list[str], taken: set[int], excluded: list[str], notes: list[str]
) -> list[int]:
    skipped = min(row_number_columns(frame), *taken)
    if skipped:
        notes.append(f"Ignored {counted(skipped, 'unnamed column')} of row numbers or row names.")
    others: dict[str, int] = {}
    for position, name in enumerate(names[skipped:], skipped):
        if position in taken or name in excluded:
            continue
        if is_unnamed(name) and frame.iloc[:, position].isna().all():
            continue
        if others.setdefault(name, position) != position:
            raise named_twice(name)
    # By name, so that the order of the columns cannot change the answer.
    return [others[name] for name in sorted(others, key=natural_order)]
