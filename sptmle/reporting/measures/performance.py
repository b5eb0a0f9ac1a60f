"""The performance measures. A new one is one decorated function here.

It can then be chosen in a study file, and appears in every table and figure. Those that rsimsum
has follow it: see Morris, White and Crowther (2019), Statistics in Medicine 38, table 6.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import ceil, log, nan, sqrt
from typing import Any, Literal, NamedTuple

import numpy as np

from sptmle.reporting.measures import monte_carlo
from sptmle.reporting.measures.monte_carlo import Statistic, known, variance_mcse
from sptmle.reporting.measures.replicates import Replicates, pair_up

WANTED_COVERAGE_MCSE = 0.005
# What is shown of a study that chooses no measures.
FIGURE_MEASURES = ("bias", "variance", "mse", "coverage")
ACCURACY_MEASURES = ("bias", "variance", "mse")
INTERVAL_MEASURES = ("variance_to_bound", "coverage", "ci_width", "se_ratio")

# "log" is for a positive measure that may span decades, and "share" for a proportion.
AxisKind = Literal["linear", "log", "share"]
Compute = Callable[[Replicates], Statistic]
Terms = Callable[[Replicates], np.ndarray]


class Ideal(NamedTuple):
    """What a figure's dashed line marks, and where it lies for a row of the performance table."""

    meaning: str
    at: Callable[[Mapping[str, Any]], float]


def _truth(row: Mapping[str, Any]) -> float:
    if row["scale"] == "log":
        return log(row["truth"]) if row["truth"] > 0 else nan
    return row["truth"]


TRUTH = Ideal("the truth", _truth)
_NO_BIAS = Ideal("no bias", lambda row: 0.0)
_BOUND = Ideal("the efficiency bound over n", lambda row: row["efficiency_bound"] / row["n"] or nan)
_ROOT_BOUND = Ideal("the efficient SE", lambda row: sqrt(_BOUND.at(row)))
_LEVEL = Ideal("nominal coverage", lambda row: row["level"])
_SIZE = Ideal("the nominal type I error", lambda row: 1 - row["level"])
_ONE = Ideal("a ratio of 1", lambda row: 1.0)


@dataclass(frozen=True)
class Measure:
    label: str
    compute: Compute
    axis: AxisKind = "linear"
    ideal: Ideal | None = None
    # What an empty panel says.
    absent: str = "not defined"
    # For a table's notes, where the label leaves doubt. It may name the {reference} estimator.
    note: str = ""
    # The measure that it is read against, with which it shares an axis.
    beside: str | None = None
    # Where the measure is a mean over replicates, their terms.
    terms: Terms | None = None


MEASURES: dict[str, Measure] = {}


def _measure(
    label: str, axis: AxisKind = "linear", ideal: Ideal | None = None, **more: Any
) -> Callable[[Compute], Compute]:
    """Registers a function under its own name."""

    def register(compute: Compute) -> Compute:
        MEASURES[compute.__name__] = Measure(label, compute, axis, ideal, **more)
        return compute

    return register


def _mean_of(
    label: str, axis: AxisKind, ideal: Ideal | None = None, **more: Any
) -> Callable[[Terms], Terms]:
    """Registers the mean of a term, which is nan for a replicate that it does not apply to.

    Such a measure gets its paired differences too.
    """
    average = monte_carlo.proportion if axis == "share" else monte_carlo.mean

    def register(terms: Terms) -> Terms:
        MEASURES[terms.__name__] = Measure(
            label, lambda each: average(known(terms(each))), axis, ideal, terms=terms, **more
        )
        return terms

    return register


@_measure("Bias", ideal=_NO_BIAS)
def bias(each: Replicates) -> Statistic:
    return monte_carlo.mean(each.error)


@_measure("Relative bias", ideal=_NO_BIAS, note="Relative bias is the bias over the truth.")
def relative_bias(each: Replicates) -> Statistic:
    """Over the mean truth. Undefined where that cannot be told from zero."""
    if not len(each):
        return Statistic()
    shifts = monte_carlo.mean(each.truth - each.truth[0])
    truth = each.truth[0] + shifts.value
    rounding = 1e-12 * monte_carlo.median(np.abs(each.error)).value
    if not abs(truth) > each.truth_error + rounding + 3 * np.nan_to_num(shifts.mcse):
        return Statistic()
    value = (each.error / truth).mean()
    influence = (each.error - value * (each.truth - truth)) / truth
    return Statistic(value, monte_carlo.mean(influence).mcse)


@_measure("Variance", "log", _BOUND)
def variance(each: Replicates) -> Statistic:
    return monte_carlo.variance(each.squared_deviations)


@_measure("Empirical SE", "log", _ROOT_BOUND)
def empirical_se(each: Replicates) -> Statistic:
    return monte_carlo.root(variance(each))


@_mean_of("MSE", "log", _BOUND)
def mse(each: Replicates) -> np.ndarray:
    return each.error**2


@_measure("RMSE", "log", _ROOT_BOUND)
def rmse(each: Replicates) -> Statistic:
    return monte_carlo.root(monte_carlo.mean(mse(each)))


@_mean_of("Coverage", "share", _LEVEL, absent="no intervals")
def coverage(each: Replicates) -> np.ndarray:
    return np.where(each.has_interval & ~np.isnan(each.truth), each.covers, nan)


