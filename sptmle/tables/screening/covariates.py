"""Find the columns that are not covariates, and say so of all of them at once."""

import re
from collections.abc import Sequence

import numpy as np

from sptmle.errors import InputError
from sptmle.tables.columns.cells import is_summary
from sptmle.tables.columns.column import Column
from sptmle.tables.columns.identifiers import are_whole, has_id_name, is_unnamed
from sptmle.tables.covariates.imputation import indicator
from sptmle.tables.roles.reading import RoleColumns
from sptmle.tables.roles.selection import Selection
from sptmle.tables.screening.suspect_codes import warn_of_codes
from sptmle.tables.table import Table
from sptmle.tables.wording import counted, leave_out, quoted

# In fewer rows than this, distinct values and perfect splits arise by chance.
_ENOUGH_ROWS = 10
_REDCAP_FIELD = re.compile(r"redcap_(event_name|repeat_\w+|survey_identifier)")
_REDCAP_STATUS = re.compile(r"\w+_(complete|timestamp)")


def screen_columns(
    columns: RoleColumns,
    faults: list[str],
    selection: Selection,
    names: list[str],
    warnings: list[str],
) -> None:
    """If any covariate cannot be used, one message tells all that is wrong with them.

    `faults` are those of the covariates that could not be read, and `names` are the frame's.
    """
    by = columns.single.get("by")
    covariates = [x for x in columns.covariates if by is None or x.name != by.name]
    reasons = {
        column.name: reason
        for column in covariates
        if (reason := why_unusable(column, selection.named_by_user, warnings))
    }
    if not reasons and not faults:
        return
    a, y = columns.single["treatment"].values, columns.single["outcome"].values
    for column in covariates:
        reason = _why_a_duplicate(column, [a], y)
        if not reason and not selection.named_by_user:
            reason = _why_unlikely(column, names)
        if reason:
            reasons.setdefault(column.name, reason)
    raise _refusal(reasons, selection.excluded, faults)


def screen_rows(table: Table) -> None:
    """What shows only in the rows that are kept."""
    A, Y = table.sample.A, table.sample.Y
    pairs = [np.where(np.isin(A, (0, arm)), A, np.nan) for arm in range(1, len(table.arms))]
    reasons = {}
    for column in table.observed:
        if reason := _why_a_duplicate(column, pairs, Y):
            reasons[column.name] = reason
        elif reason := _why_a_duplicate(indicator(column), pairs, Y):
            reasons[column.name] = f"is missing in a pattern that {reason}"
        if any(_separates(column, pair) for pair in pairs):
            table.warnings.append(
                f"Covariate {quoted(column.name)} separates the arms completely, so the estimate "
                "is an extrapolation. If it is a result of the treatment, such as a dose, "
                f"{leave_out(column.name)}."
            )
        if table.roles.counts is not None and (
            total := next(filter(is_summary, column.labels or []), None)
        ):
            table.warnings.append(
                f"Column {quoted(column.name)} has the label {quoted(total)}. If those rows add up "
                "other rows, their people are counted twice: delete them."
            )
        warn_of_codes(column, table.notes, table.warnings)
    if reasons:
        raise _refusal(reasons, table.excluded, [])


def why_unusable(column: Column, named_by_user: bool, warnings: list[str]) -> str | None:
    """What rules a column out on its own, as the rest of a sentence about it."""
    if not column.present.any():
        return f"is missing in all {len(column.values):,} rows"
    if is_unnamed(column.name) and not named_by_user:
        return f"has no name, but holds {column.first(column.present)}"
    return _why_an_identifier(column, named_by_user, warnings)


