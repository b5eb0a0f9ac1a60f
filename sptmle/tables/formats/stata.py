"""Read Stata's files."""

import io
import warnings

import pandas as pd

from sptmle.tables import limits
from sptmle.tables.columns.identifiers import could_label_rows
from sptmle.tables.formats.source import Source
from sptmle.tables.formats.typed import finished


def read_stata(source: Source, notes: list[str]) -> pd.DataFrame:
    with (
        warnings.catch_warnings(),
        pd.read_stata(io.BytesIO(source.data), iterator=True, convert_categoricals=False) as reader,
    ):
        warnings.simplefilter("ignore", UnicodeWarning)
        names = list(reader.variable_labels())
        # pandas has no public way to the number of rows, nor to which labels a variable uses.
        limits.check_file(rows=reader._nobs, cells=reader._nobs * len(names))
        frame = reader.read()
        label_sets = reader.value_labels()
        labels = {x: label_sets.get(key, {}) for x, key in zip(names, reader._lbllist, strict=True)}
    if names[:1] == ["index"] and could_label_rows(frame["index"]):
        notes.append("Ignored the column 'index', which numbers the rows.")
        frame = frame.drop(columns="index")
    return finished(frame, notes, labels)
