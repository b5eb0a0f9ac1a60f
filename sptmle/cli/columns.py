"""A plain table for a terminal."""

from collections.abc import Sequence

from sptmle.reporting.formatting import printable


def aligned(rows: Sequence[Sequence[object]]) -> str:
    """The first column to the left, and the others to the right."""
    cells = [[printable(str(value)) for value in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, others, widths)]) for name, *others in cells
    )
