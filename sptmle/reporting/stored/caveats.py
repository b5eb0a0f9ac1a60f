"""What a reader of some rows of the performance table must know, wherever they are shown."""

from collections.abc import Callable, Sequence

from sptmle.reporting.formatting import in_words
from sptmle.reporting.measures.performance import MEASURES
from sptmle.reporting.stored.csv_tables import group_by
from sptmle.reporting.stored.study_record import Row, StudyRecord, Target

# Makes a user's name safe for a format.
Typeset = Callable[[str], str]

_MOST_NAMED = 3


def is_imprecise(row: Row, study: StudyRecord) -> bool:
    return not study.truth(Target.of(row), row["n"]).truth_precise


def has_own_truths(row: Row) -> bool:
    """Whether the replicates' truths differ by more than rounding."""
    return row["truth_sd"] > 1e-9 * abs(row["truth"])


def flag(rows: Sequence[Row], study: StudyRecord) -> str:
    """A few words to stand beside a title, if any are called for."""
    words = ["imprecise truth"] * any(is_imprecise(row, study) for row in rows)
    if failures := sum(row["failures"] for row in rows):
        words.append(f"{failures} failed")
    return "; ".join(words)


def sentences(
    rows: Sequence[Row], measures: Sequence[str], study: StudyRecord, typeset: Typeset = str
) -> list[str]:
    """For the notes under a table or a figure."""
    reference = typeset(study.reference)
    notes = [MEASURES[name].note.format(reference=reference) for name in measures]
    notes += [
        f"The method of {typeset(name)} is {typeset(method)}."
        for name, method in study.true_methods.items()
        if any(row["estimator"] == name for row in rows)
    ]
    for estimand, own in group_by(rows, "estimand").items():
        if varied := list(group_by(filter(has_own_truths, own), "dgp")):
            where = f" in {_listed(varied, typeset)}" * (len(varied) < len(group_by(own, "dgp")))
            where += f" for {typeset(estimand)}" * (len(own) < len(rows))
            notes.append(f"Each replicate is scored against its own truth{where}.")
    if imprecise := list(group_by((row for row in rows if is_imprecise(row, study)), "dgp")):
        notes.append(f"The truth is imprecise for {_listed(imprecise, typeset)}.")
    return list(filter(None, notes))


def _listed(dgps: list[str], typeset: Typeset) -> str:
    return f"{len(dgps)} DGPs" if len(dgps) > _MOST_NAMED else in_words([*map(typeset, dgps)])
