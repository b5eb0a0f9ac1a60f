"""The performance table for a terminal."""

from pathlib import Path

from sptmle.reporting.csv_tables import Row, group_by, read_csv
from sptmle.reporting.design import read_design
from sptmle.reporting.formatting import LABELS, MAIN_MEASURES, measure_text, printable

MAX_ROWS = 250
_COLUMNS = ("failures", *MAIN_MEASURES)


def performance_text(results: Path) -> str:
    design = read_design(results)
    rows = list(read_csv(results / "performance.csv"))
    shown = rows[:MAX_ROWS]
    header = ["n", "Estimator", *(LABELS[measure] for measure in _COLUMNS)]
    widths = [max(map(len, column)) for column in zip(header, *map(_cells, shown), strict=True)]
    lines = [f"{design.caption()}. Monte Carlo SEs in parentheses."]
    for dgp, group in group_by(shown, "dgp").items():
        note = "" if design.dgps[dgp]["truth_precise"] else " (its truth is imprecise)"
        lines += ["", printable(dgp) + note, _aligned(header, widths)]
        lines += [_aligned(_cells(row), widths) for row in group]
    if len(rows) > len(shown):
        failures = sum(row["failures"] for row in rows[MAX_ROWS:])
        lines += [
            "",
            f"performance.csv has {len(rows) - MAX_ROWS} more rows ({failures} failures).",
        ]
    return "\n".join(lines)


def _cells(row: Row) -> list[str]:
    measures = [measure_text(row, measure) or "-" for measure in _COLUMNS]
    return [str(row["n"]), printable(row["estimator"]), *measures]


def _aligned(cells: list[str], widths: list[int]) -> str:
    padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
    padded[1] = cells[1].ljust(widths[1])
    return "  ".join(padded)
