"""The performance table for a terminal."""

import textwrap
from pathlib import Path

from sptmle.reporting.formatting import printable
from sptmle.reporting.measures.performance import FIGURE_MEASURES
from sptmle.reporting.stored.csv_tables import group_by, read_performance
from sptmle.reporting.stored.study_record import Row, Target, read_study_record
from sptmle.reporting.tables.rounded import RoundedTable, tables_of, wild_mark

MAX_ROWS = 250


def performance_text(results: Path) -> str:
    study = read_study_record(results)
    tables = tables_of(read_performance(results, study), study, FIGURE_MEASURES)
    return "\n\n".join(_text(table, max(MAX_ROWS // len(tables), 1)) for table in tables)


def _text(table: RoundedTable, most: int) -> str:
    study, keys = table.study, [*table.group_columns, "n"]
    shown, left_out = table.rows[:most], table.rows[most:]

    def cells(row: Row) -> list[str]:
        names = [*(str(row[key]) for key in keys), row["estimator"] + wild_mark(row)]
        measures = [str(entry) or "-" for entry in row["entries"]]
        return [*map(printable, names), str(row["failures"]), *measures]

    def aligned(cells: list[str]) -> str:
        return "  ".join(
            cell.ljust(width) if column == len(keys) else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )

    header = [*map(str.capitalize, keys[:-1]), "n", "Estimator", "Failures", *table.labels]
    widths = [max(map(len, column)) for column in zip(header, *map(cells, shown), strict=True)]
    lines = [f"{printable(study.caption(table.estimand))}. Monte Carlo SEs in parentheses."]
    lines += textwrap.wrap(" ".join(table.notes(printable)), 100, break_on_hyphens=False)
    for dgp, rows in group_by(shown, "dgp").items():
        lines += ["", printable(study.title(Target(dgp, table.estimand))), aligned(header)]
        lines += [aligned(cells(row)) for row in rows]
    if left_out:
        failures = sum(row["failures"] for row in left_out)
        lines += ["", f"performance.csv has {len(left_out)} more rows ({failures} failures)."]
    return "\n".join(lines)
