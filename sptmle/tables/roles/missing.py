"""What becomes of missing values: a refusal, or dropped rows."""

from dataclasses import dataclass

import numpy as np

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.columns.column import Column
from sptmle.tables.wording import counted, leave_out, listed, quoted

# Dropping a larger share of the rows earns a warning.
_MANY_DROPPED = 0.1


def require_values(column: Column) -> None:
    if not column.present.any():
        raise InputError(
            f"Column {quoted(column.name)} is missing in all {len(column.values):,} rows. "
            "Fill it in."
        )


@dataclass(frozen=True)
class Gaps:
    """The missing cells of some columns."""

    columns: list[Column]
    # The rows that have none.
    complete: np.ndarray

    @classmethod
    def among(cls, columns: list[Column]) -> "Gaps | None":
        gappy = list({x.name: x for x in columns if not x.present.all()}.values())
        return cls(gappy, np.all([column.present for column in gappy], axis=0)) if gappy else None

    def share(self) -> str:
        return f"{(~self.complete).sum():,} of {counted(len(self.complete), 'row')}"

    def by_column(self) -> str:
        counts = (f"{quoted(x.name)} ({(~x.present).sum():,})" for x in self.columns)
        return listed(counts, limits.MAX_COLUMNS)

    def finding(self) -> str:
        first = self.columns[0].rows[int(self.complete.argmin())]
        return f"Values are missing in {self.share()}, first in row {first}: {self.by_column()}."

    def dropped(self) -> str:
        return f"Dropped {self.share()} for missing values: {self.by_column()}."


def usable_rows(
    outcome: Column,
    essential: list[Column],
    covariates: list[Column],
    policy: str,
    notes: list[str],
    warnings: list[str],
) -> np.ndarray:
    """The rows to keep. No policy keeps a row that lacks an `essential` value."""
    gaps = Gaps.among(essential if policy == "adjust" else [outcome, *essential, *covariates])
    if gaps is None:
        return np.ones(len(outcome.values), dtype=bool)
    hint = ""
    if sparse := [column.name for column in covariates if column.present.mean() < 0.5]:
        hint = f" Most values of {listed(map(quoted, sparse))} are missing: you could "
        hint += f"{leave_out(*sparse)}."
    if not gaps.complete.any():
        raise InputError(
            f"Every row has a missing value: {gaps.by_column()}. Fill them in, or choose fewer "
            f"covariates.{hint}"
        )
    if policy == "refuse":
        raise InputError(
            f"{gaps.finding()} Fill them in, drop those rows with --missing drop, or keep those "
            "that lack only the outcome or covariates with --missing adjust "
            f'(missing="drop" or "adjust" in Python).{hint}'
        )
    notes.append(gaps.dropped())
    lost = 1 - gaps.complete.mean()
    if policy == "adjust":
        warnings.append(
            f"{gaps.share()} were dropped, since only missing outcomes and covariates can be "
            f"adjusted for: {gaps.by_column()}. The estimate may be biased if they differ from "
            "the rest."
        )
    elif (~gaps.complete).sum() > _MANY_DROPPED * len(gaps.complete):
        warnings.append(
            f"{lost:.0%} of the rows were dropped for missing values. The estimate may be biased "
            f"if they differ from the rest.{hint}"
        )
    return gaps.complete