def _why_an_identifier(column: Column, named_by_user: bool, warnings: list[str]) -> str | None:
    """A column that only tells rows apart is ruled out, unless it is numbers that were named."""
    values = column.known
    rows, distinct = len(values), len(np.unique(values))
    if column.labels is not None:
        if distinct == rows > 2 or distinct > max(rows / 2, 2 * _ENOUGH_ROWS):
            return (
                f"looks like an ID or free text: it has {distinct:,} different values in "
                f"{rows:,} rows, such as {quoted(column.labels[0])}"
            )
        return None
    if column.is_date or distinct < _ENOUGH_ROWS or not are_whole(values):
        return None
    subject, id_name = f"Column {quoted(column.name)} looks like an ID", has_id_name(column.name)
    running = (np.diff(values) == 1).all()
    # R's read.csv calls a column of row numbers X.
    if running and (id_name or (column.name == "X" and values[0] == 1)):
        evidence = "it numbers the rows"
    elif id_name and distinct > 0.9 * rows:
        evidence = f"it has {distinct:,} different whole numbers in {rows:,} rows"
    else:
        if running:
            warnings.append(
                f"{subject}, since it counts up by 1 in each row. If so, {leave_out(column.name)}."
            )
        elif id_name:
            warnings.append(
                f"{subject}, but is used as a number. If it marks groups, or several rows of one "
                "person, give it as --cluster (cluster= in Python)."
            )
        return None
    if not named_by_user:
        return f"looks like an ID: {evidence}"
    warnings.append(f"{subject}: {evidence}. It is used because it was named as a covariate.")
    return None


def _why_a_duplicate(column: Column, pairs: list[np.ndarray], outcome: np.ndarray) -> str | None:
    """What rules out a column that only restates the treatment or the outcome.

    Each of the `pairs` is the treatment in two arms that are compared, and NaN in any other.
    """
    if any(_determines(column, pair, 2 if column.labels is None else None) for pair in pairs):
        return (
            "duplicates the treatment: each of its values occurs in one arm only, so no treated "
            "and untreated rows are comparable"
        )
    both = column.present & ~np.isnan(outcome)
    is_copy = both.sum() >= _ENOUGH_ROWS and np.array_equal(column.values[both], outcome[both])
    if (is_copy and np.ptp(outcome[both]) > 0) or _determines(column, outcome, 2):
        return "duplicates the outcome, which would hide any effect"
    return None


def _determines(column: Column, other: np.ndarray, most_levels: int | None) -> bool:
    """Whether a column of a few levels tells exactly a variable that has two."""
    both = column.present & ~np.isnan(other)
    values, other = column.values[both], other[both]
    if len(values) < _ENOUGH_ROWS:
        return False
    low, high = other == other.min(), other == other.max()
    if (low == high).any():
        return False
    ones, zeros = np.unique(values[high]), np.unique(values[low])
    most = most_levels or len(values) // 5
    return len(ones) + len(zeros) <= most and not np.isin(ones, zeros).any()


def _why_unlikely(column: Column, names: Sequence[str]) -> str | None:
    """What speaks against a column, though it could be used. `names` are the frame's."""
    is_redcap = "record_id" in names or any(map(_REDCAP_FIELD.fullmatch, names))
    if is_redcap and (
        _REDCAP_FIELD.fullmatch(column.name) or _REDCAP_STATUS.fullmatch(column.name)
    ):
        return "is REDCap's bookkeeping"
    absent = int((~column.present).sum())
    if absent > len(column.values) / 2:
        return f"is missing in {absent:,} of {len(column.values):,} rows"
    return None


def _refusal(reasons: dict[str, str], excluded: Sequence[str], faults: list[str]) -> InputError:
    """One message for the columns to leave out, by name, and for the faults to correct.

    Its flag repeats what is `excluded` already, so that it can replace the user's own.
    """
    findings = [f"{quoted(name)} {reason}." for name, reason in reasons.items()]
    lines = []
    if len(findings) == 1:
        lines = [f"Column {findings[0]} Delete it, or {leave_out(*excluded, *reasons)}."]
    elif findings:
        lines = [
            f"{counted(len(findings), 'column')} do not look like covariates:",
            *(f"  - {finding}" for finding in findings),
            f"Delete them, or {leave_out(*excluded, *reasons)}.",
        ]
    return InputError("\n".join([*lines, *faults]))


def _separates(column: Column, pair: np.ndarray) -> bool:
    control, other = (column.values[column.present & rows] for rows in (pair == 0, pair > 0))
    if column.labels is not None or len(control) + len(other) < _ENOUGH_ROWS:
        return False
    if not len(control) or not len(other):
        return False
    return other.min() > control.max() or other.max() < control.min()
