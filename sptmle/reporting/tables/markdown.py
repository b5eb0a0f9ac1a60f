"""The performance table as Markdown: one table for each estimand."""

import re

from sptmle.reporting.formatting import parameter_text, printable
from sptmle.reporting.measures.performance import ACCURACY_MEASURES, INTERVAL_MEASURES
from sptmle.reporting.stored.study_record import Row, StudyRecord
from sptmle.reporting.tables.rounded import RoundedTable, tables_of, wild_mark


def markdown_text(text: str) -> str:
    # An underscore inside a word is plain text already, and is common in names.
    special = r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", printable(text))


def markdown_tables(rows: list[Row], study: StudyRecord) -> str:
    return "\n".join(map(_text, tables_of(rows, study, ACCURACY_MEASURES + INTERVAL_MEASURES)))


def _text(table: RoundedTable) -> str:
    study, groups, parameters = table.study, table.group_columns, table.study.parameters
    keys = [*map(markdown_text, parameters), *map(str.capitalize, groups), "n"]
    lines = [
        ["DGP", *keys, "Estimator", "Failures", *table.labels],
        [":--", *["--:"] * len(keys), ":--", "--:", *["--:"] * len(table.measures)],
    ]
    for row in table.rows:
        values = study.dgps[row["dgp"]]["parameters"]
        names = [
            row["dgp"],
            *(parameter_text(values.get(name)) for name in parameters),
            *(str(row[key]) for key in (*groups, "n")),
            row["estimator"] + wild_mark(row),
        ]
        lines.append([*map(markdown_text, names), str(row["failures"]), *map(str, row["entries"])])
    caption = [
        f"{markdown_text(study.caption(table.estimand))}.",
        "Monte Carlo standard errors in parentheses.",
        *table.notes(markdown_text),
    ]
    return " ".join(caption) + "\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)
