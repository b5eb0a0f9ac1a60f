"""The largest input that is supported."""

from sptmle.errors import InputError

MAX_ROWS = 250_000
# These two count the covariates after text is encoded.
MAX_COLUMNS = 200
MAX_CELLS = 5_000_000
# Of arms, and of subgroups.
MAX_GROUPS = 20
# A file may hold columns that the analysis does not use.
MAX_FILE_CELLS = 50_000_000
MAX_FILE_BYTES = 2**30


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"The data have more than {MAX_ROWS:,} rows, the most that sptmle supports. "
            "Analyse a random sample of the rows."
        )


def check_covariates(rows: int, columns: int, detail: str = "") -> None:
    """Refuse a covariate matrix of this shape, before it is built."""
    fix = "Choose fewer with --covariates or --exclude (covariates= or exclude= in Python)"
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The covariates make {columns:,} columns{detail}, and sptmle supports at most "
            f"{MAX_COLUMNS}. {fix}."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{rows:,} rows of {columns} covariate columns{detail} make {rows * columns:,} cells, "
            f"and sptmle supports at most {MAX_CELLS:,}. {fix}, or a random sample of the rows."
        )


def check_file(*, rows: int = 0, cells: int = 0, size: int = 0) -> None:
    """Refuse a file by whatever is known of it so far."""
    check_rows(rows)
    for count, most, unit in ((cells, MAX_FILE_CELLS, "cells"), (size, MAX_FILE_BYTES, "bytes")):
        if count > most:
            raise InputError(
                f"The file holds more than {most:,} {unit}, the most that sptmle reads. "
                "Save only the columns that the analysis needs, or a random sample of the rows."
            )
