"""Statistics of independent replicates, each with its Monte Carlo standard error.

What too few replicates leave undefined is nan.
"""

from math import nan, sqrt
from typing import NamedTuple

import numpy as np


class Statistic(NamedTuple):
    value: float = nan
    mcse: float = nan

    def columns(self, name: str) -> dict[str, float]:
        return {name: float(self.value), f"{name}_mcse": float(self.mcse)}


def mean(values: np.ndarray) -> Statistic:
    if len(values) < 2:
        return Statistic(values[0]) if len(values) else Statistic()
    # NumPy's own mean and std give the same bits, but their checks take longer than the sums.
    average = np.add.reduce(values) / len(values)
    squares = np.add.reduce(np.square(values - average))
    return Statistic(average, sqrt(squares / (len(values) - 1)) / sqrt(len(values)))


def proportion(hits: np.ndarray) -> Statistic:
    if len(hits) < 2:
        return mean(hits)
    share = hits.mean()
    return Statistic(share, np.sqrt(share * (1 - share) / len(hits)))


def median(values: np.ndarray) -> Statistic:
    """The standard error is the width of the median's distribution-free 95% interval over 3.92."""
    if len(values) < 2 or np.isnan(values).any():
        return mean(values)
    # The share of values below the true median is binomial, whatever their law.
    share_sd = 0.5 / sqrt(len(values))
    reach = min(1.96 * share_sd, 0.5)
    ranks = np.array([0.5 - reach, 0.5, 0.5 + reach]) * (len(values) - 1)
    low, middle, high = np.interp(ranks, np.arange(len(values)), np.sort(values))
    return Statistic(middle, (high - low) / (2 * reach) * share_sd)


def variance(squares: np.ndarray) -> Statistic:
    """From the squared deviations. The SE assumes normal values, as rsimsum's does."""
    if len(squares) < 2:
        return Statistic()
    value = squares.sum() / (len(squares) - 1)
    return Statistic(value, value * sqrt(2 / (len(squares) - 1)))


def root(statistic: Statistic) -> Statistic:
    """By the delta method."""
    value = np.sqrt(statistic.value)
    return Statistic(value, statistic.mcse / (2 * value) if value else statistic.mcse)


def variance_mcse(terms: np.ndarray) -> float:
    """The SE of a mean of terms built on squared deviations, which assumes no distribution."""
    # Two values are equally far from their mean, which would pass for certainty.
    return mean(terms).mcse if len(terms) > 2 else nan


def known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]