@_mean_of(
    "Rejection rate",
    "share",
    _SIZE,
    absent="no tests",
    note="The rejection rate is the power, or the type I error where there is no effect.",
)
def rejection_rate(each: Replicates) -> np.ndarray:
    """Without a p-value, the test is whether the interval excludes zero."""
    by_interval = np.where(each.has_interval, (each.ci_low > 0) | (each.ci_high < 0), nan)
    # Rounded, so that a permutation test's p of exactly 0.1 rejects at the level 0.9.
    size = round(1 - each.level, 12)
    return np.where(np.isnan(each.p_value), by_interval, each.p_value <= size)


@_mean_of("CI width", "log", absent="no intervals")
def ci_width(each: Replicates) -> np.ndarray:
    return each.ci_high - each.ci_low


@_measure(
    "SE ratio",
    ideal=_ONE,
    absent="no SEs",
    note="The SE ratio is the root mean squared SE over the empirical SE.",
)
def se_ratio(each: Replicates) -> Statistic:
    each = each.take(~np.isnan(each.se))
    empirical = variance(each).value
    if not empirical > 0:
        return Statistic()
    model = monte_carlo.mean(each.se**2)
    ratio = np.sqrt(model.value / empirical)
    relative_variance = (model.mcse / (2 * model.value)) ** 2 + 1 / (2 * (len(each) - 1))
    return Statistic(ratio, ratio * np.sqrt(relative_variance))


@_measure(
    "Variance / bound",
    "log",
    _ONE,
    absent="no bound",
    note="Variance / bound is n times the variance over the efficiency bound.",
)
def variance_to_bound(each: Replicates) -> Statistic:
    bound = each.efficient_variance if each.efficient_variance > 0 else nan
    return Statistic(variance(each).value / bound, _robust_variance_mcse(each) / bound)


@_measure("Seconds", "log", absent="not timed", note="Seconds are for one estimate.")
def seconds(each: Replicates) -> Statistic:
    """Not by its terms: paired differences of times would differ from run to run."""
    return monte_carlo.mean(known(each.seconds))


@_measure("Mean", ideal=TRUTH)
def mean(each: Replicates) -> Statistic:
    return monte_carlo.mean(each.estimate)


@_mean_of("Mean SE", "log", absent="no SEs", beside="empirical_se")
def mean_se(each: Replicates) -> np.ndarray:
    return each.se


@_measure("Median bias", ideal=_NO_BIAS)
def median_bias(each: Replicates) -> Statistic:
    return monte_carlo.median(each.error)


@_mean_of(
    "Interval score",
    "log",
    absent="no intervals",
    note="The interval score is the width plus a penalty for a miss, so lower is better.",
)
def interval_score(each: Replicates) -> np.ndarray:
    """Gneiting and Raftery (2007), JASA 102, section 6.2."""
    miss = np.maximum(np.maximum(each.ci_low - each.truth, each.truth - each.ci_high), 0)
    return ci_width(each) + 2 / (1 - each.level) * miss


@_measure(
    "Relative efficiency",
    "log",
    _ONE,
    note="Relative efficiency is the MSE of {reference} over the estimator's.",
)
def relative_efficiency(each: Replicates) -> Statistic:
    """By MSE, so that bias cannot buy efficiency. The delta method allows for the pairing."""
    if each.reference is None:
        return Statistic()
    own, reference = map(mse, pair_up(each, each.reference))
    if not own.sum() > 0:
        return Statistic()
    ratio = reference.sum() / own.sum()
    return Statistic(ratio, monte_carlo.mean(reference - ratio * own).mcse / own.mean())


@_measure(
    "Median SE ratio",
    ideal=_ONE,
    absent="no SEs",
    note="The median SE ratio is the median SE over the empirical SE.",
)
def median_se_ratio(each: Replicates) -> Statistic:
    each = each.take(~np.isnan(each.se))
    empirical = variance(each).value
    if not empirical > 0:
        return Statistic()
    typical = monte_carlo.median(each.se)
    of_median = np.sign(each.se - typical.value) * typical.mcse * sqrt(len(each))
    of_spread = typical.value * each.squared_deviations / (2 * empirical)
    sd = sqrt(empirical)
    return Statistic(typical.value / sd, variance_mcse(of_median - of_spread) / sd)


# A diverged estimate may overflow when squared; inf is then the honest answer.
@np.errstate(all="ignore")
def performance(each: Replicates) -> dict[str, float]:
    """Every measure and its Monte Carlo SE, by column name."""
    columns = {"variance_mcse_robust": float(_robust_variance_mcse(each))}
    for name, measure in MEASURES.items():
        columns |= measure.compute(each).columns(name)
    return columns


def mcse_of(row: Mapping[str, Any], measure: str) -> float:
    """For a variance the robust error is shown: small-sample estimates are far from normal."""
    return row["variance_mcse_robust" if measure == "variance" else f"{measure}_mcse"]


def _robust_variance_mcse(each: Replicates) -> float:
    return variance_mcse(each.squared_deviations)


def replicates_needed(successes: Replicates, replicates: int) -> float:
    """How many replicates bring the Monte Carlo SE of coverage to WANTED_COVERAGE_MCSE."""
    hits = known(coverage(successes))
    if not len(hits):
        return nan
    share = hits.mean()
    if share in (0, 1):
        # The formula would ask for none. This is the centre of Agresti and Coull's interval.
        share = (hits.sum() + 2) / (len(hits) + 4)
    intervals = share * (1 - share) / WANTED_COVERAGE_MCSE**2
    return ceil(round(intervals * replicates / len(hits), 6))
