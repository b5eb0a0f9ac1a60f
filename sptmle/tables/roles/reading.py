"""Read the selected columns, each in the way that its role needs."""

from dataclasses import dataclass, replace

import numpy as np

from sptmle.errors import InputError
from sptmle.tables.columns.column import Column
from sptmle.tables.columns.reader import ColumnReader, finite
from sptmle.tables.roles.follow_up import check_times
from sptmle.tables.roles.missing import require_values, usable_rows
from sptmle.tables.roles.record import Roles
from sptmle.tables.roles.selection import Selection


@dataclass(frozen=True)
class RoleColumns:
    # By the field of `Roles` that names each.
    single: dict[str, Column]
    strata: list[Column]
    covariates: list[Column]

    def subset(self, rows: np.ndarray) -> "RoleColumns":
        return RoleColumns(
            {role: column.subset(rows) for role, column in self.single.items()},
            [column.subset(rows) for column in self.strata],
            [column.subset(rows) for column in self.covariates],
        )

    def usable(self, policy: str, notes: list[str], warnings: list[str]) -> np.ndarray:
        """The rows that this policy for missing values keeps."""
        # A time says nothing without its ending.
        optional = () if "time" in self.single else ("outcome",)
        essential = [x for role, x in self.single.items() if role not in optional] + self.strata
        outcome = self.single["outcome"]
        return usable_rows(outcome, essential, self.covariates, policy, notes, warnings)

    def require_finite(self) -> None:
        for column in (*self.single.values(), *self.strata, *self.covariates):
            finite(column)


def read_roles(
    reader: ColumnReader, selection: Selection, roles: Roles
) -> tuple[RoleColumns, list[str]]:
    """The columns, and what is wrong with each covariate that could not be read."""
    # A code for every column is not meant for site 9, nor for a weight of 99.
    sampling = replace(reader, codes=reader.codes.named_only())
    has_labels = roles.event is not None or roles.censored is not None
    ways = {
        "outcome": reader.as_written if has_labels else reader.as_meant,
        "treatment": reader.as_written,
        "by": reader.as_written,
        "time": reader.as_amounts,
        "weights": sampling.as_amounts,
        "counts": sampling.as_amounts,
        "cluster": sampling.as_stored,
    }
    single = {role: ways[role](position) for role, position in selection.roles.items()}
    strata = [sampling.as_stored(position) for position in selection.strata]
    for column in (*single.values(), *strata):
        require_values(column)
    if "time" in single:
        check_times(single["time"])
    covariates, faults = [], []
    for position in selection.covariates:
        source = sampling if position in selection.strata else reader
        try:
            covariates.append(source.covariate(position, position in selection.categorical))
        except InputError as error:
            faults.append(str(error))
    return RoleColumns(single, strata, covariates), faults
