"""Recognise columns that label the rows and say nothing about them."""

import re

import numpy as np
import pandas as pd

from sptmle.tables.columns.cells import words_of

# What pandas, readr and Arrow call a column that had no name.
_PLACEHOLDER = re.compile(r"|Unnamed: \d+(\.\d+)*|\.\.\.\d+|__index_level_\d+__")
_UNIT = "subject|subj|patient|pat|pt|participant|person|respondent|record|case|row|obs|study|user"
_ID_NAME = re.compile(
    rf"(.* )?(id|identifier|uuid|mrn|seqn)( \d+| no| nr| num| number| code)?|id .*|[psu]id|usubjid"
    rf"|({_UNIT}) ?(id|no|nr|num|number|code|names?)?|index|idx|no|nr|serial"
)
_GROUP_NAME = re.compile(
    r"(cluster|site|cent(er|re)|clinic|hospital|practice|ward|doctor|physician|surgeon|school"
    r"|class(room)?|teacher|village|community|district|county|region|state|country|household|hh"
    r"|family|litter|cage|herd|farm|firm|company|pair|block|psu) ?(id|no|nr|num|number|code|name)?"
)


def is_unnamed(name: object) -> bool:
    return _PLACEHOLDER.fullmatch(str(name).strip()) is not None


def has_id_name(name: str) -> bool:
    return _ID_NAME.fullmatch(" ".join(words_of(name))) is not None


def has_group_name(name: str) -> bool:
    return _GROUP_NAME.fullmatch(" ".join(words_of(name))) is not None


def are_whole(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).all() and (values == np.round(values)).all())


def could_label_rows(column: pd.Series) -> bool:
    """Distinct text, or whole numbers, which repeat where tables were stacked."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.dropna().to_numpy(dtype=float)
        return are_whole(values) and len(np.unique(values)) > len(values) / 20
    return bool(column.astype(str).is_unique)


def row_number_columns(frame: pd.DataFrame) -> int:
    """How many of the first columns are the unnamed row labels that R and pandas write."""
    for position, name in enumerate(frame.columns):
        if not (is_unnamed(name) and could_label_rows(frame.iloc[:, position])):
            return position
    return frame.shape[1]
