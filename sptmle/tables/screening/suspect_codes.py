"""Notice numbers such as 9, -99 and 999 that probably stand for a missing value."""

import re

import numpy as np

from sptmle.tables.columns.cells import may_mean_missing, says_missing
from sptmle.tables.columns.column import Column
from sptmle.tables.table import Table
from sptmle.tables.wording import counted, declare_missing, listed, quoted

_HIGH_CODE = re.compile(r"[789]|9+[5-9]|(6{3,}|7{2,}|8{2,})|9+\.9+|9{2,}0")
_LOW_CODE = re.compile(r"-([1-9]|9+[5-9]|6{2,}|7{2,}|8{2,}|9+\.9+|100+|32768|2147483648)")
# A column may have several codes, such as 97, 98 and 99.
_MOST_CODES = 4
_LEAST_OTHER_ROWS = 5
# The other values' tail is judged from this many of them.
_TAIL_ROWS = 10
# The distance that one cell must keep from them, in lengths of that tail, by the code's digits.
# A real value is often 9, and seldom exactly 999.
_FAR = {1: 16, 2: 10, 3: 5}


def warn_of_outcome_codes(table: Table) -> None:
    if table.measured:
        warn_of_codes(table.measured, table.notes, table.warnings)
    # With two labels, the user has seen both.
    others = table.other_outcomes if len(table.other_outcomes) + bool(table.censored) > 1 else ()
    if codes := [x for x in others if may_mean_missing(x)]:
        name = str(table.roles.outcome)
        meaning = "no event" if table.sample.times is None else "a competing event"
        table.warnings.append(
            f"In {quoted(name)}, {listed(map(quoted, codes))} counts as {meaning}. If it stands "
            f"for a missing value, {declare_missing(name, codes)}."
        )


def warn_of_codes(column: Column, notes: list[str], warnings: list[str]) -> None:
    if column.is_date:
        return
    values = column.known
    labelled = {x: label for x, label in column.value_labels.items() if says_missing(label)}
    if column.labels is not None:
        notes.extend(
            f"In {quoted(column.name)}, {code:g} = {quoted(label)} is a category of its own."
            for code, label in labelled.items()
        )
        return
    codes = {code for code in labelled if code in values}
    unlabelled = values[~np.isin(values, list(codes))]
    codes.update(x for x in suspect_codes(unlabelled) if x not in column.value_labels)
    others = values[~np.isin(values, list(codes))]
    if not codes or not len(others):
        return
    cases = (
        column.text(code)
        + (f" = {quoted(labelled[code])}" if code in labelled else "")
        + f" in {counted(int((values == code).sum()), 'row')}"
        for code in sorted(codes)
    )
    warnings.append(
        f"Column {quoted(column.name)} has {listed(cases)}, and otherwise runs from "
        f"{others.min():.6g} to {others.max():.6g}. That looks like a code for a missing value, "
        "but was used as a number, which can even reverse the effect. If it is a code, "
        f"{declare_missing(column.name, [column.text(code) for code in sorted(codes)])}."
    )


def suspect_codes(values: np.ndarray) -> list[float]:
    """The customary codes at either end that stand apart from the other values."""
    ordered = np.sort(values)
    highs, lows = _outermost(ordered, _HIGH_CODE, 1), _outermost(ordered, _LOW_CODE, -1)
    # A code at one end must not hide a code at the other.
    found = _standing_apart(ordered[~np.isin(ordered, lows)], highs, 1)
    rest = ordered[~np.isin(ordered, found)]
    return [*found, *(_only_negatives(rest, lows) or _standing_apart(rest, lows, -1))]


def _outermost(ordered: np.ndarray, pattern: re.Pattern[str], direction: int) -> list[float]:
    """The customary codes that lie beyond all other values, from the outside in."""
    codes: list[float] = []
    for value in np.unique(ordered)[::-direction][:_MOST_CODES].tolist():
        if not pattern.fullmatch(f"{value:.15g}"):
            break
        codes.append(value)
    return codes


def _standing_apart(ordered: np.ndarray, candidates: list[float], direction: int) -> list[float]:
    """The most of these outermost values that a wide gap parts from the rest."""
    ordered = direction * ordered[::direction]
    for count in range(len(candidates), 0, -1):
        code = candidates[count - 1]
        others = ordered[ordered < direction * code]
        levels = np.unique(others)
        if len(others) < _LEAST_OTHER_ROWS or len(levels) < 2:
            continue
        gap, steps = direction * code - levels[-1], np.diff(levels[-_TAIL_ROWS:])
        # Under an exponential tail of this length, each further length is e times as rare.
        tail = others[-_TAIL_ROWS:]
        length = ((tail - tail[0]).sum() + steps.min()) / len(tail)
        # Repeats of the code are evidence, as is a scale that ends where a tail would dwindle.
        evidence = min((len(ordered) - len(others)) / count, 4) * (
            3 if (tail == tail[-1]).sum() >= 5 else 1
        )
        far = _FAR[min(len(f"{abs(code):g}"), 3)]
        # A scale such as 1, 2, 4, 8 has wide steps of its own.
        is_gap = gap > 2 * steps.max() or (gap >= 2 and (steps == 1).all())
        if is_gap and evidence * gap > far * length:
            return candidates[:count]
    return []


def _only_negatives(ordered: np.ndarray, candidates: list[float]) -> list[float]:
    """Repeated codes in a column that is otherwise never negative, however wide its range."""
    codes, others = ordered[ordered < 0], ordered[ordered >= 0]
    if not np.isin(codes, candidates).all() or len(np.unique(others)) < 2:
        return []
    if len(codes) < 2 * len(np.unique(codes)) or not len(codes):
        return []
    # A scale may just reach below zero, as -1, 0, 1, 2 and -3, -1, 1, 3 do.
    reaches = others[0] - codes[-1] <= np.diff(np.unique(others)[:2])[0] and others[-1] < 100
    return [] if reaches or others[-1] <= -codes[-1] else np.unique(codes).tolist()
