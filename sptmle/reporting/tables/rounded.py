"""One estimand's performance table as a reader sees it, in whatever format."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan

from sptmle.reporting.formatting import Entry, column_entries
from sptmle.reporting.measures.performance import MEASURES, mcse_of
from sptmle.reporting.stored import caveats
from sptmle.reporting.stored.csv_tables import group_by
from sptmle.reporting.stored.study_record import GROUP_COLUMNS, Row, StudyRecord

WILD_MARK = "\N{DAGGER}"
_WILD_NOTE = (
    "A few wild replicates inflate the empirical SE or the mean SE, "
    "so that their ratio and the coverage disagree."
)


@dataclass(frozen=True)
class RoundedTable:
    """Each row also has `entries`: the rounded value of each of the measures."""

    study: StudyRecord
    estimand: str
    measures: Sequence[str]
    rows: list[Row]

    @property
    def labels(self) -> list[str]:
        return [MEASURES[name].label for name in self.measures]

    @property
    def group_columns(self) -> list[str]:
        return [name for name in GROUP_COLUMNS if any(row.get(name) for row in self.rows)]

    @property
    def by_dgp(self) -> dict[str, list[Row]]:
        return group_by(self.rows, "dgp")

    def notes(self, typeset: caveats.Typeset = str) -> list[str]:
        notes = caveats.sentences(self.rows, self.measures, self.study, typeset)
        if any(map(wild_mark, self.rows)):
            notes.append(f"{typeset(WILD_MARK)} {_WILD_NOTE}")
        return notes


def wild_mark(row: Row) -> str:
    """What follows the estimator's name."""
    return WILD_MARK * bool(row["wild_replicates"])


def tables_of(rows: list[Row], study: StudyRecord, usual: Sequence[str]) -> list[RoundedTable]:
    """A table for each estimand, of the study's chosen measures or else of the usual ones."""
    by_estimand = group_by(
        (row for own in study.by_target(rows).values() for row in own), "estimand"
    )
    return [table_of(own, study, shown_measures(own, study, usual)) for own in by_estimand.values()]


def shown_measures(rows: list[Row], study: StudyRecord, usual: Sequence[str]) -> Sequence[str]:
    """A measure that nobody asked for and that no row has is left out."""
    return study.chosen_measures or defined_measures(rows, usual) or usual


def defined_measures(rows: list[Row], measures: Sequence[str]) -> list[str]:
    return [name for name in measures if not all(isnan(row[name]) for row in rows)]


def table_of(rows: list[Row], study: StudyRecord, measures: Sequence[str]) -> RoundedTable:
    return RoundedTable(study, rows[0]["estimand"], measures, with_entries(rows, measures))


def with_entries(rows: list[Row], measures: Sequence[str], suffix: str = "") -> list[Row]:
    """With the suffix "_difference", for rows of the comparisons."""
    columns = [_column(rows, name, suffix) for name in measures]
    return [
        row | {"entries": entries}
        for row, entries in zip(rows, zip(*columns, strict=True), strict=True)
    ]


def _column(rows: list[Row], name: str, suffix: str) -> list[Entry]:
    pairs = [(row[name + suffix], mcse_of(row, name + suffix)) for row in rows]
    kind = MEASURES[name].axis if name in MEASURES else "linear"
    return column_entries(pairs, "linear" if suffix and kind == "log" else kind)
