"""The performance table as Markdown: one table for each estimand."""

import re

from sptmle.reporting.formatting import LABELS, imprecise_truths, measure_text, number, printable
from sptmle.reporting.stored.csv_tables import Row, group_by
from sptmle.reporting.stored.study_record import StudyRecord


def markdown_text(text: str) -> str:
    # An underscore inside a word is plain text already, and is common in names.
    special = r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", printable(text))


def markdown_tables(rows: list[Row], study: StudyRecord) -> str:
    return "\n".join(_table(*item, study) for item in group_by(rows, "estimand").items())


def _table(estimand: str, rows: list[Row], study: StudyRecord) -> str:
    measures, parameters = ("failures", *study.table_measures), study.parameters
    header = ["DGP", *map(markdown_text, parameters), "n", "Estimator"]
    lines = [
        [*header, *(LABELS[measure] for measure in measures)],
        [":--", *["--:"] * len(parameters), "--:", ":--", *["--:"] * len(measures)],
    ]
    for row in rows:
        values = study.dgps[row["dgp"]]["parameters"]
        lines.append(
            [
                markdown_text(row["dgp"]),
                *(number(values.get(name), 10) for name in parameters),
                str(row["n"]),
                markdown_text(row["estimator"]),
                *(measure_text(row, measure) for measure in measures),
            ]
        )
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    caption = f"{study.caption(estimand)}. Monte Carlo standard errors in parentheses."
    return f"{caption}{imprecise_truths(study, estimand, markdown_text)}\n\n{table}"
