"""Check the columns of a table that has no outcome or treatment, such as one to resample."""

from collections.abc import Collection, Hashable, Iterable

import numpy as np
import pandas as pd

from sptmle.errors import InputError
from sptmle.tables.columns.column import Column
from sptmle.tables.columns.frames import as_pandas
from sptmle.tables.columns.missing_codes import Declaration, MissingCodes
from sptmle.tables.columns.names import column_names, find_column
from sptmle.tables.columns.reader import ColumnReader, finite
from sptmle.tables.roles.missing import Gaps
from sptmle.tables.screening.covariates import why_unusable
from sptmle.tables.screening.suspect_codes import warn_of_codes
from sptmle.tables.wording import quoted


def checked_columns(
    frame: pd.DataFrame,
    wanted: Iterable[Hashable],
    *,
    named: Collection[str],
    drop_missing: bool,
    missing_codes: Declaration | None = None,
    notes: list[str],
    warnings: list[str],
) -> list[Column]:
    """These columns, read as covariates are, with no missing values. `encode` makes them a matrix.

    Numbers that look like an ID are refused unless the column is among those `named` by the user.
    """
    frame = as_pandas(frame)
    names = column_names(frame)
    reader = ColumnReader(frame, MissingCodes.parse(missing_codes, names), notes, warnings)
    columns = [reader.covariate(find_column(names, name, "covariate", notes)) for name in wanted]
    reasons = {x.name: why_unusable(x, x.name in named, warnings) for x in columns}
    if findings := [f"Column {quoted(x)} {reason}." for x, reason in reasons.items() if reason]:
        raise InputError(" ".join([*findings, "List the covariates without such columns."]))
    kept = np.ones(len(frame), dtype=bool)
    if gaps := Gaps.among(columns):
        if not (drop_missing and gaps.complete.any()):
            raise InputError(
                f"{gaps.finding()} Fill them in, leave those columns out, or drop those rows with "
                "`missing: drop` under `data`."
            )
        notes.append(gaps.dropped())
        kept = gaps.complete
    columns = [finite(column.subset(kept)) for column in columns]
    for column in columns:
        warn_of_codes(column, notes, warnings)
    return columns
