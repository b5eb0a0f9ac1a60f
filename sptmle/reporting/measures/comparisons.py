"""Paired differences between two estimators, on the replicates where both succeeded.

Estimators share their data, so the error of a difference is far below what the two separate
standard errors suggest. Each one here comes from the replicate-by-replicate differences.
"""

from collections.abc import Callable
from functools import partial
from math import nan
from statistics import NormalDist

import numpy as np

from sptmle.reporting.measures.monte_carlo import Statistic, mean, variance, variance_mcse
from sptmle.reporting.measures.performance import MEASURES, Terms, mse, se_ratio
from sptmle.reporting.measures.replicates import Replicates

# Equally likely values with mean 0 and variance 1: a deterministic stand-in for normal draws.
_NORMAL_GRID = np.array([NormalDist().inv_cdf((step + 0.5) / 40) for step in range(40)])
_NORMAL_GRID /= _NORMAL_GRID.std()


@np.errstate(all="ignore")
def differences(first: Replicates, second: Replicates) -> dict[str, Statistic]:
    """Each measure of `first` minus that of `second`, for replicates from `pair_up`."""
    return {name: difference(first, second) for name, difference in DIFFERENCES.items()}


def _of_terms(terms: Terms, first: Replicates, second: Replicates) -> Statistic:
    one, other = terms(first), terms(second)
    return mean((one - other)[~(np.isnan(one) | np.isnan(other))])


def _variance(first: Replicates, second: Replicates) -> Statistic:
    one, other = first.squared_deviations, second.squared_deviations
    terms = one - other
    return Statistic(variance(one).value - variance(other).value, variance_mcse(terms))


def _empirical_se(first: Replicates, second: Replicates) -> Statistic:
    one, other = first.squared_deviations, second.squared_deviations
    value = np.sqrt(variance(one).value) - np.sqrt(variance(other).value)
    terms = _root_influence(one) - _root_influence(other)
    return Statistic(value, variance_mcse(terms))


def _rmse(first: Replicates, second: Replicates) -> Statistic:
    one, other = mse(first), mse(second)
    value = np.sqrt(mean(one).value) - np.sqrt(mean(other).value)
    return Statistic(value, mean(_root_influence(one) - _root_influence(other)).mcse)


def _root_influence(squares: np.ndarray) -> np.ndarray:
    """The terms whose spread gives the SE of the root of the mean of `squares`."""
    return squares / (2 * np.sqrt(squares.sum() / max(len(squares), 1)) or 1)


def _absolute_bias(first: Replicates, second: Replicates) -> Statistic:
    """The standard error is the SD of |x| - |y| under the joint normal law of the two biases.

    Far from zero that is the delta method. Near zero the delta method takes the signs of the
    biases as known, and so would call a difference certain whose very direction is not.
    """
    one, other = first.error, second.error
    value = abs(mean(one).value) - abs(mean(other).value)
    if len(one) < 2:
        return Statistic(value, nan)
    (first_variance, covariance), (_, second_variance) = np.cov(one, other) / len(one)
    slope = covariance / first_variance if first_variance > 0 else 0.0
    shared = np.sqrt(first_variance) * _NORMAL_GRID[:, None]
    own = np.sqrt(max(second_variance - slope * covariance, 0)) * _NORMAL_GRID
    draws = np.abs(one.mean() + shared) - np.abs(other.mean() + slope * shared + own)
    return Statistic(value, draws.std())


def _se_ratio(first: Replicates, second: Replicates) -> Statistic:
    with_se = ~(np.isnan(first.se) | np.isnan(second.se))
    first, second = first.take(with_se), second.take(with_se)
    one, other = se_ratio(first).value, se_ratio(second).value
    if np.isnan(one - other):
        return Statistic()
    terms = one * _log_se_ratio_influence(first) - other * _log_se_ratio_influence(second)
    return Statistic(one - other, variance_mcse(terms))


def _log_se_ratio_influence(each: Replicates) -> np.ndarray:
    model, empirical = each.se**2, each.squared_deviations
    return (model / model.mean() - empirical / empirical.mean()) / 2


DIFFERENCES: dict[str, Callable[[Replicates, Replicates], Statistic]] = {
    # The truth cancels, so it need not be known.
    "bias": partial(_of_terms, lambda each: each.estimate),
    "abs_bias": _absolute_bias,
    "variance": _variance,
    "se_ratio": _se_ratio,
    "empirical_se": _empirical_se,
    "rmse": _rmse,
    **{name: partial(_of_terms, each.terms) for name, each in MEASURES.items() if each.terms},
}
