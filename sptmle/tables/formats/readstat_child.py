"""Call the ReadStat library, as a process of its own: a damaged file can crash it.

The arguments of `read` come pickled on standard input, and its answer goes to standard output.
"""

import io
import pickle
import sys
from typing import Any

import pyreadstat


def read(
    kind: str, data: bytes, catalog: str | None, encoding: str | None, most: tuple[int, int, int]
) -> dict[str, Any]:
    """`most` holds the limits on rows, cells and bytes. At most one row beyond them is read."""

    def call(**options: Any) -> Any:
        return getattr(pyreadstat, f"read_{kind}")(io.BytesIO(data), encoding=encoding, **options)

    about = call(metadataonly=True, **({"user_missing": True} if kind == "sav" else {}))[1]
    declared, row_bytes = list(about.missing_ranges), sum(about.variable_storage_width.values())
    # The rows may be compressed, and their number unstated.
    allowed = min(most[0], most[1] // about.number_columns, most[2] // row_bytes)
    stated = about.number_rows or 0
    # pyreadstat would wrap durations at 24 hours, and give up on a file for one absurd date.
    frame, about = call(
        row_limit=1 if stated > allowed else allowed + 1, disable_datetime_conversion=True
    )
    return {
        "frame": frame,
        "labels": about.variable_value_labels,
        "formats": about.original_variable_types,
        "catalog": catalog and pyreadstat.read_sas7bcat(catalog, encoding=encoding)[1].value_labels,
        "declared_missing": declared,
        "rows": max(stated, len(frame)),
        "row_bytes": row_bytes,
    }


if __name__ == "__main__":
    pickle.dump(read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
