"""The covariates in each arm, and their standardised differences before and after weighting."""

from collections.abc import Iterator
from math import copysign, inf, nan, sqrt
from typing import NamedTuple

import numpy as np

from sptmle.analysis.review.overlap import Overlap
from sptmle.tables import Table

# The customary limit for a negligible standardised difference.
BALANCED = 0.1


class InArm(NamedTuple):
    """Of an arm's observed values. The mean and the variance follow the sampling weights."""

    total: float
    mean: float
    variance: float
    # Weighted by the propensity too.
    weighted_mean: float


class Balance(NamedTuple):
    name: str
    is_indicator: bool
    is_date: bool
    arms: list[InArm]
    # For each treated arm, its standardised difference from the control.
    before: list[float]
    after: list[float]


def balance_of(table: Table, overlap: Overlap) -> list[Balance]:
    """Both differences share one denominator, so that only the means can narrow the gap."""
    members = [overlap.compared(arm) for arm in overlap.arms]
    weights = [(overlap.sampling_weights[members[a]], overlap.weights(a)) for a in overlap.arms]
    among, balances = overlap.estimand.among, []
    for name, values, is_date in _variables(table):
        is_indicator = bool(np.isin(values[~np.isnan(values)], (0, 1)).all())
        arms = [_in_arm(values[members[a]], *weights[a], is_indicator) for a in overlap.arms]
        pooled = sum(each.variance for each in arms) / len(arms)
        spread = sqrt((arms[among[0]].variance or pooled) if len(among) == 1 else pooled)
        control, *treated = arms
        before = [_standardised(x.mean - control.mean, spread) for x in treated]
        after = [_standardised(x.weighted_mean - control.weighted_mean, spread) for x in treated]
        balances.append(Balance(name, is_indicator, is_date, arms, before, after))
    return balances


def weighted_variance(values: np.ndarray, weights: np.ndarray, binary: bool = False) -> float:
    """p (1 - p) for an indicator. Otherwise, under equal weights, the sample variance."""
    shares = weights / weights.sum()
    squares = float(shares @ (values - _mean(values, weights)) ** 2)
    return squares if binary or not squares else squares / (1 - float(shares @ shares))


def _variables(table: Table) -> Iterator[tuple[str, np.ndarray, bool]]:
    """Each number, each label of a category, and where each is missing. Nothing is imputed."""
    for column in table.observed:
        if column.labels is None:
            yield column.name, column.values, column.is_date
        else:
            # Of two labels, one says it all.
            for place in [1] if len(column.labels) == 2 else range(len(column.labels)):
                indicator = np.where(column.present, column.values == place, nan)
                yield f"{column.name}={column.labels[place]}", indicator, False
        if not column.present.all():
            yield f"{column.name} (missing)", 1.0 * ~column.present, False


def _in_arm(values: np.ndarray, before: np.ndarray, after: np.ndarray, binary: bool) -> InArm:
    known = ~np.isnan(values)
    if not known.any():
        return InArm(0, nan, nan, nan)
    values, before, after = values[known], before[known], after[known]
    variance = weighted_variance(values, before, binary)
    return InArm(values.sum(), _mean(values, before), variance, _mean(values, after))


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    # Shifting first makes the mean of equal values exact.
    return float(values[0] + np.average(values - values[0], weights=weights))


def _standardised(gap: float, spread: float) -> float:
    if spread:
        return gap / spread
    return copysign(inf, gap) if abs(gap) > 0 else gap
