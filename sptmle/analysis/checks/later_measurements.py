"""Covariates that were measured after the treatment began, as their names or a trial show."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sptmle.analysis.checks.evidence import Evidence, Suspicion
from sptmle.analysis.checks.least_squares import standardised, within
from sptmle.tables import Table
from sptmle.tables.columns.cells import words_of
from sptmle.tables.wording import leave_out, listed, quoted

_DAYS = {"d|days?": 1, "w|wks?|weeks?": 7, "m|mos?|mths?|months?": 30.4, "y|yrs?|years?": 365}
_OCCASION = "t|v|time|visit|wave|round|fu|followup"
_BEFORE = r"\b(base(line)?|bl|pre|before|prior|prev(ious)?|past|last|history|initial|lag)\b"
_AFTER = r"\b(post(?! (code|meno|grad|second))|after|final|end|follow ?up|fu|discharge|change)\b"
# Numbers after these tell columns apart, and not times.
_NO_MEASURE = re.compile(r".?|var|col|item|feature|cov|pc|question")
# How often a trial's baseline covariates may be called unbalanced, all together.
_LEVEL = 0.001


class _Timing(NamedTuple):
    """What a name says. "sbp_week4" has the measure "sbp", at 28 on the scale "days"."""

    measure: str
    # "days", "occasions", "numbers", "before", "after", or None if the name says nothing.
    scale: str | None = None
    when: float = 0

    @property
    def is_after_the_start(self) -> bool:
        # Day 1 and visit 1 are often the baseline.
        return self.scale == "after" or (self.scale == "days" and 1 < self.when < 365 * 50)

    def follows(self, other: "_Timing") -> bool:
        # As years, 99 comes before 00.
        wraps = self.scale == "numbers" and other.when + 50 < self.when < 100
        return self.scale == other.scale and self.when > other.when and not wraps


def later_measurements(evidence: Evidence) -> Iterator[Suspicion]:
    table = evidence.table
    timings = {name: _timing(name) for name in evidence.names}
    outcome, imbalance = timings[str(table.roles.outcome)], _imbalance(table)
    later = [
        name
        for name in imbalance
        if _is_later(timings[name], outcome, [y for x, y in timings.items() if x != name])
        and (timings[name].scale != "numbers" or _tracks_the_outcome(table, name))
    ]
    if later:
        yield later_finding(table, later)
    limit = -ndtri(_LEVEL / 2 / max(table.sample.W.shape[1], 1) / (len(table.arms) - 1))
    unbalanced = [name for name, z in imbalance.items() if z > limit and name not in later]
    if unbalanced and table.sample.randomized:
        yield Suspicion(
            f"The arms differ in {listed(map(quoted, unbalanced))} by more than randomization "
            "allows. Check the assignment, and give its strata if it had any. If the treatment "
            f"caused the difference, {leave_out(*table.excluded, *unbalanced)}."
        )


def later_finding(table: Table, names: list[str]) -> Suspicion:
    subject = "Covariate {} seems" if len(names) == 1 else "Covariates {} seem"
    return Suspicion(
        f"{subject.format(listed(map(quoted, names)))} to have been measured after the treatment "
        "began. Adjusting for what the treatment may have changed hides its effect. If so, "
        f"{leave_out(*table.excluded, *names)}.",
        tuple(names),
    )


def _is_later(timing: _Timing, outcome: _Timing, others: list[_Timing]) -> bool:
    if timing.measure == outcome.measure and timing.follows(outcome):
        return timing.scale != "numbers" or not _NO_MEASURE.fullmatch(timing.measure)
    if timing.scale in ("days", "occasions") and timing.scale == outcome.scale:
        # Of a series that leads up to the outcome, the first may be the baseline.
        is_first = not any(_precedes(x, timing) for x in others)
        return timing.when >= outcome.when or (timing.is_after_the_start and not is_first)
    # A lone "visits_12m" may well be history.
    return timing.is_after_the_start and any(
        _precedes(x, timing) or (x == outcome and x.measure == timing.measure) for x in others
    )


def _precedes(first: _Timing, second: _Timing) -> bool:
    """Whether the first is the same measure at an earlier time."""
    is_earlier = first.scale in ("before", None) or second.follows(first)
    return is_earlier and first.measure in (second.measure, f"pre{second.measure}")


def _timing(name: str) -> _Timing:
    text = " ".join(re.findall(r"\d+|[^\W\d]+", " ".join(words_of(name))))
    text = re.sub(r"\b(post(?!al\b|ur)|pre(?=test|op\b|treat))(?=\w)", r"\1 ", text)
    scales = [
        (rf"\b(?:{unit}) (\d+)\b|\b(\d+) (?:{unit})\b", "days", x) for unit, x in _DAYS.items()
    ]
    for pattern, scale, size in (
        (_BEFORE, "before", 0),
        *scales,
        (rf"\b(?:{_OCCASION}) (\d+)\b", "occasions", 1),
        (_AFTER, "after", 0),
        (r" (\d+)$", "numbers", 1),
    ):
        if (found := re.search(pattern, text)) and (rest := text.replace(found[0], "", 1).split()):
            number = size and float(found[found.lastindex or 0][:15])
            measure = " ".join(word for word in rest if word not in ("at", "of", "in"))
            return _Timing(measure, scale, number * size)
    return _Timing(text)


def _tracks_the_outcome(table: Table, name: str) -> bool:
    """Whether a covariate is correlated with the outcome as the same measure would be."""
    values = next(column.values for column in table.observed if column.name == name)
    both = np.column_stack([values, table.sample.Y])
    both = both[~np.isnan(both).any(axis=1)]
    return len(both) > 2 and standardised(both).prod(axis=1).mean() > 0.3


def _imbalance(table: Table) -> dict[str, float]:
    """For each covariate, the largest z-score of an arm's difference from the rest, in strata."""
    sample = table.sample
    largest = {column.name: 0.0 for column in table.observed}
    if not sample.randomized:
        return largest
    strata = np.zeros(len(sample.A), dtype=int) if sample.strata is None else sample.strata
    units = np.arange(len(sample.A)) if sample.clusters is None else sample.clusters
    arms = within(strata, sample.A[:, None] == np.arange(1, len(table.arms)))
    for name, column in zip(
        sample.covariates, within(strata, standardised(sample.W)).T, strict=True
    ):
        for arm in arms.T if name in largest else ():
            totals = np.bincount(units, arm * column)
            # The larger of two variances, since either fails for a rare label or a small arm.
            variance = max(totals @ totals, arm.var() * (column @ column), 1e-9)
            largest[name] = max(largest[name], abs(totals.sum()) / variance**0.5)
    return largest
