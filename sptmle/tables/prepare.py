"""Turn an analyst's frame into the numbers that the estimators take, or say what is wrong."""

from contextlib import nullcontext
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
from sptmle.tables.roles.outcome import code_outcome
from sptmle.tables.roles.reading import RoleColumns, read_roles
from sptmle.tables.roles.record import Roles
from sptmle.tables.roles.sampling import clusters_and_strata, sampled_rows
from sptmle.tables.roles.selection import Selection, select_columns
from sptmle.tables.screening.covariates import screen_columns, screen_rows
from sptmle.tables.screening.groups import screen_groups
from sptmle.tables.screening.stray_rows import stray_rows_named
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
    selection = select_columns(frame, roles, reader.notes)
    with stray_rows_named(frame) if screen else nullcontext():
        columns, faults = read_roles(reader, selection, roles)
        # Mistakes that dropping rows would not cure come first.
        if screen:
            screen_columns(columns, faults, selection, names, reader.warnings)
        elif faults:
            raise InputError("\n".join(faults))
        table = _coded(columns, _as_spelled(roles, columns, selection), reader)
        if screen:
            screen_groups(table)
            screen_rows(table)
            warn_of_outcome_codes(table)
    # A column that has two roles is read twice.
    notes, warnings = (list(dict.fromkeys(said)) for said in (table.notes, table.warnings))
    return replace(table, notes=notes, warnings=warnings)


def _coded(columns: RoleColumns, roles: Roles, reader: ColumnReader) -> Table:
    notes, warnings = reader.notes, reader.warnings
    sampled = sampled_rows(columns.single, notes)
    usable = columns.subset(sampled).usable(roles.missing, notes, warnings)
    used = columns.subset(sampled[usable])
    used.require_finite()
    by, time, weights, cluster = map(used.single.get, ("by", "time", "weights", "cluster"))

    arms = find_arms(used.single["treatment"], roles, notes, warnings)
    A = numbered(used.single["treatment"], arms)
    subgroups = find_subgroups(by) if by else []
    outcome = (code_endings if time else code_outcome)(
        used.single["outcome"], roles, notes, warnings
    )
    trial = A if roles.randomized else None
    clusters, strata = clusters_and_strata(cluster, used.strata, trial, notes, warnings)
    encoded = encode(varying(impute(used.covariates, notes), notes), len(A), notes, warnings)
    sample = Sample(
        W=encoded.matrix,
        A=A,
        Y=outcome.values,
        binary_outcome=outcome.event is not None,
        covariates=tuple(encoded.sources),
        weights=weights.values if weights else None,
        clusters=clusters,
        strata=strata,
        randomized=bool(roles.randomized),
        subgroups=numbered(by, subgroups).astype(np.intp) if by else None,
        times=time.values + 0.0 if time else None,
        horizon=None if roles.horizon is None else float(roles.horizon),
    )
    table = Table(
        sample=sample,
        roles=roles,
        arms=tuple(arm.label for arm in arms),
        subgroups=tuple(subgroup.label for subgroup in subgroups),
        event=outcome.event,
        censored=outcome.censored,
        other_outcomes=outcome.others,
        measured=time or outcome.measured,
        covariate_names=encoded.names,
        observed=[column for column in used.covariates if column.name in encoded.sources],
        index=reader.frame.index,
        rows=sampled[usable],
        dropped_arms=numbered(columns.single["treatment"].subset(sampled[~usable]), arms),
        notes=notes,
        warnings=warnings,
    )
    return with_cluster_means(table) if roles.cluster in table.covariate_columns else table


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
