"""Take a frame of pandas, Polars or Arrow."""

from typing import Any

import pandas as pd
import pyarrow as pa

from sptmle.errors import InputError
from sptmle.tables import limits

# Keys of DataFrame.attrs, for what a file knows and a frame has no place for.
VALUE_LABELS = "sptmle_value_labels"  # {column: {stored number: label}}
DECIMAL_MARK = "sptmle_decimal_mark"


class ValueLabels(dict[Any, dict[float, str]]):
    """Never changed once read, so pandas need not copy it with each column that is taken."""

    def __deepcopy__(self, memo: object) -> "ValueLabels":
        return self


def as_pandas(frame: Any) -> pd.DataFrame:
    """A frame with rows, and not too many."""
    if not isinstance(frame, pd.DataFrame):
        frame = _from_arrow(frame)
    if not len(frame):
        raise InputError("The data have no rows. Check the file, and any filter on the rows.")
    limits.check_rows(len(frame))
    return frame


def _from_arrow(frame: Any) -> pd.DataFrame:
    kind = type(frame)
    if not hasattr(kind, "__arrow_c_stream__"):
        fix = "Call its collect()" if hasattr(kind, "collect") else "Load or convert the data"
        raise InputError(
            "The data must be a pandas DataFrame, a Polars DataFrame or an Arrow table, not a "
            f"{kind.__name__}. {fix} first."
        )
    try:
        # Polars' own export avoids the string views that older pyarrow cannot convert.
        table = pa.table(frame.to_arrow() if hasattr(kind, "to_arrow") else frame)
        limits.check_rows(table.num_rows)
        return table.to_pandas()
    except (pa.ArrowException, TypeError) as error:
        raise InputError(
            f"This {kind.__name__} cannot be read as a table ({error}). Pass a frame whose "
            "columns hold numbers, text or dates."
        ) from None
