"""Turn an analyst's frame into the numbers that the estimators take, or say what is wrong."""

from dataclasses import replace
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.records import Sample
from sptmle.tables.columns.frames import as_pandas
from sptmle.tables.columns.missing_codes import MissingCodes
from sptmle.tables.columns.names import column_names
from sptmle.tables.columns.reader import ColumnReader
from sptmle.tables.covariates.cluster_means import with_cluster_means
from sptmle.tables.covariates.encoding import encode, varying
from sptmle.tables.covariates.imputation import impute
from sptmle.tables.roles.follow_up import code_endings
from sptmle.tables.roles.groups import find_arms, find_subgroups
from sptmle.tables.roles.levels import numbered
from sptmle.tables.roles.outcome import as_measured, code_outcome
from sptmle.tables.roles.reading import RoleColumns, read_roles
from sptmle.tables.roles.record import Roles
from sptmle.tables.roles.sampling import clusters_and_strata, sampled_rows
from sptmle.tables.roles.selection import Selection, select_columns
from sptmle.tables.screening.covariates import screen_columns, screen_rows
from sptmle.tables.screening.groups import screen_groups
from sptmle.tables.screening.suspect_codes import warn_of_outcome_codes
from sptmle.tables.table import Table


def prepare(frame: Any, roles: Roles, *, screen: bool = True) -> Table:
    """Check and encode the columns in use. The frame is left as it is.

    Without `screen`, the numbers are the same, but only what cannot be encoded is refused: nothing
    looks for an ID, a copy of the treatment, a code for a missing value or a group that is too
    small. That suits simulated tables, which are many and hold no slips.
    """
    frame = as_pandas(frame)
    names = column_names(frame)
    reader = ColumnReader(frame, MissingCodes.parse(roles.missing_codes, names))
    notes, warnings = reader.notes, reader.warnings
    selection = select_columns(frame, roles, notes)
    columns, faults = read_roles(reader, selection, roles)
    # Mistakes that dropping rows would not cure come first.
    if screen:
        screen_columns(columns, faults, selection, names, warnings)
    elif faults:
        raise InputError("\n".join(faults))

    sampled = sampled_rows(columns.single, notes)
    usable = columns.subset(sampled).usable(roles.missing, notes, warnings)
    rows = sampled[usable]
    used = columns.subset(rows)
    used.require_finite()

    by, time = used.single.get("by"), used.single.get("time")
    arms = find_arms(used.single["treatment"], roles, notes, warnings)
    arm_labels = tuple(arm.label for arm in arms)
    A = numbered(used.single["treatment"], arms)
    subgroups = find_subgroups(by) if by else []
    if time:
        y = used.single["outcome"]
        outcome = code_endings(y, roles, notes, warnings)
    else:
        y = as_measured(used.single["outcome"], roles.event, notes)
        outcome = code_outcome(y, roles.event, notes, warnings)
    weights = used.single["weights"].values if "weights" in used.single else None
    clusters, strata = clusters_and_strata(
        used.single.get("cluster"), used.strata, A if roles.randomized else None, notes, warnings
    )
    encoded = encode(varying(impute(used.covariates, notes), notes), len(A), notes, warnings)
    if selection.adjusts_for_cluster and clusters is not None:
        name = used.single["cluster"].name
        encoded = with_cluster_means(encoded, name, clusters, A, arm_labels, weights, notes)
    table = Table(
        sample=Sample(
            W=encoded.matrix,
            A=A,
            Y=outcome.values,
            binary_outcome=outcome.event is not None,
            covariates=tuple(encoded.sources),
            weights=weights,
            clusters=clusters,
            strata=strata,
            randomized=bool(roles.randomized),
            subgroups=numbered(by, subgroups).astype(np.intp) if by else None,
            times=time.values + 0.0 if time else None,
            horizon=None if roles.horizon is None else float(roles.horizon),
        ),
        roles=_as_spelled(roles, used, selection),
        arms=arm_labels,
        subgroups=tuple(subgroup.label for subgroup in subgroups),
        event=outcome.event,
        censored=outcome.censored,
        other_outcomes=outcome.others,
        covariate_names=encoded.names,
        observed=[column for column in used.covariates if column.name in encoded.sources],
        index=frame.index,
        rows=rows,
        dropped_arms=numbered(columns.single["treatment"].subset(sampled[~usable]), arms),
        notes=notes,
        warnings=warnings,
    )
    if screen:
        screen_groups(table)
        screen_rows(used.covariates, table, selection)
        warn_of_outcome_codes(time or y, table)
    # A column that has two roles is read twice.
    return replace(table, notes=[*dict.fromkeys(notes)], warnings=[*dict.fromkeys(warnings)])


def _as_spelled(roles: Roles, columns: RoleColumns, selection: Selection) -> Roles:
    cluster = [columns.single["cluster"]] if selection.adjusts_for_cluster else []
    names: dict[str, Any] = {role: column.name for role, column in columns.single.items()}
    return replace(
        roles,
        **names,
        covariates=tuple(column.name for column in (*columns.covariates, *cluster)),
        exclude=tuple(selection.excluded),
        strata=tuple(column.name for column in columns.strata),
    )
