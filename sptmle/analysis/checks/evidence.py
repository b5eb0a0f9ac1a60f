"""What the checks look at, and what they find."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sptmle.analysis.checks.least_squares import residuals, standardised
from sptmle.errors import InputError
from sptmle.tables import Column, Table, column_names
from sptmle.tables.columns.frames import as_pandas
from sptmle.tables.columns.missing_codes import MissingCodes
from sptmle.tables.columns.reader import ColumnReader


class Suspicion(NamedTuple):
    warning: str
    # The covariates that it accounts for, of which the search for leakage need say no more.
    columns: tuple[str, ...] = ()


class Evidence:
    """A table beside its frame, whose unused columns can show that it was misread."""

    def __init__(self, table: Table, frame: Any) -> None:
        self.table, self.frame = table, as_pandas(frame)
        self.names = column_names(self.frame)
        codes = MissingCodes.parse(table.roles.missing_codes, self.names)
        self._reader = ColumnReader(self.frame, codes.named_only())

    def columns(self, is_wanted: Callable[[str], object]) -> Iterator[Column]:
        """The frame's columns whose names are wanted, in the sample's rows, one at a time."""
        observed = {column.name: column for column in self.table.observed}
        for position, name in enumerate(self.names):
            if is_wanted(name):
                # An unused column may hold anything.
                with suppress(InputError):
                    yield observed.get(name) or self._reader.as_stored(position).subset(
                        self.table.rows
                    )

    def has_no_role(self, name: str) -> bool:
        """Whether a column is unused, or only a covariate."""
        roles = self.table.roles
        taken = (roles.outcome, roles.treatment, roles.time, roles.weights, roles.counts)
        return name not in (*taken, roles.cluster, roles.by, *self.table.strata_columns)

    @cached_property
    def known(self) -> np.ndarray:
        """The rows that have an outcome."""
        return ~np.isnan(self.table.sample.Y)

    @cached_property
    def arms_and_outcome(self) -> np.ndarray:
        """In the `known` rows: an indicator of each arm but the control, and then the outcome."""
        sample = self.table.sample
        Y = sample.Y
        if sample.times is not None:
            Y = (Y == 1) & (sample.times <= sample.horizon)
        arms = sample.A[:, None] == np.arange(1, len(self.table.arms))
        return np.column_stack([arms, Y])[self.known].astype(float)

    @cached_property
    def unexplained(self) -> tuple[np.ndarray, np.ndarray]:
        """What the covariates leave of the arms, and what both leave of the outcome."""
        left = residuals(self.table.sample.W[self.known], standardised(self.arms_and_outcome))
        return left[:, :-1], residuals(left[:, :-1], left[:, -1])
