"""The performance table for a terminal."""

from pathlib import Path

from sptmle.reporting.formatting import LABELS, measure_text, printable
from sptmle.reporting.stored.csv_tables import Row, group_by, group_by_target, read_csv
from sptmle.reporting.stored.study_record import StudyRecord, read_study_record

MAX_ROWS = 250


def performance_text(results: Path) -> str:
    study = read_study_record(results)
    by_estimand = group_by(read_csv(results / "performance.csv"), "estimand")
    most = MAX_ROWS // len(by_estimand)
    return "\n\n".join(_table(rows, most, study) for rows in by_estimand.values())


def _table(rows: list[Row], most: int, study: StudyRecord) -> str:
    """One estimand's rows."""
    shown, left_out, columns = rows[:most], rows[most:], ("failures", *study.figure_measures)

    def cells(row: Row) -> list[str]:
        measures = [measure_text(row, measure) or "-" for measure in columns]
        return [str(row["n"]), printable(row["estimator"]), *measures]

    header = ["n", "Estimator", *(LABELS[measure] for measure in columns)]
    widths = [max(map(len, column)) for column in zip(header, *map(cells, shown), strict=True)]
    lines = [f"{study.caption(rows[0]['estimand'])}. Monte Carlo SEs in parentheses."]
    for target, group in group_by_target(shown, study).items():
        title = printable(study.title(target.dgp, target.estimand))
        note = "" if target.truth_precise else " (its truth is imprecise)"
        lines += ["", title + note, _aligned(header, widths)]
        lines += [_aligned(cells(row), widths) for row in group]
    if left_out:
        failures = sum(row["failures"] for row in left_out)
        lines += ["", f"performance.csv has {len(left_out)} more rows ({failures} failures)."]
    return "\n".join(lines)


def _aligned(cells: list[str], widths: list[int]) -> str:
    padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
    padded[1] = cells[1].ljust(widths[1])
    return "  ".join(padded)
