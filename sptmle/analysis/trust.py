"""Reasons to doubt an estimate, in plain words."""

from collections.abc import Iterator

import numpy as np

from sptmle.analysis.overlap import ARM_NAMES, Overlap
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.records import Sample
from sptmle.estimators.settings import ARMS

# The smallest sample on which the intervals' coverage has been measured.
_FEW_ROWS = 50
_FEW_IN_ARM = 10
_FEW_EVENTS = 5
# The share of rows that may have next to no chance of an arm.
_POOR_OVERLAP = 0.05
_NO_CHANCE = 0.025


def data_warnings(sample: Sample, estimand: str, overlap: Overlap) -> Iterator[str]:
    n, effective = len(sample.A), overlap.table()["effective_rows"]
    known = ~np.isnan(sample.Y)
    if known.sum() < _FEW_ROWS:
        rows = f"{known.sum()} rows{'' if known.all() else ' with an outcome'}"
        yield f"There are only {rows}. The interval's coverage is untested below {_FEW_ROWS}."
    for arm in ARMS[estimand]:
        name, outcomes = ARM_NAMES[arm], sample.Y[np.equal(sample.A, arm) & known]
        if effective[name] < _FEW_IN_ARM:
            yield (
                f"The {name} arm has {len(outcomes)} rows, which count as {effective[name]:.1f} "
                "once weighted. The estimate rests on very few people."
            )
        events = int(outcomes.sum()) if sample.binary_outcome else 0
        if sample.binary_outcome and min(events, len(outcomes) - events) < _FEW_EVENTS:
            yield (
                f"The {name} arm has {events} events in {len(outcomes)} rows. With so few of one "
                "outcome, the interval and the p-value are rough."
            )
        limit = max(overlap.propensity.bound, _NO_CHANCE)
        unlikely = int((overlap.propensity.divisors((arm,)) < limit).sum())
        # An effect among one arm's rows says nothing of rows that have no chance of that arm.
        if unlikely > _POOR_OVERLAP * n and arm != DEFINITIONS[estimand].population:
            yield (
                f"Overlap is poor: {unlikely:,} of {n:,} rows have a probability below "
                f"{limit:.2g} of being {name}. The estimate extrapolates for them and may be "
                "biased. Look at the overlap plot, and consider a population in which both "
                "arms occur."
            )
