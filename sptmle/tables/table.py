"""A frame's rows as the sample that the estimators take, with the words behind the numbers."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from sptmle.estimators.records import Sample
from sptmle.tables.columns.column import Column
from sptmle.tables.roles.record import Roles
from sptmle.tables.wording import quoted


@dataclass(frozen=True)
class Table:
    sample: Sample
    # What the user gave, with each column's name as the frame spells it. `covariates` and `strata`
    # are tuples of names.
    roles: Roles
    # The label of each arm, of which the first is the control, and of each subgroup.
    arms: tuple[str, ...]
    subgroups: tuple[str, ...]
    # The outcome's labels. A continuous one has none. With a time, the others compete.
    event: str | None
    censored: str | None
    other_outcomes: tuple[str, ...]
    # The times or a continuous outcome, with the file's value labels.
    measured: Column | None
    # The name of each column of `sample.W`, such as "city=Bern".
    covariate_names: list[str]
    # The covariates but the cluster, in the sample's rows, with their labels and NaN where missing.
    observed: list[Column]
    # The frame's index, and the position in the frame of each row of the sample. Under `counts`,
    # positions repeat.
    index: pd.Index
    rows: np.ndarray
    # The arm of each row that was dropped for missing values; NaN if that is unknown.
    dropped_arms: np.ndarray
    notes: list[str]
    warnings: list[str]

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        return cast(tuple[str, ...], self.roles.covariates)

    @property
    def strata_columns(self) -> tuple[str, ...]:
        return cast(tuple[str, ...], self.roles.strata)

    @property
    def excluded(self) -> tuple[str, ...]:
        return cast(tuple[str, ...], self.roles.exclude)

    @property
    def imputed(self) -> list[str]:
        return [column.name for column in self.observed if not column.present.all()]

    def arm_name(self, arm: int) -> str:
        """An adjective for an arm's rows."""
        return ("untreated", "treated")[arm] if len(self.arms) == 2 else repr(self.arms[arm])

    def subgroup_phrase(self, subgroup: int | None) -> str:
        """To append to a message. It is empty for everybody."""
        return "" if subgroup is None else f" in the subgroup {quoted(self.subgroups[subgroup])}"
